"""The `eupnea` command. Each subcommand imports what it needs when it runs."""

import atexit
import gc
import logging
import os
import sys
from contextlib import suppress
from typing import Annotated

import typer

from eupnea.about import installed_version
from eupnea.cli import (
    bench,
    demo,
    doctor,
    download,
    evaluate,
    export,
    nights,
    replay,
    report,
    run,
    scan,
    serve,
    setup,
    tag,
    train,
)
from eupnea.cli.shared import secrets
from eupnea.errors import EupneaError
from eupnea_bridge.clock import Clock
from eupnea_bridge.text import printable

app = typer.Typer(
    help="Screen for sleep apnea at home. It is no diagnosis and no life-safety alarm.",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    setup.setup,
    demo.demo,
    replay.replay,
    scan.scan,
    run.run,
    nights.nights,
    tag.tag,
    report.report,
    export.export,
    serve.serve,
    doctor.doctor,
    bench.bench,
    train.train,
    evaluate.evaluate,
    download.download,
):
    app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"eupnea {installed_version()}")
        raise typer.Exit


@app.callback()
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
        app(prog_name="eupnea", obj=clock)
    except EupneaError as error:
        log.error("eupnea: %s", error)
        sys.exit(error.exit_code)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        log.error("eupnea: %s%s", place, error.strerror or error)
        sys.exit(1)
