"""The list of commands, and the Typer application that is built from it."""

from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from eupnea.version import installed_version

COMMANDS = (
    "setup",
    "demo",
    "replay",
    "scan",
    "run",
    "sync",
    "nights",
    "tag",
    "treatment",
    "people",
    "report",
    "export",
    "backup",
    "restore",
    "serve",
    "doctor",
    "bench",
    "train",
    "evaluate",
    "download",
)
"""In the order of `--help`. Each is a module of `eupnea.cli`, with a function of the same name."""


def build_app(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """Return an application with these commands. It starts sooner with only the one that is run."""
    app = typer.Typer(
        help="Screen for sleep apnea at home. It is no diagnosis and no life-safety alarm.",
        callback=_global_options,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in commands:
        module = import_module(f"eupnea.cli.{name}")
        register = app.command()
        register(getattr(module, name))
    return app


def _print_version_and_exit(is_asked: bool) -> None:
    if is_asked:
        print(f"eupnea {installed_version()}")
        raise typer.Exit


def _global_options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version_and_exit, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Declare the flags that come before a command's name. Their callbacks do the work."""
