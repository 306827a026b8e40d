"""Reads intervals that stand in a list, not a column: on one line, or in a Suunto log."""

import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from eupnea.errors import FileError
from eupnea.sources.files.columns.interval_units import ONLY_HEART_RATE
from eupnea.sources.files.text.lines import detect_encoding, open_bytes

_LARGEST_BYTES = 200 * 10**6  # a list is read whole
_BEGINNING_BYTES = 4096
# Twelve numbers or more on one line, perhaps in brackets.
_ONE_LINE = re.compile(r"\[?\s*(?:-?[\d.]+[ \t,;]+){12}[-\d. \t,;]*\]?\s*")
# A Suunto log is XML or JSON, so each of these patterns takes a tag or a key.
_SUUNTO_MARK = r'<sml\b|["<]DeviceLog\b'
_SUUNTO_START = r'DateTime[>"][\s:"]*([^<"]+)'
_SUUNTO_INTERVALS = re.compile(
    r'[<"](?:R-R|IBI)[>"]'
    r'(?:[\s:{<"]*Data[>"])?'  # which may have "Data" inside it
    r"[\s:\[]*([\d\s,]+)"  # the numbers
)


class ListAsColumn(NamedTuple):
    """A list of intervals, rewritten as a text file that has one to a line."""

    content: bytes
    format: str
    start: datetime | None


def as_column(path: Path, head: bytes) -> ListAsColumn | None:
    """Return a file's list of intervals as a column, or None if it holds no such list."""
    beginning = head[:_BEGINNING_BYTES].decode(detect_encoding(path, head), "ignore")
    if re.search(_SUUNTO_MARK, beginning):
        return _from_suunto_log(path, _whole_text(path, head))
    if _ONE_LINE.fullmatch(beginning):
        text = _whole_text(path, head)
        if _ONE_LINE.fullmatch(text):
            return _from_one_line(text)
    return None


def _whole_text(path: Path, head: bytes) -> str:
    with open_bytes(path) as file:
        content = file.read(_LARGEST_BYTES + 1)
    if len(content) > _LARGEST_BYTES:
        raise FileError(path, f"a list of over {_LARGEST_BYTES // 10**6} MB")
    return content.decode(detect_encoding(path, head), "replace")


def _from_suunto_log(path: Path, text: str) -> ListAsColumn:
    lists = _SUUNTO_INTERVALS.findall(text)
    numbers = re.findall(r"\d+", " ".join(lists))
    if not numbers:
        raise FileError(path, ONLY_HEART_RATE)
    return ListAsColumn(_one_to_a_line(numbers), "Suunto log", _suunto_start(text))


def _suunto_start(text: str) -> datetime | None:
    match = re.search(_SUUNTO_START, text)
    if not match:
        return None
    try:
        return datetime.fromisoformat(match[1])
    except ValueError:
        return None


def _from_one_line(text: str) -> ListAsColumn:
    line = text.strip("[] \t\r\n")
    has_other_separator = re.search(r"[ \t;]", line)
    # Beside another separator, a comma with no space after it is a decimal mark.
    separator = r"[ \t;]+|,\s+" if has_other_separator else ","
    return ListAsColumn(_one_to_a_line(re.split(separator, line)), "list on one line", start=None)


def _one_to_a_line(numbers: list[str]) -> bytes:
    return "".join(f"{number}\n" for number in numbers).encode()
