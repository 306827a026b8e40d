"""Calls the command's `main` as if this process were its own, and then undoes what that changed."""

import gc
import logging
import os
import sys
import warnings
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from tempfile import TemporaryFile
from unittest.mock import patch

from eupnea.cli import main


def call_main(arguments, *, input="", cwd="."):
    """Return the exit code and output of `eupnea` with these arguments, as `subprocess.run` does.

    A warning that pytest treats as an error is one here too, and fails the test that caused it.
    """
    with ExitStack() as stack:
        # Real files, since the command may ask a stream for its descriptor or its bytes.
        stdin = stack.enter_context(TemporaryFile("w+", encoding="utf-8"))
        stdout = stack.enter_context(TemporaryFile("w+", encoding="utf-8"))
        stderr = stack.enter_context(TemporaryFile("w+", encoding="utf-8"))
        stdin.write(input)
        stdin.seek(0)

        with (
            patch.object(sys, "argv", ["eupnea", *arguments]),
            patch.object(sys, "stdin", stdin),
            redirect_stdout(stdout),
            redirect_stderr(stderr),
            chdir(cwd),
            patch.dict(os.environ),
            warnings.catch_warnings(),
            _restoring_logger(logging.getLogger()),
            _restoring_logger(logging.getLogger("eupnea")),
            _restoring_garbage_collector(),
        ):
            exit_code = _exit_code_of_main()

        stdout.seek(0)
        stderr.seek(0)
        return CompletedProcess(arguments, exit_code, stdout.read(), stderr.read())


def _exit_code_of_main():
    try:
        main()
    except SystemExit as request:
        return request.code or 0
    return 0


@contextmanager
def _restoring_logger(logger):
    handlers = list(logger.handlers)
    level = logger.level
    propagate = logger.propagate
    try:
        yield
    finally:
        logger.handlers[:] = handlers
        logger.setLevel(level)
        logger.propagate = propagate


@contextmanager
def _restoring_garbage_collector():
    thresholds = gc.get_threshold()
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        # Finalise what the command dropped, so that a file left open fails this test and no other.
        gc.collect()
