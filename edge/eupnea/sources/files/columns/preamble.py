"""What the lines above a table say of it: its rate, its columns' names, and its start."""

import json
import re
from dataclasses import replace
from datetime import datetime

from eupnea.sources.files.columns.interval_units import unit_of
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.text.cells import to_number
from eupnea.sources.files.text.lines import Lines
from eupnea.sources.files.text.table import Table

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RATE_WORDS = r"sampl\w*[ _]?(?:rate|freq\w*)|abtastrate|fs"
_RATE = rf"\b(?:{_RATE_WORDS})\b(?: ?[(\[]?hz[)\]]?)?\W{{0,4}}{_NUMBER} ?(k)?"
_PERIOD = (
    rf"{_NUMBER} ?(msec|sec)/sample|^\W*(?:sampl\w* )?(?:interval|period)=\s*{_NUMBER} (m?s)\b"
)
_LABELS = r"^\W*(?:labels?|signal type|channel ?titles?|signal)\s*(?::=|[:=])\s*(.+)"
_BIOPAC_TIMES = {"sec": "s", "min": "min", "millisec": "ms", "hrs": "h"}
_LINES = 80


def with_preamble(table: Table) -> Table:
    if not (table.sample and (table.preamble or table.is_commented)):
        return table
    lines = [line.strip('"\t,;') for line in next(iter(Lines(table.path, table.encoding)))[:_LINES]]
    if "opensignals" in lines[0].lower() and (described := _opensignals(table, lines)):
        return described
    above = [line for line in lines if line.startswith("#")] + table.preamble[:_LINES]
    table = replace(table, rate_hz=_rate_in("\n".join(above)))
    if any(re.fullmatch(r"\d+ channels?", line) for line in lines[:8]):
        return _biopac(table, lines)
    found = re.search(_LABELS, "\n".join(above), re.I | re.M)
    if _is_about_their_source(table, "\n".join(above), is_labelled=bool(found)):
        return replace(table, rate_hz=None)
    if not found or any(re.search("[a-z]", key) for key in table.keys[table.width - 1 :]):
        return table
    names = [found[1].strip()] if table.width <= 2 else re.split(r"\s*[\t,;]\s*", found[1].strip())
    if len(names) == 1 and table.width == 2 and len(both := found[1].split("\t")) == 2:
        names = both
    if table.width - len(names) not in (0, 1):
        return table
    return replace(table, header=["time"] * (table.width - len(names)) + names)


def _is_about_their_source(table: Table, text: str, *, is_labelled: bool) -> bool:
    """Whether the rate or label above a column of intervals is that of the ECG they came from."""
    if table.width != 1 or not (table.rate_hz or is_labelled) or (table.rate_hz or 100) < 100:
        return False
    values = table.numbers(0)
    if not unit_of(values) or from_values.rises(values) or from_values.is_waveform(values):
        return False
    says_so = re.search(r"\br-?ri?\b|\bibi\b|intervals", text, re.IGNORECASE)
    return bool(says_so or not (table.rate_hz and is_labelled))


def _rate_in(text: str) -> float | None:
    if found := re.search(_PERIOD, text, re.I | re.M):
        period = to_number(found[1] or found[3]) / (1000 if "m" in (found[2] or found[4]) else 1)
        return 1 / period if period > 0 else None
    found = re.search(_RATE, text, re.I)
    return (to_number(found[1]) * (1000 if found[2] else 1) or None) if found else None


def _opensignals(table: Table, lines: list[str]) -> Table | None:
    """The table with the names, rate and start from an OpenSignals header; None if it is unusable.

    The header is a JSON comment that describes each device, whose sensors are its last columns.
    """
    try:
        devices = json.loads(next(line for line in lines if "{" in line).lstrip("# ")).values()
        header = []
        for device in (devices := sorted(devices, key=lambda each: each.get("position", 0))):
            columns, sensors = device["column"], device["sensor"]
            header += columns[: len(columns) - len(sensors)]
            for sensor, label in zip(sensors, columns[-len(sensors) :], strict=True):
                header.append(f"{re.sub('PZT', 'Resp', sensor).replace('BIT', ' ')} {label}")
        rate_hz = float(devices[0]["sampling rate"])
    except (StopIteration, ValueError, KeyError, TypeError, AttributeError, IndexError):
        return None
    try:
        stamp = f"{devices[0]['date']} {devices[0]['time']}".partition(".")[0]
        start = datetime.strptime(stamp, "%Y-%m-%d %H:%M:%S")
    except (KeyError, ValueError):
        start = None
    return replace(table, header=list(map(str, header)), rate_hz=rate_hz, start=start)


def _biopac(table: Table, lines: list[str]) -> Table:
    """The table with the channel names from a BIOPAC preamble.

    That has the count of channels, a name and a unit for each, a header, and a row of sample
    counts.
    """
    at = next(n for n, line in enumerate(lines) if re.fullmatch(r"\d+ channels?", line))
    heads = (n for n in range(at, len(lines)) if re.search(r"(^|[\t,;])CH\d+$", lines[n]))
    if (head := next(heads, None)) is None:
        return table
    count, first = int(lines[at].split()[0]), re.split(r"[\t,;]", lines[head])[0].lower()
    names = lines[at + 1 : head]
    if len(names) == 2 * count:
        names = [f"{name} ({unit})" for name, unit in zip(names[::2], names[1::2], strict=True)]
    if len(names) != count:
        return table
    times = [f"time {_BIOPAC_TIMES[first]}"] if first in _BIOPAC_TIMES else []
    counts = re.findall(r"[^\t,;]+", lines[head + 1]) if head + 1 < len(lines) else []
    has_counts = len(counts) == count and all(re.fullmatch(r"\d+( samples)?", c) for c in counts)
    body = replace(table, preamble=lines[: head + 1 + has_counts], header=times + names)
    return replace(body.sampled_deeper(600), width=len(times) + count)
