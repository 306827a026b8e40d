"""Any table whose header names intervals, breathing, ECG or oxygen."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Floats
from eupnea.sources.files.beat_times import are_beat_times, read_beat_times
from eupnea.sources.files.channels import (
    Channel,
    choose_channel,
    find_named,
    joiners_among,
    signal_of,
)
from eupnea.sources.files.interval_timing import ONLY_HEART_RATE
from eupnea.sources.files.intervals import read_intervals
from eupnea.sources.files.oxygen_table import read_oxygen
from eupnea.sources.files.request import Request
from eupnea.sources.files.table import Table
from eupnea.sources.files.waves import read_wave
from eupnea.sources.recording import Recording

_INTERVALS = (
    r"\b(r ?r|ibi|ppi|pp|nn)(i|s|ms)? ?(intervals?|ms|s|sec)?\b(?! ?(b|r|br)pm)",
    "interval|interbeat",
)
_HEART_RATE = r"\b(hr|pulse?)\b|bpm|heart ?rate|herzfrequenz"


def _holds_intervals(key: str) -> bool:
    named = any(re.search(pattern, key) for pattern in _INTERVALS)
    return named and not re.search("breath|resp|rpm|timestamp|count|sd|mean", key)


def names_a_signal(table: Table) -> bool:
    return any(map(_holds_intervals, table.keys)) or any(map(signal_of, table.header))


def read(table: Table, request: Request) -> Recording | None:
    if not table.header or not (recording := _read_best(table, request)):
        return None
    return replace(recording, also_holds=joiners_among(table.header))


def _read_best(table: Table, request: Request) -> Recording | None:
    columns = range(len(table.header))
    if request.channel:
        names = [*table.header, *[""] * (table.width - len(table.header))]
        if (named := find_named(table.path, names, request.channel)) >= len(table.header):
            return None
        columns = range(named, named + 1)
    named_rr = [n for n in columns if _holds_intervals(table.keys[n])]
    intervals = min(named_rr, key=table.time_columns().__contains__, default=None)
    if intervals is None and request.channel and request.signal == "rr":
        intervals = columns[0]
    waves = [signal_of(table.header[n]) for n in columns]
    if intervals is not None and any(waves) and _is_breathing_rate(table.numbers(intervals)):
        intervals = None
    # A belt tells most; the strap's own intervals are better than those found in its ECG.
    # Where every row is a beat, though, a column about breathing is a rate and no wave.
    has_belt = "belt" in waves and (intervals is None or _repeats(table.sampled(intervals)))
    if intervals is not None and (request.signal == "rr" or not (request.signal or has_belt)):
        times = [n for n in table.time_columns() if n != intervals]
        if are_beat_times(table.numbers(intervals)):
            return read_beat_times(table, request, intervals)
        return read_intervals(
            table, request, format="interval table", column=intervals, times=times
        )
    if request.signal != "rr" and (any(waves) or (request.channel and request.signal)):
        choice = choose_channel(
            table.path, [Channel(n, name) for n, name in enumerate(table.header)], request
        )
        column = choice.channel.index
        if choice.signal == "spo2":
            return read_oxygen(table, request, column=column, times=table.times_for(column))
        wave = read_wave(
            table,
            request,
            format="table",
            signal=choice.signal,
            values=[column],
            times=table.times_for(column),
            notes=choice.notes,
        )
        return replace(wave, other_channels=choice.others)
    if not request.channel and table.find(_HEART_RATE) is not None:
        raise InputError(f"{table.path}: {ONLY_HEART_RATE}")
    return None


def _is_breathing_rate(values: Floats) -> bool:
    """Whether the values look like breaths a minute, which is what RR means on a monitor."""
    known = values[values > 0]
    return bool(len(known) and 3 < np.median(known) < 80)


def _repeats(cells: list[str]) -> bool:
    """Whether most cells are blank or as the one before, as intervals are beside a fast wave."""
    return sum(not cell or cell == before for before, cell in pairwise(cells)) > len(cells) / 2
