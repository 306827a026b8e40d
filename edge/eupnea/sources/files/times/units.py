"""The units of times that are written as numbers. A "scale" is the seconds in one unit."""

import re
from datetime import datetime

DAY_S = 86400
DECIMAL_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
"""The scales of seconds, milliseconds, microseconds and nanoseconds."""
SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)
"""The date from which spreadsheets count days."""

# The words for a unit in a column's key, and its scale. The first that matches counts.
_SCALES_BY_WORDS = {
    "s 256|1 256": 1 / 256,
    "s|secs?|seconds?": 1.0,
    "ms|msec|millis(econds)?": 1e-3,
    "[uµμ]s": 1e-6,
    "ns": 1e-9,
    "min|minute[sn]?|minutos?|minuti": 60.0,
    "h|hours?": 3600.0,
}
_EARLIEST_UNIX_S = 9e8  # in 1998
_LATEST_UNIX_S = 4.1e9  # in 2099
_EARLIEST_SPREADSHEET_DAY = 30_000  # in 1982
_LATEST_SPREADSHEET_DAY = 80_000  # in 2119


def scale_named_in(key: str) -> float | None:
    """Return the scale of the unit of time that a column's key names, if it names one."""
    for words, scale in _SCALES_BY_WORDS.items():
        if re.search(rf"\b({words})\b", key):
            return scale
    return None


def is_unix_time(seconds: float) -> bool:
    """Whether a number of seconds is a plausible Unix time for a recording."""
    return _EARLIEST_UNIX_S < seconds < _LATEST_UNIX_S


def unix_scale_of(value: float) -> float | None:
    """Return the scale at which a number is a plausible Unix time, if there is one."""
    for scale in DECIMAL_SCALES:
        if is_unix_time(value * scale):
            return scale
    return None


def is_spreadsheet_day(value: float) -> bool:
    """Whether a number could be a date, as a spreadsheet's count of days."""
    return _EARLIEST_SPREADSHEET_DAY < value < _LATEST_SPREADSHEET_DAY
