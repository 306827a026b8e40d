"""Runs the real `eupnea` command."""

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from jsonschema import Draft202012Validator

ROOT = Path(__file__).parents[2]
EUPNEA = [sys.executable, "-m", "eupnea"]
SCHEMAS = {
    path.stem: Draft202012Validator(json.loads(path.read_text()))
    for path in (ROOT / "docs/schemas").glob("*.json")
}


def parse(line):
    """Every message that any test sees the command print is held to its published schema."""
    message = json.loads(line)
    if "seq" in message:
        SCHEMAS[message["type"]].validate(message)
    return message


def run(*arguments, expect=0, timeout=300, **options):
    result = subprocess.run(
        [*EUPNEA, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert result.returncode == expect, result.stderr
    return result


def messages(*arguments, **options):
    return [parse(line) for line in run(*arguments, "--json", **options).stdout.splitlines()]


def refusal(*arguments, expect=2, **options):
    result = run(*arguments, expect=expect, **options)
    assert result.stdout == ""
    assert 1 <= len(result.stderr.splitlines()) <= 2, result.stderr
    return result.stderr


def of_type(stream, kind):
    return [message for message in stream if message["type"] == kind]


def wait_for(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


class Running:
    """A command in the background, with what it has printed so far."""

    def __init__(self, *arguments, command=EUPNEA, **options):
        options.setdefault("stdin", subprocess.DEVNULL)
        self.process = subprocess.Popen(
            [*command, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )
        self.lines, self.errors, self._parsed = [], [], []
        self._readers = [
            threading.Thread(target=self._collect, args=pair, daemon=True)
            for pair in ((self.process.stdout, self.lines), (self.process.stderr, self.errors))
        ]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def _collect(pipe, lines):
        with pipe:
            for line in pipe:
                lines.append(line)

    @property
    def messages(self):
        fresh = self.lines[len(self._parsed) :]
        self._parsed += [parse(line) for line in fresh if line.endswith("\n")]
        return list(self._parsed)

    @property
    def stderr(self):
        return "".join(self.errors)

    def wait(self, timeout=60):
        code = self.process.wait(timeout)
        for reader in self._readers:
            reader.join()
        return code

    def stop(self, signal):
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
