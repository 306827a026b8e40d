"""What a release stored must open, whole, in every later one."""

import sqlite3
from contextlib import closing

from eupnea import Beats
from eupnea.store.reader import Store
from tests.support.command import ROOT, messages, run
from tests.support.live import stored


def test_a_store_of_format_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "nights.sqlite")) as connection:
        connection.executescript((ROOT / "tests/released/store-format-1.sql").read_text())
    assert stored(tmp_path, Beats)[:, 1].tolist() == [1, 0.875, 1.125] * 10
    assert [summary.beats for summary in Store(tmp_path).summaries().values()] == [30]
    assert messages("replay", "last", "--data-dir", tmp_path)[-1]["beats"] == 30
    run("report", "--data-dir", tmp_path)
