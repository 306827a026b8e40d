"""One or two columns with no telling names: Kubios-style text, Elite HRV, `time,value`."""

import re
from datetime import datetime

import numpy as np

from eupnea.errors import InputError
from eupnea.sources.files import intervals
from eupnea.sources.files.cells import to_numbers
from eupnea.sources.files.oxygen_table import read_oxygen
from eupnea.sources.files.request import Request
from eupnea.sources.files.table import Table
from eupnea.sources.files.timestamps import TimeColumn
from eupnea.sources.files.waves import read_wave
from eupnea.sources.recording import Recording

_OTHER_SIGNALS = "s[pa]o2|oxygen|temp(?!s)|eeg|emg|ppg|pleth|steps|rate"


def read(table: Table, request: Request) -> Recording | None:
    if request.channel or table.width not in (1, 2):
        return None
    if not request.signal and table.find(_OTHER_SIGNALS) is not None:
        return None
    column, time = table.width - 1, (0 if table.width == 2 else None)
    if request.signal == "rr" or not (request.signal or request.rate_hz or _is_wave(table)):
        start = _start_in_name(table.path.name)
        return intervals.read_intervals(
            table,
            request,
            format="Elite HRV" if start and time is None else "interval text",
            column=column,
            times=[time],
            start=start,
        )
    signal = request.signal or "belt"
    if signal == "spo2":
        return read_oxygen(table, request, column=column, times=[0] * (table.width - 1))
    if signal == "acc":
        raise InputError(f"{table.path}: an accelerometer needs three columns, x, y and z")
    return read_wave(table, request, format="table", signal=signal, values=[column], times=[time])


def _is_wave(table: Table) -> bool:
    """Intervals keep pace with their time column; samples don't."""
    if table.width == 1:
        return False
    values, cells = to_numbers(table.sampled(1)), table.sampled(0)
    stamps = TimeColumn(cells).seconds(cells)
    steps = np.diff(stamps[np.isfinite(stamps)])
    if not (unit := intervals.unit_of(values)):
        each_second = len(steps) and any(0.9 < np.median(steps) / n < 6 for n in (1, 1000))
        return not (each_second and intervals.looks_like_heart_rate(values))
    if len(steps) < 3 or (steps == 1).all() or not steps.sum() > 0:
        return False
    if not (scale := intervals.time_scale(table, 1, 0, unit)):
        return True
    # A steady rate can be near the values' size by chance, but then time doesn't add up.
    usual_s = intervals.in_seconds(float(np.nanmedian(values)), unit)
    pace = np.mean(np.clip(steps * scale, 0, 5)) / usual_s
    steady = np.ptp(np.percentile(steps, (10, 90))) < 0.002 * np.median(steps)
    return bool(pace < 0.7 or (steady and abs(pace - 1) > 0.15))


def _start_in_name(name: str) -> datetime | None:
    try:
        return (
            datetime.strptime(re.sub(r"\D", "", name[:19]), "%Y%m%d%H%M%S")
            if re.match(r"\d{4}-\d\d-\d\d.\d\d.\d\d.\d\d", name)
            else None
        )
    except ValueError:
        return None
