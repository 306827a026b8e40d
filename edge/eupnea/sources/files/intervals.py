"""A table's column of R-R intervals as a recording."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Beats, Floats, Samples
from eupnea.sources.files.cells import to_numbers
from eupnea.sources.files.request import Request
from eupnea.sources.files.streaming import Pass, in_order, record
from eupnea.sources.files.table import Block, Table
from eupnea.sources.files.timestamps import SCALES, TimeColumn, is_serial_day, unit_in, unix_scale
from eupnea.sources.recording import Recording
from eupnea_bridge.timing import Timeline

ONLY_HEART_RATE = (
    "it has heart rate but no R-R intervals, and intervals can't be made from beats per minute.\n"
    "Record with a chest strap and an app that exports RR data, such as Polar Sensor Logger, "
    "Elite HRV or HRV Logger."
)
_PER_SECOND = {"s": 1, "ms": 1000, "us": 1e6, "1/1024 s": 1024}
# Two or more intervals, or a list in brackets. 952,989 is two; 1,023 and 952,5 are one.
_SEVERAL = re.compile(
    r"^ *(\[[\d., ]*\d\]|(\d{3,4}|\d+\.\d+)( *[ ,;|] *(\d{3,4}|\d+\.\d+))+) *$", re.MULTILINE
)
_TRUE = ("true", "wahr", "vrai", "yes", "1")


def unit_of(values: Floats) -> str | None:
    """The unit in which these could be the intervals of a heart."""
    known = values[np.isfinite(values)]
    if not (known > 0).any() or (known < 0).mean() > 0.05:
        return None
    middle = float(np.sort(known[known > 0])[(known > 0).sum() // 2])
    return next((u for u in ("s", "ms", "us") if 0.24 <= middle / _PER_SECOND[u] <= 2.6), None)


def in_seconds(value: float, unit: str) -> float:
    return value / _PER_SECOND[unit]


def looks_like_heart_rate(values: Floats) -> bool:
    known = values[values > 0]
    return bool(len(known) and 28 <= np.median(known) < 240)


def read_intervals(
    table: Table,
    request: Request,
    *,
    format: str,
    column: int,
    times: Sequence[int | None] = (),
    offline: int | None = None,
    start: datetime | None = None,
) -> Recording:
    """Of `times`, the first column that keeps pace with the intervals shows the gaps.

    Rows that are true in the column `offline` move the clock on but are no beats.
    """
    unit = _find_unit(table, column)
    scales = {n: time_scale(table, column, n, unit) for n in times if n is not None}
    time, scale = next(((n, scale) for n, scale in scales.items() if scale), (None, None))
    columns = [column, column if time is None else time, column if offline is None else offline]
    if column == len(table.header) - 1:  # a packet's further intervals may spill past the header
        columns += range(column + 1, column + 4)
    dates = table.find("^(date|datum)$")
    fixed_decimals = {len(re.sub(r"^\d*", "", cell)) for cell in table.sampled(column)[:-1] if cell}

    def read(found: Pass) -> Iterator[Samples]:
        clock = None
        if time is not None and scale:
            day = table.sampled(dates)[0] if dates is not None else ""
            clock = TimeColumn(
                table.sampled(time), scale=scale, order=request.date_order, first_day=day
            )
        # Many apps stamp to the whole second, so a lag under that shows no gap.
        timeline, lead_s, last_s, stamp_s = Timeline(tolerance_s=1.05), None, 0.0, 0.0
        for block in table.blocks(columns):
            for spilt in filter(any, block.columns[3:]):
                pairs = zip(block.columns[0], spilt, strict=True)
                block.columns[0] = [
                    f"{a} {b}" if re.fullmatch(r" *\d{3,4} *", b) else a for a, b in pairs
                ]
            rows, intervals, unreadable = _parse(block, unit, fixed_decimals)
            found.rows += int(np.count_nonzero(np.diff(rows, prepend=-1))) + unreadable
            found.skipped += unreadable
            if clock:
                stamps = clock.seconds(block.columns[1])
                stamps[~in_order(stamps, stamp_s)] = np.nan
                if not (block.unterminated and unreadable):
                    stamp_s = float(np.nanmax(stamps, initial=stamp_s))
                untimed = np.isnan(stamps[rows])
                found.skipped += int(untimed.sum())
                rows, intervals = rows[~untimed], intervals[~untimed]
                if not len(rows):
                    continue
                # A stamp marks the end of its interval, and the recording begins before that.
                lead_s = max(intervals[0] - stamps[rows[0]], 0) if lead_s is None else lead_s
                arrivals = zip((stamps[rows] + lead_s).tolist(), intervals.tolist(), strict=True)
                beats = Beats(
                    np.array([timeline.place(at, (s,))[0] for at, s in arrivals]), intervals
                )
            else:
                beats = Beats.from_intervals(intervals, start_s=last_s)
            found.end_s = last_s = float(beats.times_s[-1]) if len(rows) else last_s
            if offline is not None:
                flags = [block.columns[2][row].strip().lower() for row in rows]
                beats = beats[~np.isin(flags, _TRUE)]
            yield beats
        found.start = start
        if clock:
            first, found.notes = clock.start()
            found.start = first - timedelta(seconds=lead_s or 0) if first else start
            if stamp_s + (lead_s or 0) > last_s + 1.5:
                found.end_s = stamp_s + (lead_s or 0)
        elif scales:
            found.notes = ("its time column doesn't follow the beats, so gaps can't be seen",)

    return record(table, read, format=format, signal="rr", unit=unit)


def _find_unit(table: Table, column: int) -> str:
    if column < len(table.keys) and "1024" in table.keys[column]:
        return "1/1024 s"
    values = to_numbers(_one_each(table.sampled(column))[1])
    if unit := unit_of(values):
        return unit
    if looks_like_heart_rate(values) or not (values > 0).any():
        raise InputError(f"{table.path}: {ONLY_HEART_RATE}")
    raise InputError(
        f"{table.path}: values around {np.nanmedian(values):g} are no R-R intervals in s or ms. "
        "For a breathing signal, give --signal belt and --rate HZ."
    )


def time_scale(table: Table, column: int, time: int, unit: str) -> float | None:
    """The scale at which the time column keeps pace with the intervals, if there is one."""
    cells = table.sampled(time)
    rows, single = _one_each(table.sampled(column))
    intervals = np.bincount(rows, np.nan_to_num(to_numbers(single))) / _PER_SECOND[unit]
    clock = TimeColumn(cells)
    stamps = clock.seconds(cells)
    beats = np.isfinite(stamps) & (intervals > 0)
    if clock.numeric and (scale := unix_scale(to_numbers(cells[:1])[0])) and beats.sum() < 8:
        return scale
    if beats.sum() < 2:
        return None
    steps, lag = np.diff(stamps[beats]), min(4, int(beats.sum()) - 1)
    if (steps < 0).mean() > 0.5:
        raise InputError(f"{table.path}: its rows run from newest to oldest; sort them by time")
    if clock.numeric and (steps == 1).all():  # row numbers
        return None
    pace = np.median(stamps[beats][lag:] - stamps[beats][:-lag]) / (
        lag * np.median(intervals[beats])
    )
    # Minutes, hours and days only where the file says so: any ratio would fit one of them.
    scales = [1.0, 1e-3, 1e-6, 1e-9] if clock.numeric else [1.0]
    if clock.numeric and (named := unit_in(table.keys[time] if time < len(table.keys) else "")):
        scales.insert(0, SCALES[named])
    if clock.numeric and is_serial_day(to_numbers(cells[:1])[0]):
        scales.append(SCALES["d"])
    return next((scale for scale in scales if 0.4 < pace * scale < 4), None)


def _are_lists(cells: list[str]) -> bool:
    """766,000 throughout a column is a decimal comma, unless both halves could be intervals."""
    halves = [match[1] for cell in cells if (match := re.fullmatch(r" *\d{3,4},(\d{3}) *", cell))]
    return all(int(half) >= 250 for half in halves)


def _one_each(cells: list[str]) -> tuple[np.ndarray, list[str]]:
    """A logger may put all the intervals of a packet in one cell. Gives each one's row too."""
    text = "\n".join(cells)
    if not (any(mark in text for mark in " ,;|[") and _SEVERAL.search(text) and _are_lists(cells)):
        return np.arange(len(cells)), cells
    parts = [re.findall(r"[\d.]+", cell) if _SEVERAL.search(cell) else [cell] for cell in cells]
    rows = np.repeat(np.arange(len(cells)), [len(part) for part in parts])
    return rows, [each for part in parts for each in part]


def _parse(block: Block, unit: str, fixed_decimals: set[int]) -> tuple[np.ndarray, Floats, int]:
    """Each interval's row, the intervals in seconds, and the count of rows that can't be read."""
    rows, cells = _one_each(block.columns[0])
    values = to_numbers(cells)
    odd = [at for at in np.flatnonzero(~(values > 0)).tolist() if cells[at].strip()]
    # 1,023 among values such as 987 groups thousands, whichever kind is in the majority.
    if unit == "ms":
        for at in np.flatnonzero((values > 0) & (values < 100)):
            if re.fullmatch(r"[1-9]\d?[.,]\d{3}", cells[at].strip()):
                values[at] = round(values[at] * 1000)
    elif unit == "s":
        values = np.where(
            (values >= 200) & (values < 1000) & (values % 1 == 0), values / 1000, values
        )
    intervals = values / _PER_SECOND[unit]
    if block.unterminated:
        decimals = len(re.sub(r"^\d*", "", cells[0].strip()))
        short = len(fixed_decimals) == 1 and decimals < max(fixed_decimals)
        if cells[0].strip() and (short or not intervals[0] >= 0.25):
            return rows[:0], intervals[:0], 1
    good = intervals > 0
    return rows[good], intervals[good], len(odd)
