"""The `eupnea` command. Each subcommand imports what it needs when it runs."""

import atexit
import gc
import logging
import os
import sys
from contextlib import suppress

from eupnea.cli.shared import hide_password
from eupnea.errors import EupneaError
from eupnea_bridge.clock import Clock
from eupnea_bridge.text import printable


def __getattr__(name: str) -> object:
    """`app`, with every command, is built only for whoever asks."""
    if name != "app":
        raise AttributeError(name)
    from eupnea.cli.shared.commands import app_of

    return app_of()


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time: the terminal view redirects stderr while it draws.
        text = "\n".join(map(printable, record.getMessage().split("\n")))
        with suppress(OSError):  # a full disk under a log file must not end the night
            print(text, file=sys.stderr, flush=True)


def main(clock: Clock | None = None) -> None:
    """`clock` replaces the machine's clocks in `run`."""
    hide_password.restart_without_password()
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
        from eupnea.cli.shared.commands import COMMANDS, app_of

        asked = [name for name in sys.argv[1:2] if name in COMMANDS]
        app_of(asked or COMMANDS)(prog_name="eupnea", obj=clock)
    except EupneaError as error:
        log.error("eupnea: %s", error)
        sys.exit(error.exit_code)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        log.error("eupnea: %s%s", place, error.strerror or error)
        sys.exit(1)
