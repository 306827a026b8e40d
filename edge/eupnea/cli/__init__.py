"""The `eupnea` command. Each subcommand imports what it needs when it runs."""

import atexit
import gc
import logging
import os
import sys
from contextlib import suppress

from eupnea.cli.shared.hide_password import restart_without_password
from eupnea.errors import EupneaError
from eupnea.presentation.error_text import describe_os_error, printable_lines
from eupnea_bridge.clock import Clock

# `shared.commands` loads Typer, and is imported only in the functions that need it. By then a
# password has left the process list, and the garbage collector has been tuned for start-up.

log = logging.getLogger("eupnea")

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(clock: Clock | None = None) -> None:
    """Run the command that the process's arguments name. `clock` replaces the machine's in `run`.

    An expected failure is printed without a traceback, and sets the exit code.
    """
    restart_without_password()
    _tune_for_speed()
    _log_to_stderr()
    try:
        _run_command(clock)
    except EupneaError as error:
        log.error("eupnea: %s", error)
        sys.exit(error.exit_code)
    except OSError as error:
        log.error("eupnea: %s", describe_os_error(error))
        sys.exit(1)


def _tune_for_speed() -> None:
    # Our arrays are tiny, and starting a pool of threads for them costs more than it gives.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Start-up and scoring make many objects but few cycles, and exit needs no collection.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _log_to_stderr() -> None:
    """Send Eupnea's own log to standard error, and keep that of its libraries quiet."""
    logging.getLogger().addHandler(logging.NullHandler())
    log.addHandler(_StderrHandler())
    log.setLevel(logging.INFO)
    log.propagate = False


def _run_command(clock: Clock | None) -> None:
    """Build the command that the first argument names, or all if it names none, and run it."""
    from eupnea.cli.shared.commands import COMMANDS, build_app

    first_argument = sys.argv[1] if len(sys.argv) > 1 else ""
    commands = [first_argument] if first_argument in COMMANDS else COMMANDS
    app = build_app(commands)
    app(prog_name="eupnea", obj=clock)


class _StderrHandler(logging.Handler):
    """Prints each log message to standard error, without any control characters."""

    def emit(self, record: logging.LogRecord) -> None:
        text = printable_lines(record.getMessage())
        with suppress(OSError):  # a full disk under a log file must not end the night
            # `sys.stderr` is looked up each time: the terminal view redirects it while it draws.
            print(text, file=sys.stderr, flush=True)


def __getattr__(name: str) -> object:
    """Provide `eupnea.cli.app`, which has every command, and so is built only when asked for."""
    if name != "app":
        raise AttributeError(name)
    from eupnea.cli.shared.commands import build_app

    return build_app()
