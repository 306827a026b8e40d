"""Finds an oximeter's oxygen and pulse among a table's columns, by how their values behave."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from eupnea.errors import FileError
from eupnea.signals import SPO2
from eupnea.sources.files import oxygen_readings
from eupnea.sources.files.columns.oximeter_behaviour import (
    Behaviour,
    behaviour_of,
    behaviours_by_column,
    is_oxygen_beside,
)
from eupnea.sources.files.guessing.from_names import signal_of
from eupnea.sources.files.text.table import Table

# Names of what is neither oxygen nor pulse, but may have such values. "Temps" is French for time.
_OTHER_MEASURE_NAMES = (
    r"temp(?!s)|qual|conf|batt|score|stress|humid|hrv|cadence|sys|dia\b|speed|alarm|remind"
    r"|signal|sqi"
)
_PULSE_NAMES = r"\b(hr|pr|pulse?)\b|bpm|heart"
# A column that fits oxygen, at this median or higher, is likelier oxygen than a pulse.
_LIKELY_OXYGEN_PERCENT = 88
# A column that is named as oxygen and fits it is not doubted at this median or higher.
_TRUSTED_OXYGEN_PERCENT = 75
_LOWEST_NAMED_OXYGEN_PERCENT = 50
_LOWEST_UNNAMED_OXYGEN_PERCENT = 60


class OximeterColumns(NamedTuple):
    """The indices of an oximeter's two columns."""

    oxygen: int
    pulse: int


def _is_named_as_pulse(table: Table, column: int) -> bool:
    return bool(re.search(_PULSE_NAMES, table.key_of(column)))


def _is_named_as_other_measure(table: Table, column: int) -> bool:
    return bool(re.search(_OTHER_MEASURE_NAMES, table.key_of(column)))


def _holds_whole_numbers(table: Table, column: int) -> bool:
    has_fraction = table.numbers(column) % 1 > 0
    return bool(has_fraction.mean() < 0.01)


def could_be_oxygen(table: Table, column: int) -> bool:
    behaviour = behaviour_of(table, column)
    return behaviour is not None and behaviour.fits_oxygen


def find_oximeter(table: Table) -> OximeterColumns | None:
    """Return the columns of oxygen and pulse, if the values leave no doubt.

    Names only rule some columns out.
    """
    behaviours = behaviours_by_column(table)
    oxygen_like = [
        column
        for column, behaviour in behaviours.items()
        if behaviour.fits_oxygen
        and not _is_named_as_other_measure(table, column)
        and not _is_named_as_pulse(table, column)
        and _holds_whole_numbers(table, column)
    ]
    pulse_like = [column for column, behaviour in behaviours.items() if behaviour.fits_pulse]
    # Beside a pulse, a second column like oxygen may be the signal's quality, and nothing tells
    # which is which.
    if len(oxygen_like) > 1 and len(pulse_like) > 2:
        return None
    for oxygen in oxygen_like:
        rivals = [behaviours[column] for column in pulse_like if column != oxygen]
        if rivals and all(is_oxygen_beside(behaviours[oxygen], rival) for rival in rivals):
            pulse = _likeliest_pulse(table, behaviours, oxygen)
            return None if pulse is None else OximeterColumns(oxygen, pulse)
    return None


def oximeter_like(table: Table, *, in_whole_numbers: bool = True) -> list[int]:
    """Return the columns that could be an oximeter's, whichever is which; none without a pair."""
    behaviours = behaviours_by_column(table)
    columns = [column for column, behaviour in behaviours.items() if behaviour.fits_pulse]
    if in_whole_numbers:
        columns = [column for column in columns if _holds_whole_numbers(table, column)]
    has_oxygen = any(
        _is_percent_from(_LOWEST_UNNAMED_OXYGEN_PERCENT, behaviours[column]) for column in columns
    )
    return columns if has_oxygen and len(columns) > 1 else []


def _is_percent_from(lowest_median: float, behaviour: Behaviour | None) -> bool:
    """Whether a column holds percentages, with at least this median."""
    return behaviour is not None and behaviour.is_percent and behaviour.median >= lowest_median


def _likeliest_pulse(table: Table, behaviours: dict[int, Behaviour], oxygen: int) -> int | None:
    """Return the column that fits a pulse and is named so, or else the nearest to the oxygen.

    One that is named as something else is taken only for want of another.
    """
    columns = [n for n, behaviour in behaviours.items() if n != oxygen and behaviour.fits_pulse]
    named = oxygen_readings.find_pulse(table.header)
    if named in columns:
        return named
    not_oxygen = [n for n in columns if signal_of(table.names[n]) != SPO2.name]
    if not_oxygen:
        columns = not_oxygen
    not_other_measures = [n for n in columns if not _is_named_as_other_measure(table, n)]
    if not_other_measures:
        columns = not_other_measures
    return min(columns, key=lambda column: abs(column - oxygen), default=None)


def pulse_beside(table: Table, oxygen: int) -> int | None:
    """Return the column of the pulse that goes with a column of oxygen, if there is one.

    It is the one that is named so, unless that holds no pulse and another clearly does.
    """
    named = oxygen_readings.find_pulse(table.header)
    if named is not None and named != oxygen:
        behaviour = behaviour_of(table, named)
        if behaviour and behaviour.fits_pulse:
            return named
    pair = find_oximeter(table)
    if pair and pair.oxygen == oxygen:
        return pair.pulse
    behaviours = behaviours_by_column(table)
    likeliest = _likeliest_pulse(table, behaviours, oxygen) if oxygen in behaviours else None
    if likeliest is None or _is_named_as_other_measure(table, likeliest):
        return None if named == oxygen else named
    if _is_likely_oxygen(behaviours[likeliest]):  # a second oximeter's oxygen is no pulse
        return named
    return likeliest


def _is_likely_oxygen(behaviour: Behaviour) -> bool:
    return behaviour.fits_oxygen and behaviour.median >= _LIKELY_OXYGEN_PERCENT


def oxygen_among(table: Table, named: Sequence[int]) -> int:
    """Return the column to read as oxygen, given those that are named so, the best first.

    If none of them holds percentages, it is the one that the values clearly show, or else the
    first. A table in which another column behaves more like oxygen is refused.
    """
    holding_percent = [
        n for n in named if _is_percent_from(_LOWEST_NAMED_OXYGEN_PERCENT, behaviour_of(table, n))
    ]
    if holding_percent:
        column = holding_percent[0]
    else:
        pair = find_oximeter(table)
        if pair:
            return pair.oxygen
        column = named[0]
    rival = _likelier_oxygen(table, column, named)
    if rival is not None:
        raise FileError(
            table.path,
            f"{table.names[column]!r} is named as oxygen, but "
            f"{table.names[rival]!r} behaves more like it. Name the one that holds oxygen "
            "with --channel, and give --signal spo2.",
        )
    return column


def _likelier_oxygen(table: Table, column: int, named: Sequence[int]) -> int | None:
    """Return another column that behaves more like oxygen than this one, if there is any."""
    doubted = behaviour_of(table, column)
    if doubted is None or (doubted.fits_oxygen and doubted.median >= _TRUSTED_OXYGEN_PERCENT):
        return None
    rivals = {
        rival: behaviour
        for rival, behaviour in behaviours_by_column(table).items()
        if behaviour.fits_oxygen
    }
    # A calmer column that is named as oxygen too, such as a baseline, is no reason to doubt.
    for rival, behaviour in rivals.items():
        if rival not in named and _is_likely_oxygen(behaviour):
            return rival
    if doubted.fits_oxygen:
        return None
    for rival, behaviour in rivals.items():
        if is_oxygen_beside(behaviour, doubted):
            return rival
        if rival not in named and not _is_named_as_pulse(table, rival):
            return rival
    return None


def refuse_if_in_doubt(table: Table) -> None:
    """Refuse a table in which the oxygen can't be told from the pulse, rather than guess."""
    columns = oximeter_like(table, in_whole_numbers=False)
    not_named_as_pulse = [column for column in columns if not _is_named_as_pulse(table, column)]
    if any(could_be_oxygen(table, column) for column in not_named_as_pulse):
        names = " and ".join(_name_or_number(table, column) for column in columns)
        raise FileError(
            table.path,
            f"the columns {names} may be oxygen and pulse, but their values don't "
            "tell. If one of them is oxygen, name it with --channel, and give --signal spo2.",
        )


def _name_or_number(table: Table, column: int) -> str:
    name = table.names[column]
    return repr(name) if name else str(column + 1)
