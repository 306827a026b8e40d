"""Keeps the unit tier quick: its tests start no process, use no socket and read no real night."""

import multiprocessing.process
import os
import socket
import subprocess

import pytest


def _refuse(what):
    """Return a function that fails the test, with an error that `except Exception` lets pass."""

    def fail(*_arguments, **_options):
        pytest.fail(f"A unit test may not {what}. Move it to tests/integration.")

    return fail


@pytest.fixture(autouse=True)
def no_process_socket_or_recording(request, monkeypatch):
    if "data" in request.fixturenames:
        _refuse("read a real recording")()

    no_process = _refuse("start a process")
    monkeypatch.setattr(subprocess.Popen, "__init__", no_process)
    monkeypatch.setattr(multiprocessing.process.BaseProcess, "start", no_process)
    for function in ("fork", "posix_spawn", "system"):
        monkeypatch.setattr(os, function, no_process)

    # Making a socket stays allowed, since every asyncio loop wakes itself through a pair of them.
    for method in ("bind", "connect", "connect_ex", "sendto"):
        monkeypatch.setattr(socket.socket, method, _refuse("use a socket"))


@pytest.fixture
def data():
    """Hides the real recordings, so that asking for them fails even where they are absent."""
