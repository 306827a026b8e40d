"""Runs the `eupnea` command, in this process or in one of its own, and reads what it prints."""

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from jsonschema import Draft202012Validator

from tests.support.in_process import call_main

ROOT = Path(__file__).parents[2]
EUPNEA = [sys.executable, "-m", "eupnea"]
SCHEMAS = {
    path.stem: Draft202012Validator(json.loads(path.read_text()))
    for path in (ROOT / "docs/schemas").glob("*.json")
}

# How long a test waits for something that should happen. Only a failing test waits it out, so it
# is long enough for a machine that is busy with much else.
DEADLINE_S = 300
COMMAND_DEADLINE_S = 3600  # for a whole command, which may be a training or the benchmark

# These only read and write files. The others start threads, hold sensors or load TensorFlow,
# which a later test in the same process would notice.
IN_PROCESS_COMMANDS = (
    "demo",
    "replay",
    "nights",
    "tag",
    "report",
    "export",
    "people",
    "treatment",
    "backup",
    "restore",
)


def parse(line):
    """Return the JSON on a line, after holding it to its published schema if it is a message."""
    message = json.loads(line)
    if "seq" in message:
        SCHEMAS[message["type"]].validate(message)
    return message


def run(
    *arguments, expect=0, own_process=None, command=EUPNEA, timeout=COMMAND_DEADLINE_S, **options
):
    """Run the command to its end, check its exit code, and return a `CompletedProcess`.

    Those of `IN_PROCESS_COMMANDS` are called in this process, which saves their start-up, and then
    take the options `input` and `cwd`. Pass `own_process=True` where signals, start-up, memory,
    streams or the exit are the point; the options are then those of `subprocess.run`, and
    `command` is what starts it.
    """
    words = [str(argument) for argument in arguments]
    if own_process is None:
        own_process = not words or words[0] not in IN_PROCESS_COMMANDS
    if own_process:
        result = subprocess.run(
            [*command, *words], capture_output=True, text=True, timeout=timeout, **options
        )
    else:
        result = call_main(words, **options)
    assert result.returncode == expect, result.stderr
    return result


def messages(*arguments, **options):
    """Run the command with `--json`, and return the messages that it printed."""
    printed = run(*arguments, "--json", **options).stdout
    return [parse(line) for line in printed.splitlines()]


def refusal(*arguments, expect=2, **options):
    """Run a command that must fail with a line or two and no output, and return those lines."""
    result = run(*arguments, expect=expect, **options)
    assert result.stdout == ""
    assert 1 <= len(result.stderr.splitlines()) <= 2, result.stderr
    return result.stderr


def of_type(stream, kind):
    """Return the messages of one type, such as "minute"."""
    return [message for message in stream if message["type"] == kind]


def wait_for(condition, timeout=DEADLINE_S):
    """Call `condition` until it returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if result:
            return result
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


class Running:
    """A command in the background, with what it has printed so far.

    Leaving its `with` block kills it, and prints its standard error for pytest's report.
    """

    def __init__(self, *arguments, command=EUPNEA, **options):
        options.setdefault("stdin", subprocess.DEVNULL)
        # The page's children run at the lowest priority, and would starve on a busy machine.
        # Linux weighs priorities only within a session, so the command gets one of its own.
        options.setdefault("start_new_session", True)
        words = [str(argument) for argument in arguments]
        self.process = subprocess.Popen(
            [*command, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
        )
        self.lines = []
        self.errors = []
        self._parsed = []
        self._readers = [
            _collect_in_background(self.process.stdout, self.lines),
            _collect_in_background(self.process.stderr, self.errors),
        ]

    @property
    def messages(self):
        """The messages printed so far, less a last line that a kill cut short."""
        fresh = self.lines[len(self._parsed) :]
        self._parsed += [parse(line) for line in fresh if line.endswith("\n")]
        return list(self._parsed)

    @property
    def stderr(self):
        return "".join(self.errors)

    def wait(self, timeout=DEADLINE_S):
        """Return the exit code, once the command has ended and all its output is read."""
        code = self.process.wait(timeout)
        for reader in self._readers:
            reader.join()
        return code

    def stop(self, signal):
        """Send a signal, and return the exit code."""
        self.process.send_signal(signal)
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.wait()
        if self.process.stdin:
            with suppress(BrokenPipeError):
                self.process.stdin.close()
        print(self.stderr)


def _collect_in_background(pipe, lines):
    """Start and return a thread that appends each line from the pipe to `lines`."""

    def collect():
        with pipe:
            for line in pipe:
                lines.append(line)

    reader = threading.Thread(target=collect, daemon=True)
    reader.start()
    return reader
