"""Reads any table whose header names intervals, breathing, ECG or oxygen."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eupnea.sources.files.columns.beat_times import are_beat_times, read_beat_times
from eupnea.sources.files.columns.interval_cells import one_to_a_cell
from eupnea.sources.files.columns.interval_units import (
    LONGEST_BEAT_S,
    SHORTEST_BEAT_S,
    UNITS_PER_SECOND,
    unit_of,
)
from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.columns.oximeter_columns import find_oximeter, oximeter_like, oxygen_among
from eupnea.sources.files.columns.oxygen import read_oxygen
from eupnea.sources.files.columns.waves import read_wave
from eupnea.sources.files.guessing.from_names import (
    Channel,
    ChannelChoice,
    choose_channel,
    find_named,
    fused_signals_among,
    rate_fits,
    signal_of,
)
from eupnea.sources.files.guessing.mask_pressure import marked_if_treated, treated_share_of_table
from eupnea.sources.files.guessing.signal_quality import shows_breathing
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.cells import to_numbers
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.time_columns import (
    fallback_time_columns,
    find_time_columns,
    is_named_as_time,
    time_columns_for,
)
from eupnea.sources.files.times.time_sample import TimeSample
from eupnea.sources.recording import Recording

_INTERVAL_NAMES = (
    r"\b(r ?r|ibi|bbi|ppi|pp|nn)(i|s|ms|1)?"  # an abbreviation, such as "rr", "rri" or "rr1",
    r" ?(intervals?|ms|s|sec)?\b"  # perhaps with a unit,
    r"(?! ?(b|r|br)pm)"  # but not with that of a rate;
    r"|interval|interbeat"  # or else the word itself
)
_NOT_INTERVAL_NAMES = "breath|resp|rpm|timestamp|count|sd|mean"
_FEW_VALUES = 4
_FASTEST_BREATHS_PER_MINUTE = 120


def read(table: Table, request: Request) -> Recording | None:
    """Read the best of the named columns, and note any oxygen or CPAP pressure beside it."""
    if not table.header:
        return None
    recording = _read_best(table, request)
    if not recording:
        return None
    recording = replace(recording, also_holds=fused_signals_among(table.header))
    return marked_if_treated(recording, treated_share_of_table(table))


def names_a_signal(table: Table) -> bool:
    """Whether any column is named as intervals, breathing, ECG or oxygen."""
    names_intervals = any(_names_intervals(key) for key in table.keys)
    return names_intervals or any(signal_of(name) for name in table.header)


def _names_intervals(key: str) -> bool:
    return bool(re.search(_INTERVAL_NAMES, key) and not re.search(_NOT_INTERVAL_NAMES, key))


def _read_best(table: Table, request: Request) -> Recording | None:
    """Read the intervals or a sampled signal, or return None to leave the table to its values."""
    columns = list(range(len(table.header)))
    if request.channel:
        named_by_user = find_named(table.path, table.names, request.channel)
        if named_by_user not in columns:
            return None
        columns = [named_by_user]
    sampled_signals = {signal_of(table.header[column]) for column in columns} - {None}

    intervals = _intervals_among(table, columns, has_other_signal=bool(sampled_signals))
    if request.signal == "rr":
        if intervals is None and request.channel:
            intervals = columns[0]
        return None if intervals is None else _read_beats(table, request, intervals)
    if intervals is not None and not request.signal:
        # A belt tells most; the strap's own intervals are better than those found in its ECG.
        # Where every row is a beat, though, a column about breathing is a rate and no wave.
        has_belt = "belt" in sampled_signals and _mostly_blank_or_held(table.sampled(intervals))
        if not has_belt:
            return _read_beats(table, request, intervals)

    is_oxygen_unnamed = (
        request.signal == "spo2" and not request.channel and "spo2" not in sampled_signals
    )
    if is_oxygen_unnamed and find_oximeter(table):
        return None
    if sampled_signals or (request.channel and request.signal):
        return _read_sampled(table, request)
    return None


def _intervals_among(table: Table, columns: list[int], *, has_other_signal: bool) -> int | None:
    """Return the first column that is named as intervals and holds them.

    If none holds them and there is nothing else to read, the first so named is returned, so that
    reading it tells the user what is wrong with it.
    """
    named = [column for column in columns if _names_intervals(table.keys[column])]
    not_times = [column for column in named if not is_named_as_time(table, column)]
    if not_times:
        named = not_times
    for column in named:
        if _holds_beats(table, column):
            return column
    if not named or has_other_signal or oximeter_like(table):
        return None
    return named[0]


def _holds_beats(table: Table, column: int) -> bool:
    """Whether a column's values are a heart's. On a monitor, RR is the breaths a minute."""
    values = table.numbers(column)
    if np.isfinite(values).sum() <= _FEW_VALUES:  # the cells may each hold several
        values = to_numbers(one_to_a_cell(table.sampled(column)).cells)
    unit = unit_of(values)
    if not unit:
        median = np.nanmedian(np.append(values, 0))  # the 0 gives an empty column a median too
        return are_beat_times(values) or bool(median > _FASTEST_BREATHS_PER_MINUTE)
    seconds = values[values > 0] / UNITS_PER_SECOND[unit]
    beats_s = seconds[(seconds > SHORTEST_BEAT_S) & (seconds < LONGEST_BEAT_S)]
    # A score from 0 to 3 could pass for seconds, and a monitor's mark for no reading for any unit.
    # So there must be more different values than those have, unless the column is very short.
    too_few_different = 1 if unit == "ms" else _FEW_VALUES
    return len(np.unique(beats_s)) > min(too_few_different, len(beats_s) // 10)


def _mostly_blank_or_held(cells: list[str]) -> bool:
    """Whether most cells are blank or as the one before, as intervals are beside a fast wave."""
    idle_count = sum(not cell or cell == previous for previous, cell in pairwise(cells))
    return idle_count > len(cells) / 2


def _read_beats(table: Table, request: Request, column: int) -> Recording:
    """Read a column that is named as intervals, though it may hold the beats' times."""
    if are_beat_times(table.numbers(column)):
        return read_beat_times(table, request, column)
    time_columns = [n for n in find_time_columns(table) if n != column]
    return read_intervals(
        table, request, format="interval table", column=column, time_columns=time_columns
    )


def _read_sampled(table: Table, request: Request) -> Recording | None:
    """Read the best column of breathing, ECG or oxygen, by the names in the header."""
    channels = [Channel(column, name) for column, name in enumerate(table.header)]
    choice = choose_channel(table.path, channels, request)
    if choice.signal == "spo2":
        return _read_chosen_oxygen(table, request, choice)
    column = choice.channel.index
    time_columns = time_columns_for(table, column)
    is_users_choice = request.channel or request.signal
    step_s = _first_known_step_s(table, time_columns)
    if is_users_choice or not step_s or not oximeter_like(table):
        return _read_chosen_wave(table, request, choice, time_columns)

    # In an oximeter's export, a name that promises a wave may stand over anything.
    could_be_wave = (
        column not in oximeter_like(table)
        and rate_fits(choice.signal, 1 / step_s)
        and not _is_dominated_by_one_value(table.sampled(column))
    )
    if could_be_wave:
        wave = _read_chosen_wave(table, request, choice, time_columns)
        if shows_breathing(wave):
            return wave
    if any(signal_of(name) == "spo2" for name in table.header):
        return _read_sampled(table, replace(request, signal="spo2"))
    return None


def _read_chosen_oxygen(table: Table, request: Request, choice: ChannelChoice) -> Recording:
    """Read the chosen column of oxygen. Unless the user named it, its values may overrule it."""
    column = choice.channel.index
    if not request.channel:
        others = [n for n, name in enumerate(table.header) if name in choice.others]
        column = oxygen_among(table, [column, *others])
    time_columns = time_columns_for(table, column)
    if not time_columns and not request.rate_hz:
        time_columns = fallback_time_columns(table, column)
    return read_oxygen(table, request, column=column, time_columns=time_columns)


def _read_chosen_wave(
    table: Table, request: Request, choice: ChannelChoice, time_columns: Sequence[int]
) -> Recording:
    wave = read_wave(
        table,
        request,
        format="table",
        signal=choice.signal,
        columns=[choice.channel.index],
        time_columns=time_columns,
        notes=choice.notes,
    )
    return replace(wave, other_channels=choice.others)


def _first_known_step_s(table: Table, time_columns: Sequence[int]) -> float | None:
    """Return the seconds between rows by the first time column that shows any."""
    for column in time_columns:
        step_s = TimeSample(table, column).usual_step_s
        if step_s:
            return step_s
    return None


def _is_dominated_by_one_value(cells: list[str]) -> bool:
    """Whether one value fills over a third of the cells, as the 0 of a motion count does."""
    return max(Counter(cells).values()) > len(cells) / 3
