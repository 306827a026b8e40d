"""No request costs the server its memory, holds up another, or outlasts the server."""

import os
import signal
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException, IncompleteRead
from pathlib import Path

import numpy as np
import pytest

from eupnea import Wave
from eupnea.messages import Alert, Message
from eupnea.store.copying import copy_night
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter
from eupnea.web import request_limits
from eupnea.web.errors import TooLargeError
from eupnea.web.workers.launcher import ProcessLauncher
from eupnea.web.workers.pool import WorkerPool
from tests.support.browsing import ask, form_key, port_of, upload
from tests.support.command import DEADLINE_S, Running, wait_for

SHORT = "1000\n950\n1020\n" * 100
MONTH = "1000\n950\n1020\n" * 800_000
BELT = NightRow(id="belt", signal="belt", origin="replay", started=None, finished=True)


@pytest.fixture
def uploads(tmp_path, monkeypatch):
    folder = tmp_path / "uploads"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


@pytest.fixture
def server(tmp_path, uploads):
    with Running("serve", "--port", 0, "--data-dir", tmp_path) as server:
        yield server


def children_of(server):
    tasks = Path(f"/proc/{server.process.pid}/task")
    with suppress(OSError):  # a thread has ended
        return [int(pid) for each in tasks.glob("*/children") for pid in each.read_text().split()]
    return []


def has_ended(pid):
    with suppress(OSError):
        state = Path(f"/proc/{pid}/stat").read_text().split()[2]
        return state == "Z"
    return True


def cpu_seconds(pid):
    """Return the processor time that a process has used, or 0 once it is gone."""
    with suppress(OSError):
        user_ticks, system_ticks = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
        return (int(user_ticks) + int(system_ticks)) / os.sysconf("SC_CLK_TCK")
    return 0


def test_a_slow_client_holds_up_no_other_upload(server, uploads):
    port = port_of(server)
    with closing(HTTPConnection("127.0.0.1", port)) as slow:
        headers = {"Content-Type": "multipart/form-data; boundary=b", "Content-Length": "99999"}
        slow.request("POST", f"/upload?form={form_key(port)}", b"--b\r\n", headers)
        wait_for(lambda: list(uploads.iterdir()))
        assert upload(port, "night.txt", SHORT)[0] == 303
        assert len(list(uploads.iterdir())) == 2
    wait_for(lambda: len(list(uploads.iterdir())) == 1)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_neither_scorer_nor_upload_outlasts_the_server(server, uploads, tmp_path, how):
    with ThreadPoolExecutor() as pool:
        sent = pool.submit(upload, port_of(server), "month.txt", MONTH)
        (scorer,) = wait_for(lambda: list(uploads.glob("*/store/*.sqlite")) and children_of(server))
        server.stop(how)
        # It must end long before its month is scored. Its own work measures that, at any load.
        too_long_s = cpu_seconds(scorer) + 5
        wait_for(lambda: has_ended(scorer) or cpu_seconds(scorer) > too_long_s)
        assert has_ended(scorer)
        with suppress(OSError, HTTPException):
            assert sent.result()[0] == 503
    if how == signal.SIGKILL:
        with Running("serve", "--port", 0, "--data-dir", tmp_path) as again:
            port_of(again)
    assert (list(uploads.iterdir()), Store(tmp_path).nights()) == ([], [])


def test_a_job_past_the_limit_on_memory_is_refused_and_the_next_one_works():
    with closing(ProcessLauncher()) as children:
        workers = WorkerPool(children, 1, "")
        with pytest.raises(TooLargeError, match="300 MB"):
            list(workers.run(bytearray, 300 * 10**6))
        assert list(workers.run(bytes.split, b"a b")) == [b"a", b"b"]
    workers.sweep()


def test_a_download_streams_and_one_that_fails_or_is_dropped_costs_nothing(server, tmp_path):
    with closing(StoreWriter(tmp_path)) as writer:
        writer.save_night(BELT)
        for first in range(0, 400_000, 50_000):
            writer.add_samples(
                "belt", Wave.from_rate(np.full(50_000, np.pi), 999, first_index=first)
            )
            writer.commit()
        alert = Alert(at_s=0, rule="", phase="raised", text="")
        writer.add_messages([Message("belt", 0, None, "replay", alert)])

    def begun():
        connection = HTTPConnection("127.0.0.1", port_of(server), timeout=DEADLINE_S)
        connection.request("GET", "/export?table=samples")
        response = connection.getresponse()
        assert response.read(6) == b"time_s"
        return response

    for _ in range(3):  # more than may run at once
        begun().close()
    wait_for(lambda: all(map(has_ended, children_of(server))))
    with begun() as response, pytest.raises(IncompleteRead):
        os.kill(*wait_for(lambda: children_of(server)), signal.SIGKILL)
        response.read()
    assert ask(port_of(server), "GET", "/export?table=oxygen")[0] == 404


def test_a_request_is_read_only_so_far_and_so_slowly(monkeypatch):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.sendall(b"x" * 70_000)
        assert len(request_limits.RequestLimiter(ours).readline()) == 65_536
        monkeypatch.setattr(request_limits.time, "monotonic", iter(range(0, 1000, 31)).__next__)
        reader = request_limits.RequestLimiter(ours)
        assert len(reader.read1()) == 70_000 - 65_536
        theirs.sendall(b"x")
        assert reader.read1() == b""


def test_a_month_of_messages_is_kept_whole(tmp_path):
    source = Store(tmp_path / "source")
    target = Store(tmp_path / "target")
    with closing(StoreWriter(source.data_dir)) as writer:
        writer.save_night(BELT)
    text = Message(
        "belt", 0, None, "replay", Alert(at_s=0, rule="", phase="raised", text="")
    ).to_json()
    with closing(sqlite3.connect(source.path)) as connection, connection:
        rows = ((n, text.replace('"seq": 0', f'"seq": {n}')) for n in range(41_000))
        connection.executemany("INSERT INTO messages VALUES ('belt', ?, 'alert', ?)", rows)
    with target.changing_household() as household:
        person = household.get(None)
    assert len(target.messages(copy_night(BELT, source, target, person))) == 41_000
