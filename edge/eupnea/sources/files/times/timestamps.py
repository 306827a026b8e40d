"""Converts a time column's cells, its "stamps", to seconds from the first row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np

from eupnea.samples import Floats
from eupnea.sources.files.text.cells import find_thousands_mark, is_number, to_numbers
from eupnea.sources.files.times.dates import UNAMBIGUOUS, dates_by_order, possible_first_days
from eupnea.sources.files.times.units import (
    DAY_S,
    SPREADSHEET_DAY_ZERO,
    is_spreadsheet_day,
    is_unix_time,
)

_HOUR_S = 3600
_YEAR_S = 365.25 * DAY_S
_LARGEST_ZONE_OFFSET_S = 18 * _HOUR_S
# A step this close to an hour is taken for the beginning or end of summer time.
_SUMMER_TIME_SLACK_S = 5
# A start outside these years is not believed.
_FIRST_YEAR = 1972
_END_YEAR = 2200
_MOST_DATES_KEPT = 100

_STAMP = re.compile(
    r"(.*?)"  # the date, if there is one
    r"(\d{1,2}):(\d\d)(?::(\d\d))?"  # hours, minutes and perhaps seconds
    r"(?:[.,:](\d+))?"  # a fraction of a second
    r" ?([ap])?\.? ?m?\.?"  # am or pm, spelt in any way
    r" ?(z|utc|gmt|[-+]\d\d:?\d\d|[-+]\d\d)?",  # the zone
    re.IGNORECASE,
)
# A stamp whose date comes last, as in "11:59:30 PM Feb 03 2024".
_DATE_LAST = re.compile(
    r"(?P<time>\d\d?:\d\d:\d\d(?: ?[ap]\.? ?m\b\.?)?),? +"
    r"(?P<date>[^:]*\d[^:]*\d\d\D*)",
    re.IGNORECASE,
)
# The Korean, Chinese and Japanese words for before and after noon.
_HALF_OF_DAY = re.compile(" ?((?P<before_noon>오전|上午|午前|凌晨|早上)|오후|下午|午後|晚上|中午)")
# A day and a word in either order, then a year. If the word is no month that is known, the date
# is unknown, but the time of day still counts.
_FOREIGN_DATE = re.compile(r"(\d\d?\W+\D{3,16}|\D{3,16}\W\d\d?\W+)\d{4}\W*")

# In a file's name: a year, then five pairs of digits that may each follow a separator.
_DATE_AND_TIME_IN_NAME = r"(?<!\d)(20\d\d)" + r"\D?(\d\d)" * 5 + r"(?!\d)"
_UNIX_MS_IN_NAME = r"(?<!\d)[12]\d{12}(?!\d)"


def holds_numbers(cells: Sequence[str]) -> bool:
    """Whether most filled cells of a time column are numbers, and not text such as 23:45."""
    number_count = sum(is_number(cell) for cell in cells)
    filled_count = sum(cell != "" for cell in cells)
    return number_count > filled_count / 2


class NumericStamps:
    """Reads a time column of numbers, in one pass, block by block.

    `sample` is the column's first cells, and `scale` the seconds in one of its units.
    """

    def __init__(self, sample: Sequence[str], scale: float = 1.0) -> None:
        self._scale = scale
        self._thousands_mark = find_thousands_mark(sample)
        self._first_number: float | None = None

    def seconds(self, cells: Sequence[str]) -> Floats:
        """Return each cell's time in seconds from the first row; NaN where it holds no time."""
        numbers = to_numbers(cells, self._thousands_mark)
        if self._first_number is None and np.isfinite(numbers).any():
            self._first_number = float(numbers[np.isfinite(numbers)][0])
        return (numbers - (self._first_number or 0)) * self._scale

    def start(self, shift_s: float) -> datetime | None:
        """Return the first stamp plus `shift_s`, if that is a Unix time or a spreadsheet's date."""
        start_s = (self._first_number or 0) * self._scale + shift_s
        if self._scale == DAY_S and is_spreadsheet_day(start_s / DAY_S):
            return SPREADSHEET_DAY_ZERO + timedelta(seconds=start_s)
        if is_unix_time(start_s):
            return datetime.fromtimestamp(start_s, UTC).astimezone()
        return None

    def notes(self) -> tuple[str, ...]:
        return ()


class TextStamps:
    """Reads a time column of times of day, with or without dates, in one pass, block by block.

    `first_day` is the date of stamps that have none. `date_order`, or else `time_in_name`, the
    time in the file's name, can settle a date such as 01/02/2026.
    """

    def __init__(
        self,
        *,
        date_order: str | None = None,
        first_day: str = "",
        time_in_name: datetime | None = None,
    ) -> None:
        self._date_order = date_order
        self._first_day = first_day
        self._time_in_name = time_in_name
        self._date_spellings: dict[str, None] = {}  # a set that keeps its order
        # These four are set by the first stamp.
        self._first_stamp_s: float | None = None
        self._first_date: date | None = None
        self._first_time_of_day_s = 0.0
        self._first_zone_offset_s: int | None = None
        self._previous_s = 0.0
        # What midnights and summer time have added so far.
        self._correction_s = 0.0
        self._saw_summer_time_change = False

    def seconds(self, cells: Sequence[str]) -> Floats:
        """Return each cell's time in seconds from the first row; NaN where it holds no time."""
        return np.array([self._next_stamp_s(cell.strip(' "')) for cell in cells])

    def _next_stamp_s(self, cell: str) -> float:
        """Return the next row's time in seconds from the first, running on through midnight.

        This runs for every row, so its steps are not split into further calls.
        """
        # Bring the stamp into the usual form, and take it apart.
        if not cell.isascii():
            cell = _with_am_or_pm(cell)
        date_last = _DATE_LAST.fullmatch(cell)
        if date_last and date_last["date"][0] not in "+-":  # with a sign it is a zone
            cell = f"{date_last['date']} {date_last['time']}"
        match = _STAMP.fullmatch(cell)
        if not match:
            return np.nan
        day, hours, minutes, seconds, fraction, am_or_pm, zone = match.groups()
        dates = dates_by_order(day) if day else {}
        if day and not dates and not _FOREIGN_DATE.fullmatch(day):
            return np.nan
        if day not in self._date_spellings and len(self._date_spellings) < _MOST_DATES_KEPT:
            self._date_spellings[day] = None

        # Work out the time of day.
        wraps_after_s = DAY_S
        if seconds is None and fraction and not day:  # a spreadsheet's mm:ss.0
            seconds = minutes
            minutes = hours
            hours = "0"
            wraps_after_s = _HOUR_S
        hour = int(hours)
        if am_or_pm:
            hour %= 12
            if am_or_pm in "pP":
                hour += 12
        time_of_day_s = (
            hour * _HOUR_S + int(minutes) * 60 + float(f"{seconds or 0}.{fraction or 0}")
        )

        # Count from the first stamp, by the date too where that can mean only one day.
        zone_offset_s = _zone_offset_s(zone) if zone else None
        stamp_s = time_of_day_s - (zone_offset_s or 0)
        sure_date = dates.get(UNAMBIGUOUS)
        if self._first_stamp_s is None:
            self._first_stamp_s = stamp_s
            self._first_date = sure_date
            self._first_time_of_day_s = time_of_day_s
            self._first_zone_offset_s = zone_offset_s
        if sure_date and self._first_date:
            stamp_s += (sure_date - self._first_date).days * DAY_S
        elapsed_s = stamp_s - self._first_stamp_s

        # Run on through midnight, and through a change to or from summer time.
        step_s = elapsed_s + self._correction_s - self._previous_s
        if not sure_date and step_s < -wraps_after_s / 2:
            self._correction_s += wraps_after_s
        elif not zone and abs(abs(step_s) - _HOUR_S) < _SUMMER_TIME_SLACK_S:
            self._correction_s -= np.sign(step_s) * _HOUR_S
            self._saw_summer_time_change = True
        self._previous_s = elapsed_s + self._correction_s
        return self._previous_s

    def start(self, shift_s: float) -> datetime | None:
        """Return the first stamp plus `shift_s`, if the rows so far settle a believable date."""
        days = self._possible_first_days()
        if len(days) != 1:
            return None
        (day,) = days
        if not _FIRST_YEAR <= day.year + shift_s / _YEAR_S < _END_YEAR:
            return None
        zone = None
        if self._first_zone_offset_s is not None:
            zone = timezone(timedelta(seconds=self._first_zone_offset_s))
        midnight = datetime(day.year, day.month, day.day, tzinfo=zone)
        return midnight + timedelta(seconds=self._first_time_of_day_s + shift_s)

    def notes(self) -> tuple[str, ...]:
        """Return what the user should know of how the rows so far were read."""
        notes = []
        if self._saw_summer_time_change:
            notes.append("a step of exactly one hour was taken for a change of clock")
        if len(self._possible_first_days()) > 1:
            spelling = self._dates_as_spelt()[0].strip()
            notes.append(
                f"the date {spelling} is ambiguous, so times are null: give --date-order dmy|mdy"
            )
        return tuple(notes)

    def _dates_as_spelt(self) -> list[str]:
        return [spelling or self._first_day for spelling in self._date_spellings]

    def _possible_first_days(self) -> set[date]:
        return possible_first_days(
            self._dates_as_spelt(), date_order=self._date_order, near=self._time_in_name
        )


def _with_am_or_pm(cell: str) -> str:
    """Return a stamp with its East Asian word for the half of the day replaced by am or pm."""
    word = _HALF_OF_DAY.search(cell)
    if not word:
        return cell
    suffix = "am" if word["before_noon"] else "pm"
    without_word = cell.replace(word[0], "")
    return re.sub(r"(\d+:\d\d(:\d\d)?)", rf"\1 {suffix}", without_word).strip()


def _zone_offset_s(zone: str) -> int:
    """Return how far a zone such as `Z`, `+01` or `-03:30` is ahead of UTC."""
    digits = re.sub(r"\D", "", zone)
    if not digits:
        return 0
    hours = int(digits[:2])
    minutes = int(digits[2:] or 0)
    offset_s = min(hours * _HOUR_S + minutes * 60, _LARGEST_ZONE_OFFSET_S)
    return -offset_s if zone[0] == "-" else offset_s


def stamp_in_name(name: str) -> datetime | None:
    """Return the date and time in a file's name, if it has them.

    They may be as in `O2Ring 1234_20240203235930.csv`, with or without separators, or in Unix ms.
    """
    date_and_time = re.search(_DATE_AND_TIME_IN_NAME, name)
    if date_and_time:
        with suppress(ValueError):
            return datetime.strptime("".join(date_and_time.groups()), "%Y%m%d%H%M%S")
    unix_ms = re.search(_UNIX_MS_IN_NAME, name)
    if unix_ms:
        return datetime.fromtimestamp(int(unix_ms[0]) / 1000)
    return None
