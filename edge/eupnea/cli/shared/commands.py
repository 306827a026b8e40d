"""The list of commands. Building only the one that is asked for starts it sooner."""

from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from eupnea.version import installed_version

COMMANDS = (
    *("setup", "demo", "replay", "scan", "run", "sync", "nights", "tag", "report", "export"),
    *("serve", "doctor", "bench", "train", "evaluate", "download"),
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
        app.command()(getattr(import_module(f"eupnea.cli.{name}"), name))
    return app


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
