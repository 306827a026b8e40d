"""A table's time column, as seconds from its first row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache

import numpy as np

from eupnea.samples import Floats
from eupnea.sources.files.text.cells import is_number, to_numbers, ungrouper
from eupnea.sources.files.times.months import months_in

DAY_S = 86400
_YEAR_S = 365.25 * DAY_S
SCALES = {
    "s/256": 1 / 256,
    "s": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
}
_UNIT_WORDS = {
    "s/256": "s 256|1 256",
    "s": "s|secs?|seconds?",
    "ms": "ms|msec|millis(econds)?",
    "us": "[uµμ]s",
    "ns": "ns",
    "min": "min|minute[sn]?|minutos?|minuti",
    "h": "h|hours?",
}
_STAMP = re.compile(
    r"(.*?)(\d{1,2}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?"
    r" ?([ap])?\.? ?m?\.? ?(z|utc|gmt|[-+]\d\d:?\d\d|[-+]\d\d)?",
    re.IGNORECASE,
)
# "11:59:30 PM Feb 03 2024"
_DATE_LAST = re.compile(r"(\d\d?:\d\d:\d\d(?: ?[ap]\.? ?m\b\.?)?),? +([^:]*\d[^:]*\d\d\D*)", re.I)
_HALF_OF_DAY = re.compile(" ?((?P<before_noon>오전|上午|午前|凌晨|早上)|오후|下午|午後|晚上|中午)")
# With a month of an unknown name, the date is unknown but the clock still counts.
_FOREIGN_DATE = re.compile(r"(\d\d?\W+\D{3,16}|\D{3,16}\W\d\d?\W+)\d{4}\W*")
_UNIX_RANGE_S = (9e8, 4.1e9)


def unit_in(key: str) -> str | None:
    return next(
        (unit for unit, words in _UNIT_WORDS.items() if re.search(rf"\b({words})\b", key)), None
    )


@lru_cache(maxsize=256)
def _readings(text: str) -> dict[str, date]:
    """The dates that a spelling can mean, by order; `any` where it can mean only one."""
    text = text.lower()
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    # Chinese, Japanese, Korean and Vietnamese number their months.
    if marked := re.search(r"(\d\d?) ?[月월]|th(?:g|áng) ?(\d\d?)", text):
        months = {int(marked[1] or marked[2])}
        numbers = re.findall(r"\d+", text.replace(marked[0], " ", 1))
    else:
        months = months_in(text) if len(numbers) == 2 else set()
    orders: dict[str, Sequence[int | str]] = {}
    if len(months) == 1 and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        orders["any"] = (year, months.pop(), day)
    elif len(numbers) == 3 and len(numbers[0]) == 4:
        orders["any"] = numbers
    elif len(numbers) == 3 and "." in text:
        orders["any"] = numbers[::-1]
    elif len(numbers) == 3:
        orders = {"dmy": numbers[::-1], "mdy": (numbers[2], numbers[0], numbers[1])}
    found = {}
    for order, parts in orders.items():
        year_number, month_number, day_number = map(int, parts)
        try:
            found[order] = date(year_number + 2000 * (year_number < 100), month_number, day_number)
        except (ValueError, OverflowError):
            continue
    return found


def is_date(text: str) -> bool:
    return bool(_readings(text))


class TimeColumn:
    """Converts a time column's cells to seconds, in one pass, block by block."""

    def __init__(
        self,
        sample: Sequence[str],
        *,
        scale: float = 1.0,
        order: str | None = None,
        first_day: str = "",
        named: datetime | None = None,
    ) -> None:
        """`named` is the time in the file's name, which can settle the order of a date."""
        self._named = named
        self.numeric = 2 * sum(map(is_number, sample)) > sum(map(bool, sample))
        self._scale, self._order, self._ungroup = scale, order, ungrouper(sample)
        self._first: float | None = None
        self._first_day = first_day
        self._previous_s = 0.0
        self._shift_s = 0.0
        self._dates: dict[str, None] = {}
        self._zone_s: int | None = None
        self._first_clock_s = 0.0
        self.clock_changes = 0

    def seconds(self, cells: Sequence[str]) -> Floats:
        """Each cell's time in seconds from the first row; NaN where a cell holds no time."""
        if not self.numeric:
            return np.array([self._from_text(cell.strip(' "')) for cell in cells])
        numbers = to_numbers(self._ungroup(cells))
        if self._first is None and np.isfinite(numbers).any():
            self._first = float(numbers[np.isfinite(numbers)][0])
        return (numbers - (self._first or 0)) * self._scale

    def _from_text(self, cell: str) -> float:
        if not cell.isascii() and (word := _HALF_OF_DAY.search(cell)):
            suffix = r"\g<0> am" if word["before_noon"] else r"\g<0> pm"
            cell = re.sub(r"\d+:\d\d(:\d\d)?", suffix, cell.replace(word[0], "")).strip()
        if turned := _DATE_LAST.fullmatch(cell):
            cell = f"{turned[2]} {turned[1]}" if turned[2][0] not in "+-" else cell
        if not (match := _STAMP.fullmatch(cell)):
            return np.nan
        day, hours, minutes, seconds, fraction, half, zone = match.groups()
        wrap_s = DAY_S
        if seconds is None and fraction and not day:  # a spreadsheet's mm:ss.0
            hours, minutes, seconds, wrap_s = "0", hours, minutes, 3600
        hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
        clock_s = hour * 3600 + int(minutes) * 60 + float(f"{seconds or 0}.{fraction or 0}")
        offset_s = _zone_seconds(zone) if zone else None
        readings = _readings(day) if day else {}
        if day and not (readings or _FOREIGN_DATE.fullmatch(day)):
            return np.nan
        if day not in self._dates and len(self._dates) < 100:
            self._dates[day] = None
        value_s = clock_s - (offset_s or 0)
        if certain := readings.get("any"):
            value_s += (
                certain - (_readings(next(iter(self._dates))).get("any") or certain)
            ).days * DAY_S
        if self._first is None:
            self._first, self._first_clock_s, self._zone_s = value_s, clock_s, offset_s
        step_s = value_s - self._first + self._shift_s - self._previous_s
        if not certain and step_s < -wrap_s / 2:  # midnight
            self._shift_s += wrap_s
        elif not zone and abs(abs(step_s) - 3600) < 5:  # local time: summer time began or ended
            self._shift_s -= np.sign(step_s) * 3600
            self.clock_changes += 1
        self._previous_s = value_s - self._first + self._shift_s
        return self._previous_s

    def start(self, shifts_s: Sequence[float] = (0,)) -> tuple[datetime | None, tuple[str, ...]]:
        """When the first row was, if the rows read so far settle it, and any notes on that.

        Of a clock that was set, the first of `shifts_s` that gives a believable date is added.
        """
        found = (self._start(shift_s) for shift_s in shifts_s[:3])
        return next((each for each in found if each[0]), self._start(0))

    def _start(self, shift_s: float) -> tuple[datetime | None, tuple[str, ...]]:
        if self.numeric:
            unix_s = (self._first or 0) * self._scale + shift_s
            if self._scale == DAY_S and is_serial_day(unix_s / DAY_S):  # a spreadsheet's days
                return datetime(1899, 12, 30) + timedelta(seconds=unix_s), ()
            known = _UNIX_RANGE_S[0] < unix_s < _UNIX_RANGE_S[1]
            return (datetime.fromtimestamp(unix_s, UTC).astimezone() if known else None), ()
        notes = ("a step of exactly one hour was taken for a change of clock",) * bool(
            self.clock_changes
        )
        spellings = [day or self._first_day for day in self._dates]
        readings = [_readings(day) for day in spellings]
        spans = {
            order: abs((readings[-1][order] - readings[0][order]).days)
            for order in ("any", *([self._order] if self._order else ("dmy", "mdy")))
            if readings and all(order in each for each in readings)
        }
        days = {readings[0][order] for order in spans if spans[order] == min(spans.values())}
        if self._named:
            days = {day for day in days if abs((day - self._named.date()).days) <= 1} or days
        if len(days) > 1:
            spelling = spellings[0].strip()
            notes += (
                f"the date {spelling} is ambiguous, so times are null: give --date-order dmy|mdy",
            )
        if len(days) != 1 or not 1972 <= (day := days.pop()).year + shift_s / _YEAR_S < 2200:
            return None, notes
        zone = None if self._zone_s is None else timezone(timedelta(seconds=self._zone_s))
        return datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(
            seconds=self._first_clock_s + shift_s
        ), notes


def _zone_seconds(zone: str) -> int:
    if not (digits := re.sub(r"\D", "", zone)):
        return 0
    return min(int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60, 18 * 3600) * (
        -1 if zone[0] == "-" else 1
    )


def stamp_in_name(name: str) -> datetime | None:
    """The date and time in a file's name, if it has them.

    They may be as in `O2Ring 1234_20240203235930.csv`, with or without separators, or in Unix ms.
    """
    if match := re.search(r"(?<!\d)(20\d\d)" + r"\D?(\d\d)" * 5 + r"(?!\d)", name):
        with suppress(ValueError):
            return datetime.strptime("".join(match.groups()), "%Y%m%d%H%M%S")
    match = re.search(r"(?<!\d)[12]\d{12}(?!\d)", name)
    return datetime.fromtimestamp(int(match[0]) / 1000) if match else None


def middle_of(cells: Sequence[str]) -> float:
    """The cells' median. The first number won't do: it may be from before the clock was set."""
    numbers = np.sort(to_numbers(cells))
    return float(numbers[np.isfinite(numbers).sum() // 2]) if len(numbers) else np.nan


def unix_scale(value: float) -> float | None:
    """The scale at which a number is a plausible Unix time."""
    return next(
        (s for s in (1, 1e-3, 1e-6, 1e-9) if _UNIX_RANGE_S[0] < value * s < _UNIX_RANGE_S[1]), None
    )


def is_serial_day(value: float) -> bool:
    """Whether a number could be a spreadsheet's count of days."""
    return 30_000 < value < 80_000
