"""The one clock that gives a table's rows their times, whatever they hold."""

from datetime import datetime
from pathlib import Path

import numpy as np

from eupnea.sources.files.text.lines import read_head
from eupnea.sources.files.text.table import Table, open_table
from eupnea.sources.files.times.row_clock import RowClock, Timing


def table_of(folder: Path, lines: list[str]) -> Table:
    path = folder / "night.csv"
    path.write_text("\n".join(lines) + "\n")
    return open_table(path, read_head(path))


def times_by(clock: RowClock, table: Table) -> list[float]:
    (block,) = table.blocks(clock.columns)
    return [float(time_s) for time_s in clock.times_s(block, lengths_s=1)]


def test_counted_rows_take_only_their_start_from_the_stamps(tmp_path: Path) -> None:
    table = table_of(tmp_path, ["time,value", *["2026-02-03 23:00,1"] * 4])
    clock = RowClock(table, Timing(0, rate_hz=2, is_counted=True))
    assert times_by(clock, table) == [0, 0.5, 1, 1.5]
    assert clock.dating().start == datetime(2026, 2, 3, 23)


def test_a_clock_that_is_set_back_runs_on_with_a_remark(tmp_path: Path) -> None:
    table = table_of(tmp_path, ["time,value", "100,1", "101,2", "42,3", "43,4"])
    clock = RowClock(table, Timing(0))
    assert times_by(clock, table) == [0, 1, 2, 3]
    assert "stepped back" in clock.dating().remarks[0]


def test_only_a_date_for_each_row_shows_a_gap_of_half_a_day(tmp_path: Path) -> None:
    rows = ["2026-02-03,22:00:00,1", "2026-02-03,22:00:01,2", "2026-02-04,12:00:00,3"]
    table = table_of(tmp_path, ["date,time,value", *rows])
    by_each_date = RowClock(table, Timing(1), each_date_from=0)
    by_first_date = RowClock(table, Timing(1), first_date_from=0)
    assert times_by(by_each_date, table) == [0, 1, 14 * 3600]
    assert times_by(by_first_date, table) == [0, 1, 2]
    assert by_first_date.dating().start == datetime(2026, 2, 3, 22)


def test_a_second_time_column_can_give_the_start(tmp_path: Path) -> None:
    rows = [f"2026-02-03 22:00:0{n},{5000 + 1000 * n},1" for n in range(3)]
    table = table_of(tmp_path, ["phone time,sensor time,value", *rows])
    clock = RowClock(table, Timing(1, scale=1e-3), start_from=0)
    assert times_by(clock, table) == [0, 1, 2]
    assert clock.dating(lead_s=1).start == datetime(2026, 2, 3, 21, 59, 59)


def test_repeated_rows_get_no_time_if_their_values_are_given(tmp_path: Path) -> None:
    rows = [f"{second},{500 + second}" for second in range(10)]
    table = table_of(tmp_path, ["time,value", *rows, *rows])
    clock = RowClock(table, Timing(0))
    (block,) = table.blocks(clock.columns)
    times_s = clock.times_s(block, lengths_s=1, drop_repeats_of=table.numbers(1))
    assert times_s[:10].tolist() == list(range(10))
    assert np.isnan(times_s[10:]).all()
