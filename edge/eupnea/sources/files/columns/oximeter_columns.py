"""Finds an oximeter's oxygen and pulse among a table's columns, by how their values behave."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eupnea.errors import InputError
from eupnea.sources.files import oxygen_readings
from eupnea.sources.files.guessing.from_names import signal_of
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times import time_columns

_NO_READING, _HIGHEST = 127, 254  # makers mark a missing reading with 127, 255, 500 and the like
_NO_OXYGEN = r"temp(?!s)|qual|conf|batt|score|stress|humid|hrv|cadence|sys|dia\b|speed|alarm|remind"
_NO_OXYGEN += "|signal|sqi"
_HEART = r"\b(hr|pr|pulse?)\b|bpm|heart"
_FEWEST, _WIDEST, _SHORTEST_STEP_S = 20, 40, 0.4


class OximeterColumns(NamedTuple):
    oxygen: int
    pulse: int


class _Behaviour(NamedTuple):
    median: float
    above: float
    """How far the values reach over their median; `below` is how far they reach under it."""
    below: float
    step: float
    """The mean change from row to row."""
    is_percent: bool
    lingers: bool
    """Whether a value is much like the one before, as noise around a level is not."""

    @property
    def fits_oxygen(self) -> bool:
        """Oxygen falls from a ceiling and returns, where a pulse surges from a floor."""
        has_ceiling = self.median >= 93 or self.above <= self.below + 3
        is_steady = self.lingers and self.step <= 4
        return self.is_percent and self.median >= 65 and is_steady and has_ceiling

    @property
    def fits_pulse(self) -> bool:
        return 28 <= self.median < 200 and self.step <= 8


def _behaviour(table: Table, column: int) -> _Behaviour | None:
    """None for a column with too few readings, or one that only rises, falls or stays."""
    values = table.numbers(column)
    values = values[(values > 0) & (values <= _HIGHEST) & (values != _NO_READING)]
    steps = np.diff(values)
    if len(values) < _FEWEST or not ((steps > 0).any() and (steps < 0).any()):
        return None
    low, median, high = np.percentile(values, (2, 50, 98))
    tamed = values.clip(low - 5, high + 5)
    lingers = bool(np.diff(tamed).var() < 1.3 * tamed.var())
    is_percent = bool((values > 100).sum() <= max(1, len(values) / 1000))
    return _Behaviour(
        median, high - median, median - low, float(np.abs(steps).mean()), is_percent, lingers
    )


def _is_oxygen_beside(one: _Behaviour, other: _Behaviour) -> bool:
    """Whether one column is clearly the oxygen, though the other stays under 100 too.

    The higher level alone won't do: a sick sleeper's pulse can lie above the oxygen.
    """
    if not other.is_percent or other.median < 55:
        return True
    is_smoother = int(1.5 * one.step < other.step) - int(1.5 * other.step < one.step)
    lean = (one.below - one.above) - (other.below - other.above)
    shape = is_smoother + int(lean >= 3) - int(lean <= -3)
    gap = one.median - other.median
    return (
        (shape >= 2 and (gap >= 0 or one.median >= 75))
        or (shape >= 1 and gap >= 0)
        or (shape >= 0 and one.median >= 92 and gap >= 8)
        or (shape >= -1 and one.median >= 85 and other.median < 75)
        or (one.median >= 92 and other.median < 70)
    )


def _behaviours(table: Table) -> dict[int, _Behaviour]:
    """Those of the columns that vary. An oximeter's table is narrow, and its rows are slow."""
    times = time_columns.time_columns(table)
    steps_s = [
        step_s for time in times if (step_s := time_columns.step_of(table, time)) is not None
    ]
    if table.width > _WIDEST or (steps_s and 0 < max(steps_s) < _SHORTEST_STEP_S):
        return {}
    found = {n: _behaviour(table, n) for n in range(table.width)}
    return {n: each for n, each in found.items() if each and not _is_mostly_high(table, n)}


def _is_mostly_high(table: Table, column: int) -> bool:
    """Whether a column's values go on past a pulse's, as a count or a wave does."""
    values = table.numbers(column)
    return len(np.unique(values[values > _HIGHEST])) > _FEWEST


def find_oximeter(table: Table) -> OximeterColumns | None:
    """The columns of oxygen and pulse, if the values leave no doubt. Names only rule some out."""
    columns = _behaviours(table)
    oxygens = [
        n
        for n, each in columns.items()
        if each.fits_oxygen and not re.search(f"{_NO_OXYGEN}|{_HEART}", table.key_of(n))
        if _is_whole(table, n)
    ]
    # Beside a pulse, a second such column may be the signal's quality, and nothing tells which.
    if len(oxygens) > 1 and sum(each.fits_pulse for each in columns.values()) > 2:
        return None
    for oxygen in oxygens:
        rivals = [each for n, each in columns.items() if n != oxygen and each.fits_pulse]
        if rivals and all(_is_oxygen_beside(columns[oxygen], each) for each in rivals):
            pulse = _pulse_among(table, columns, oxygen)
            return None if pulse is None else OximeterColumns(oxygen, pulse)
    return None


def oximeter_like(table: Table, *, in_whole_numbers: bool = True) -> list[int]:
    """The columns that could be an oximeter's two, whichever is which; none without such a pair."""
    columns = {
        n: b
        for n, b in _behaviours(table).items()
        if b.fits_pulse and (_is_whole(table, n) or not in_whole_numbers)
    }
    has_oxygen = any(each.is_percent and each.median >= 60 for each in columns.values())
    return list(columns) if has_oxygen and len(columns) > 1 else []


def _is_whole(table: Table, column: int) -> bool:
    return bool((table.numbers(column) % 1 > 0).mean() < 0.01)


def _pulse_among(table: Table, columns: dict[int, _Behaviour], oxygen: int) -> int | None:
    pulses = [n for n, each in columns.items() if n != oxygen and each.fits_pulse]
    if (named := oxygen_readings.find_pulse(table.header)) in pulses:
        return named
    pulses = [n for n in pulses if signal_of(table.names[n]) != oxygen_readings.SIGNAL] or pulses
    pulses = [n for n in pulses if not re.search(_NO_OXYGEN, table.key_of(n))] or pulses
    return min(pulses, key=lambda n: abs(n - oxygen), default=None)


def pulse_beside(table: Table, oxygen: int) -> int | None:
    """The pulse that goes with a column of oxygen: the one named so, unless it holds none."""
    named = oxygen_readings.find_pulse(table.header)
    if named is not None and named != oxygen:
        behaviour = _behaviour(table, named)
        if behaviour and behaviour.fits_pulse:
            return named
    if (pair := find_oximeter(table)) and pair.oxygen == oxygen:
        return pair.pulse
    columns = _behaviours(table)
    found = _pulse_among(table, columns, oxygen) if oxygen in columns else None
    if found is None or re.search(_NO_OXYGEN, table.key_of(found)):
        return None if named == oxygen else named
    # A second oximeter's oxygen is no pulse.
    return found if not columns[found].fits_oxygen or columns[found].median < 88 else named


def oxygen_among(table: Table, named: Sequence[int]) -> int:
    """The column to read as oxygen, of those named so; or another, if theirs are no such values."""
    behaviours = {n: _behaviour(table, n) for n in named}
    column = next((n for n, b in behaviours.items() if b and b.is_percent and b.median >= 50), None)
    if column is None and (found := find_oximeter(table)):
        return found.oxygen
    first = behaviours[column := named[0] if column is None else column]
    if first and first.fits_oxygen and first.median >= 75:
        return column
    others = {n: b for n, b in _behaviours(table).items() if b.fits_oxygen and n not in named}
    rivals = [n for n, each in others.items() if each.median >= 88]
    if first and not first.fits_oxygen:
        rivals += [
            n
            for n, each in others.items()
            if _is_oxygen_beside(each, first) or not re.search(_HEART, table.key_of(n))
        ]
    if first and rivals:
        raise InputError(
            f"{table.path}: {table.names[column]!r} is named as oxygen, but "
            f"{table.names[rivals[0]]!r} behaves more like it. Name the one that holds oxygen "
            "with --channel, and give --signal spo2."
        )
    return column


def could_be_oxygen(table: Table, column: int) -> bool:
    return bool((found := _behaviour(table, column)) and found.fits_oxygen)


def refuse_if_in_doubt(table: Table) -> None:
    """Refuse a table in which the oxygen can't be told from the pulse, rather than guess."""
    columns = oximeter_like(table, in_whole_numbers=False)
    unnamed = [n for n in columns if not re.search(_HEART, table.key_of(n))]
    if any(could_be_oxygen(table, n) for n in unnamed):
        names = " and ".join(
            repr(table.names[n]) if table.names[n] else str(n + 1) for n in columns
        )
        raise InputError(
            f"{table.path}: the columns {names} may be oxygen and pulse, but their values don't "
            "tell. If one of them is oxygen, name it with --channel, and give --signal spo2."
        )
