"""How soon the listing and the pages answer, with a year of nights and one being recorded."""

import logging
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from eupnea.bench.page_load import fetch
from eupnea.bench.processes import own_environment
from eupnea.errors import EupneaError
from eupnea.live_run.web_demo import simulated_night
from eupnea.replay.playback import decisions, detector_for
from eupnea.settings import Settings
from eupnea.store.locks import hold_sensor
from eupnea.store.reader import Store
from eupnea.store.writer import StoreWriter

PAGES = ["/", "/nights", "/helps", "/add", "/night", "/night?at=60&span=600", "/report"]
PAGES += ["/report?nights=28", "/report?nights=365"]
_SENSOR = "AA:00:00:00:00:01"
_COPY = {
    "messages": "SELECT ?, seq, type, json",
    "samples (night, kind, first_s, last_s, data)": "SELECT ?, kind, first_s, last_s, data",
}


def fill(folder: Path, nights: int, hours: float) -> None:
    """With copies of one simulated night of a strap and a ring. The first is unfinished."""
    store, start = Store(folder), datetime.now().astimezone() - timedelta(days=nights + 1)
    night = simulated_night(start, hours=hours, severity=0.6)
    logging.getLogger("eupnea.replay.saving").setLevel(logging.WARNING)
    for _ in decisions(detector_for(night, Settings(), night.name), night.chunks(), store):
        pass
    first = replace(store.get("last"), sensor_address=_SENSOR)
    with closing(StoreWriter(folder)) as writer:
        writer.save_night(replace(first, finished=False))
        for day in range(1, nights + 1):
            started = (start + timedelta(days=day)).isoformat()
            writer.save_night(replace(first, id=str(day), started=started))
            for table, select in _COPY.items():
                sql = f"INSERT INTO {table} {select} FROM {table.split()[0]} WHERE night = ?"
                writer.add_statement(sql, (str(day), first.id))
            for tag in ["alcohol"] * (day % 7 < 2) + ["CPAP"] * (day > nights / 2):
                writer.add_statement("INSERT INTO tags VALUES (?, ?)", (str(day), tag))
            writer.commit()


@contextmanager
def served(folder: Path) -> Iterator[tuple[int, int]]:
    """The page's port, and its server's process id."""
    (settings := folder / "settings.toml").touch()
    command = [sys.executable, "-m", "eupnea", "serve", "--host", "127.0.0.1", "--port", "0"]
    command += ["--data-dir", str(folder), "--config", str(settings)]
    with (
        hold_sensor(folder, _SENSOR, "strap"),
        subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env=own_environment()
        ) as server,
    ):
        try:
            said = server.stderr.readline() if server.stderr else ""
            if not (found := re.search(r":(\d+)/", said)):
                raise EupneaError(f"a benchmark failed: {said}")
            yield int(found[1]), server.pid
        finally:
            server.terminate()


def answer_s(port: int, path: str) -> float:
    began = time.perf_counter()
    fetch(port, path)
    return time.perf_counter() - began
