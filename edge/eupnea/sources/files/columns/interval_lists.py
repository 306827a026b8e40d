"""Intervals that stand in a row: on one line of a text file, or in a Suunto log."""

import re
from datetime import datetime
from pathlib import Path

from eupnea.errors import InputError
from eupnea.sources.files.columns.interval_units import ONLY_HEART_RATE
from eupnea.sources.files.text.lines import detect_encoding, open_bytes

_LARGEST_BYTES = 200 * 10**6
_ONE_LINE = re.compile(r"\[?\s*(?:-?[\d.]+[ \t,;]+){12}[-\d. \t,;]*\]?\s*")
_SUUNTO = re.compile(r"""[<"](?:R-R|IBI)[>"](?:[\s:{<"]*Data[>"])?[\s:\[]*([\d\s,]+)""")


def _text_of(path: Path, head: bytes) -> str:
    with open_bytes(path) as file:
        if len(content := file.read(_LARGEST_BYTES + 1)) > _LARGEST_BYTES:
            raise InputError(f"{path}: a list of over {_LARGEST_BYTES // 10**6} MB")
    return content.decode(detect_encoding(path, head), "replace")


def as_column(path: Path, head: bytes) -> tuple[bytes, str, datetime | None] | None:
    """The numbers one to a line, the format's name and the start; None if it is no such file."""
    beginning = head[:4096].decode(detect_encoding(path, head), "ignore")
    if re.search(r'<sml\b|["<]DeviceLog\b', beginning):
        text = _text_of(path, head)
        if not (numbers := re.findall(r"\d+", " ".join(_SUUNTO.findall(text)))):
            raise InputError(f"{path}: {ONLY_HEART_RATE}")
        return _lines(numbers), "Suunto log", _start_in(text)
    if _ONE_LINE.fullmatch(beginning) and _ONE_LINE.fullmatch(text := _text_of(path, head)):
        text = text.strip("[] \t\r\n")
        # Beside another separator, a comma with no space after it is a decimal mark.
        separator = r"[ \t;]+|,\s+" if re.search(r"[ \t;]", text) else ","
        return _lines(re.split(separator, text)), "list on one line", None
    return None


def _lines(numbers: list[str]) -> bytes:
    return "".join(f"{number}\n" for number in numbers).encode()


def _start_in(text: str) -> datetime | None:
    found = re.search(r'DateTime[>"][\s:"]*([^<"]+)', text)
    try:
        return datetime.fromisoformat(found[1]) if found else None
    except ValueError:
        return None
