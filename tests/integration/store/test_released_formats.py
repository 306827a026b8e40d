"""What a release stored must open, whole, in every later one."""

import sqlite3
from contextlib import closing

from eupnea import Beats, Motion, Oximetry
from eupnea.store.reader import Store
from eupnea.streams import Stream
from tests.support.clocks import SetClock
from tests.support.command import messages, of_type, run
from tests.support.households import released_store
from tests.support.live import Bedside, stored, strap_packets


def test_a_store_of_format_1_opens_whole(tmp_path):
    released_store(tmp_path, "store-format-1")
    assert stored(tmp_path, Beats)[:, 1].tolist() == [1, 0.875, 1.125] * 10
    assert [summary.beats for summary in Store(tmp_path).summaries().values()] == [30]
    assert messages("replay", "last", "--data-dir", tmp_path)[-1]["beats"] == 30
    run("report", "--data-dir", tmp_path)


def test_format_1_keeps_its_accelerometer_its_belt_and_its_outbox(tmp_path):
    store = released_store(tmp_path, "store-format-1-streams")
    belt, _ = store.nights()
    assert [v for wave in store.samples(belt.id) for v in wave.values] == [0, 1, 0, -1] * 20
    assert stored(tmp_path, Motion)[:, 1:].tolist() == [[20, 990, -80]] * 200
    assert len(stored(tmp_path, Beats, rejected=True)) == 1
    assert [message.body.index for message, *_ in store.undelivered("eupnea/bedroom")] == [0]
    replayed = messages("replay", "last", "--data-dir", tmp_path)
    assert (of_type(replayed, "minute")[0]["position"], replayed[-1]["beats"]) == ("side", 129)


def contents(store):
    with closing(sqlite3.connect(store.path)) as connection:
        tables = ("nights", "samples", "messages", "outbox")
        rows = {row for table in tables for row in connection.execute(f"SELECT * FROM {table}")}
        return connection.execute("PRAGMA user_version").fetchone()[0], rows


def test_reading_leaves_format_1_alone_and_the_first_write_migrates_it_whole(tmp_path):
    store = released_store(tmp_path, "store-format-1-streams")
    before, strap = contents(store), store.get("last")
    accelerometer = (Stream("acc", "AA:00:00:00:00:01", "strap", "strap"),)
    assert store.streams_beside(strap) == accelerometer
    run("report", "--data-dir", tmp_path)
    assert contents(store) == before

    (tmp_path / "rr.txt").write_text("1000\n990\n" * 50)
    run("replay", tmp_path / "rr.txt", "--save", "--data-dir", tmp_path)
    version, rows = contents(store)
    assert (before[0], version) == (1, 3)
    assert rows > before[1]
    assert store.streams_beside(strap) == accelerometer


def test_a_night_can_be_deleted_from_format_1(tmp_path):
    store = released_store(tmp_path, "store-format-1-streams")
    run("nights", "--delete", "last", "--data-dir", tmp_path)
    assert [row.signal for row in store.nights()] == ["belt"]


def test_a_night_cut_off_in_format_1_goes_on(tmp_path):
    store, clock = released_store(tmp_path, "store-format-1-streams"), SetClock()
    clock.now_s = 87_600
    bedside = Bedside(tmp_path, clock)
    bedside.wear(strap_packets(Beats.from_intervals([1.0] * 60)))
    bedside.close()
    assert (len(store.nights()), bedside.messages[-1]["beats"]) == (2, 129 + 60)


def test_a_store_of_format_2_opens_whole(tmp_path):
    store = released_store(tmp_path, "store-format-2")
    assert stored(tmp_path, Oximetry)[:, 1].tolist() == [95, 96] * 10
    assert [each.sensor_name for each in store.streams_beside(store.get("last"))] == ["O2Ring 1234"]
    (summary,) = store.summaries().values()
    replayed = messages("replay", "last", "--data-dir", tmp_path)[-1]
    assert replayed["oxygen"] == summary.oxygen | {"at_most_88_s": 0}
    assert summary.beats == 40


def test_format_2_is_migrated_whole_by_its_first_tag(tmp_path):
    store = released_store(tmp_path, "store-format-2")
    (version, rows), beside = contents(store), store.streams_beside(store.get("last"))
    assert messages("nights", "--data-dir", tmp_path)[0]["tags"] == []
    assert contents(store) == (2, rows)
    run("tag", "last", "alcohol", "--data-dir", tmp_path)
    assert (version, contents(store)) == (2, (3, rows))
    assert store.streams_beside(store.get("last")) == beside
    assert list(store.tags().values()) == [["alcohol"]]
