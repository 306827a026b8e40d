"""Any table whose header names intervals, breathing, ECG or oxygen."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eupnea.sources.files import oxygen_readings
from eupnea.sources.files.columns.beat_times import are_beat_times, read_beat_times
from eupnea.sources.files.columns.interval_cells import one_each
from eupnea.sources.files.columns.interval_units import PER_SECOND, unit_of
from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.columns.oximeter_columns import find_oximeter, oximeter_like, oxygen_among
from eupnea.sources.files.columns.oxygen import read_oxygen
from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.guessing.from_names import (
    Channel,
    choose_channel,
    find_named,
    joiners_among,
    rate_fits,
    signal_of,
)
from eupnea.sources.files.guessing.mask_pressure import marked, share_in_table
from eupnea.sources.files.guessing.signal_quality import shows_breathing
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times import time_columns
from eupnea.sources.recording import Recording

_INTERVALS = (
    r"\b(r ?r|ibi|bbi|ppi|pp|nn)(i|s|ms|1)? ?(intervals?|ms|s|sec)?\b(?! ?(b|r|br)pm)",
    "interval|interbeat",
)
_FEW_VALUES = 4


def _names_intervals(key: str) -> bool:
    named = any(re.search(pattern, key) for pattern in _INTERVALS)
    return named and not re.search("breath|resp|rpm|timestamp|count|sd|mean", key)


def names_a_signal(table: Table) -> bool:
    return any(map(_names_intervals, table.keys)) or any(map(signal_of, table.header))


def read(table: Table, request: Request) -> Recording | None:
    if not table.header or not (recording := _read_best(table, request)):
        return None
    return marked(replace(recording, also_holds=joiners_among(table.header)), share_in_table(table))


def _read_best(table: Table, request: Request) -> Recording | None:
    columns = range(len(table.header))
    if request.channel:
        if (named := find_named(table.path, table.names, request.channel)) >= len(table.header):
            return None
        columns = range(named, named + 1)
    waves = [signal_of(table.header[n]) for n in columns]
    intervals = _intervals_among(table, columns, has_other=any(waves))
    if intervals is None and request.channel and request.signal == "rr":
        intervals = columns[0]
    # A belt tells most; the strap's own intervals are better than those found in its ECG.
    # Where every row is a beat, though, a column about breathing is a rate and no wave.
    has_belt = "belt" in waves and (intervals is None or _repeats(table.sampled(intervals)))
    if intervals is not None and (request.signal == "rr" or not (request.signal or has_belt)):
        times = [n for n in time_columns.time_columns(table) if n != intervals]
        if are_beat_times(table.numbers(intervals)):
            return read_beat_times(table, request, intervals)
        return read_intervals(
            table, request, format="interval table", column=intervals, times=times
        )
    if request.signal == oxygen_readings.SIGNAL and not (
        request.channel or oxygen_readings.SIGNAL in waves
    ):
        is_elsewhere = find_oximeter(table) is not None
        return None if is_elsewhere or not any(waves) else _read_sampled(table, request)
    if request.signal != "rr" and (any(waves) or (request.channel and request.signal)):
        return _read_sampled(table, request)
    return None


def _intervals_among(table: Table, columns: range, *, has_other: bool) -> int | None:
    """The first column that is named as intervals and holds them.

    If none does and there is nothing else to read, it is the first so named, whose fault is told.
    """
    named = [n for n in columns if _names_intervals(table.keys[n])]
    named = [n for n in named if not time_columns.is_named_as_time(table, n)] or named
    holding = [n for n in named if _holds_beats(table, n)]
    if not holding and (not named or has_other or oximeter_like(table)):
        return None
    return (holding or named)[0]


def _holds_beats(table: Table, column: int) -> bool:
    """Whether the values are a heart's. On a monitor, RR is the breaths a minute."""
    if np.isfinite(values := table.numbers(column)).sum() <= _FEW_VALUES:
        values = to_numbers(one_each(table.sampled(column))[1])
    if not (unit := unit_of(values)):
        return are_beat_times(values) or np.nanmedian(np.append(values, 0)) > 120
    seconds = values[values > 0] / PER_SECOND[unit]
    beats = seconds[(seconds > 0.24) & (seconds < 2.6)]
    # A score from 0 to 3 could pass for seconds, and a monitor's mark for no reading for any unit.
    return len(np.unique(beats)) > min(1 if unit == "ms" else _FEW_VALUES, len(beats) // 10)


def _read_sampled(table: Table, request: Request) -> Recording | None:
    channels = [Channel(n, name) for n, name in enumerate(table.header)]
    choice = choose_channel(table.path, channels, request)
    column = choice.channel.index
    if choice.signal == oxygen_readings.SIGNAL:
        if not request.channel:
            others = [each.index for each in channels if each.name in choice.others]
            column = oxygen_among(table, [column, *others])
        time = time_columns.likeliest_time(table, column) if not request.rate_hz else None
        times = time_columns.times_for(table, column) or ([] if time is None else [time])
        return read_oxygen(table, request, column=column, times=times)
    times = time_columns.times_for(table, column)

    def read_it() -> Recording:
        wave = read_wave(
            table,
            request,
            format="table",
            signal=choice.signal,
            values=[column],
            times=times,
            notes=choice.notes,
        )
        return replace(wave, other_channels=choice.others)

    step_s = next(filter(None, (time_columns.step_of(table, time) for time in times)), None)
    if request.channel or request.signal or not step_s or not (slow := oximeter_like(table)):
        return read_it()
    # In an oximeter's export, a name that promises a wave may stand over anything.
    could_be_wave = column not in slow and rate_fits(choice.signal, 1 / step_s)
    if (
        could_be_wave
        and not _repeats_one(table.sampled(column))
        and shows_breathing(wave := read_it())
    ):
        return wave
    has_oxygen = oxygen_readings.SIGNAL in map(signal_of, table.header)
    return (
        _read_sampled(table, replace(request, signal=oxygen_readings.SIGNAL))
        if has_oxygen
        else None
    )


def _repeats_one(cells: list[str]) -> bool:
    """Whether one value fills a third of the cells, as the 0 of a motion count or a flag does."""
    return 3 * max(Counter(cells).values()) > len(cells)


def _repeats(cells: list[str]) -> bool:
    """Whether most cells are blank or as the one before, as intervals are beside a fast wave."""
    return sum(not cell or cell == before for before, cell in pairwise(cells)) > len(cells) / 2
