"""The `eupnea` command. Each subcommand imports what it needs when it runs."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

from eupnea.about import installed_version
from eupnea.cli.shared import secrets
from eupnea.errors import EupneaError
from eupnea_bridge.clock import Clock
from eupnea_bridge.text import printable

COMMANDS = (
    *("setup", "demo", "replay", "scan", "run", "nights", "tag", "report", "export", "serve"),
    *("doctor", "bench", "train", "evaluate", "download"),
)


def app_of(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        help="Screen for sleep apnea at home. It is no diagnosis and no life-safety alarm.",
        callback=_options,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in commands:
        app.command()(getattr(import_module(f"{__name__}.{name}"), name))
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app`, with every command, is built only for whoever asks."""
    if name != "app":
        raise AttributeError(name)
    return app_of()


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"eupnea {installed_version()}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time: the terminal view redirects stderr while it draws.
        text = "\n".join(map(printable, record.getMessage().split("\n")))
        with suppress(OSError):  # a full disk under a log file must not end the night
            print(text, file=sys.stderr, flush=True)


def main(clock: Clock | None = None) -> None:
    """`clock` replaces the machine's clocks in `run`."""
    secrets.restart_without_password()
    # Our arrays are tiny, and starting a pool of threads for them costs more than it gives.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Start-up and scoring make many objects but few cycles, and exit needs no collection.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    logging.getLogger().addHandler(logging.NullHandler())  # libraries stay quiet
    log = logging.getLogger("eupnea")
    log.addHandler(_Stderr())
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        asked = [name for name in sys.argv[1:2] if name in COMMANDS]
        app_of(asked or COMMANDS)(prog_name="eupnea", obj=clock)
    except EupneaError as error:
        log.error("eupnea: %s", error)
        sys.exit(error.exit_code)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        log.error("eupnea: %s%s", place, error.strerror or error)
        sys.exit(1)
