"""Small stores with nights made by hand, for tests of people and backups."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np

from eupnea.messages import Envelope
from eupnea.samples import Oximetry
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter
from tests.support.command import ROOT
from tests.support.evidence import judged, oxygen

FIRST_EVENING = datetime(2026, 3, 1, 23, tzinfo=UTC)


def add_night(store, day, odi=1, *, sensor=None, night_id=None, reached_s=24_000, finished=True):
    """Store a ring's night with this ODI3: a live one if it has a sensor, and else a file."""
    start = FIRST_EVENING + timedelta(days=day)
    row = NightRow(
        id=night_id or f"{sensor or 'file'}-{day}",
        signal="spo2",
        origin="live" if sensor else "replay",
        started=start.isoformat(),
        sensor_address=sensor,
        sensor_name=sensor and f"Ring {sensor}",
        sensor_kind=sensor and "o2ring",
        reached_s=reached_s,
        finished=finished,
    )
    summary = judged(oxygen(odi, odi / 100))
    with closing(StoreWriter(store.data_dir)) as writer:
        writer.save_night(row)
        writer.add_samples(row.id, Oximetry.from_step(np.full(reached_s // 400, 97 - odi / 10), 4))
        if finished:
            writer.add_messages([Envelope(row.id, row.origin, start).wrap(summary)])
    return row


def owners(store):
    """Each night's person: their name, "" if they have none, and None if it is unclaimed."""
    by_night = store.household().owners(store.nights(), store.summaries())
    return {night: person and (person.name or "") for night, person in by_night.items()}


def everything_in(data_dir):
    """The bytes of all files under a folder, to search for what should be gone."""
    return b"".join(path.read_bytes() for path in data_dir.rglob("*") if path.is_file())


def released_store(folder, name):
    """A store in `folder` as a release wrote it, from its dump in tests/released."""
    with closing(sqlite3.connect(folder / "nights.sqlite")) as connection:
        connection.executescript((ROOT / f"tests/released/{name}.sql").read_text())
    return Store(folder)
