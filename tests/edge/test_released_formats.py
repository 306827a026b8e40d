"""What a release stored must open, whole, in every later one."""

import sqlite3
from contextlib import closing

from eupnea import Beats, Motion
from eupnea.store.reader import Store
from tests.support.command import ROOT, messages, of_type, run
from tests.support.live import stored


def restore(folder, name):
    with closing(sqlite3.connect(folder / "nights.sqlite")) as connection:
        connection.executescript((ROOT / f"tests/released/{name}.sql").read_text())
    return Store(folder)


def test_a_store_of_format_1_opens_whole(tmp_path):
    restore(tmp_path, "store-format-1")
    assert stored(tmp_path, Beats)[:, 1].tolist() == [1, 0.875, 1.125] * 10
    assert [summary.beats for summary in Store(tmp_path).summaries().values()] == [30]
    assert messages("replay", "last", "--data-dir", tmp_path)[-1]["beats"] == 30
    run("report", "--data-dir", tmp_path)


def test_format_1_keeps_its_accelerometer_its_belt_and_its_outbox(tmp_path):
    store = restore(tmp_path, "store-format-1-streams")
    belt, _ = store.nights()
    assert [v for wave in store.samples(belt.id) for v in wave.values] == [0, 1, 0, -1] * 20
    assert stored(tmp_path, Motion)[:, 1:].tolist() == [[20, 990, -80]] * 200
    assert len(stored(tmp_path, Beats, rejected=True)) == 1
    assert [message.body.index for message, *_ in store.undelivered("eupnea/bedroom")] == [0]
    replayed = messages("replay", "last", "--data-dir", tmp_path)
    assert (of_type(replayed, "minute")[0]["position"], replayed[-1]["beats"]) == ("side", 129)
