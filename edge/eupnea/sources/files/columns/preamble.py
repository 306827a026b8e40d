"""Reads what the lines above a table say of it: its rate, its columns' names, and its start."""

import json
import re
from dataclasses import replace
from datetime import datetime
from typing import Any

from eupnea.sources.files.columns.interval_units import unit_of
from eupnea.sources.files.guessing import from_values
from eupnea.sources.files.text.cells import to_number
from eupnea.sources.files.text.layout import SAMPLE_LINES
from eupnea.sources.files.text.lines import Lines
from eupnea.sources.files.text.table import Table

_MOST_LINES = 80
_DELIMITER = r"[\t,;]"
_NUMBER = r"\d+(?:[.,]\d+)?"
# A rate, as in "Sampling rate (Hz): 250" or "fs=1 kHz".
_RATE = (
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|abtastrate|fs)\b"
    r"(?: ?[(\[]?hz[)\]]?)?"  # a unit before the number
    rf"\W{{0,4}}(?P<number>{_NUMBER}) ?(?P<kilo>k)?"
)
# The time between samples, as a number and its unit.
_PERIOD = (
    rf"({_NUMBER}) ?(msec|sec)/sample"  # as in "4 msec/sample",
    rf"|^\W*(?:sampl\w* )?(?:interval|period)=\s*({_NUMBER}) (m?s)\b"  # or "Interval= 4 ms"
)
# A line that names the columns, as in "# Labels:= ECG" or "Signal Type: Flow".
_LABELS = r"^\W*(?:labels?|signal type|channel ?titles?|signal)\s*(?::=|[:=])\s*(.+)"
_INTERVAL_WORDS = r"\br-?ri?\b|\bibi\b|intervals"
_LOWEST_ECG_HZ = 100

_BIOPAC_CHANNEL_COUNT = r"\d+ channels?"
_BIOPAC_COUNT_WITHIN_LINES = 8
_BIOPAC_HEADER = rf"(^|{_DELIMITER})CH\d+$"
_BIOPAC_TIME_UNITS = {"sec": "s", "min": "min", "millisec": "ms", "hrs": "h"}


def with_preamble(table: Table) -> Table:
    """Return the table with whatever rate, names and start the lines above it give."""
    has_lines_above = table.preamble or table.is_commented
    if not table.sample or not has_lines_above:
        return table
    first_lines = Lines(table.path, table.encoding).first_block()[:_MOST_LINES]
    lines = [line.strip('"\t,;') for line in first_lines]
    if "opensignals" in lines[0].lower():
        described = _with_opensignals_header(table, lines)
        if described:
            return described

    comments = [line for line in lines if line.startswith("#")]
    text = "\n".join(comments + table.preamble[:_MOST_LINES])
    table = replace(table, rate_hz=_rate_in(text))
    for index, line in enumerate(lines[:_BIOPAC_COUNT_WITHIN_LINES]):
        if re.fullmatch(_BIOPAC_CHANNEL_COUNT, line):
            return _with_biopac_header(table, lines, count_line=index)
    labels = re.search(_LABELS, text, re.IGNORECASE | re.MULTILINE)
    if _describes_source_ecg(table, text, is_labelled=bool(labels)):
        return replace(table, rate_hz=None)
    return _with_labels(table, labels[1]) if labels else table


def _rate_in(text: str) -> float | None:
    """Return the sampling rate that a text states, as a period or else as a rate."""
    period = re.search(_PERIOD, text, re.IGNORECASE | re.MULTILINE)
    if period:
        number, unit = [group for group in period.groups() if group]
        period_s = to_number(number)
        if "m" in unit:
            period_s /= 1000
        return 1 / period_s if period_s > 0 else None
    rate = re.search(_RATE, text, re.IGNORECASE)
    if not rate:
        return None
    rate_hz = to_number(rate["number"])
    if rate["kilo"]:
        rate_hz *= 1000
    return rate_hz or None


def _describes_source_ecg(table: Table, text: str, *, is_labelled: bool) -> bool:
    """Whether the table is one column of intervals, under the rate or label of their source ECG.

    With both a rate and a label, it is only if the text also speaks of intervals.
    """
    if table.width != 1 or not (table.rate_hz or is_labelled):
        return False
    if table.rate_hz and table.rate_hz < _LOWEST_ECG_HZ:
        return False
    values = table.numbers(0)
    if not unit_of(values) or from_values.rises(values) or from_values.is_waveform(values):
        return False
    if table.rate_hz and is_labelled:
        return bool(re.search(_INTERVAL_WORDS, text, re.IGNORECASE))
    return True


def _with_labels(table: Table, labels: str) -> Table:
    """Return the table with the labels as its header, unless its last column has a name already.

    There must be a label for each column, or for each after a first that holds the time.
    """
    if any(re.search("[a-z]", key) for key in table.keys[table.width - 1 :]):
        return table
    if table.width > 2:
        names = re.split(rf"\s*{_DELIMITER}\s*", labels.strip())
    elif table.width == 2 and labels.count("\t") == 1:
        names = labels.split("\t")
    else:
        names = [labels.strip()]
    if len(names) == table.width:
        return replace(table, header=names)
    if len(names) == table.width - 1:
        return replace(table, header=["time", *names])
    return table


def _with_opensignals_header(table: Table, lines: list[str]) -> Table | None:
    """Return the table with the names, rate and start from an OpenSignals header, if it is usable.

    The header is a comment in JSON, which describes each device.
    """
    json_lines = [line.lstrip("# ") for line in lines if "{" in line]
    try:
        descriptions = json.loads(json_lines[0]).values()
        devices = sorted(descriptions, key=lambda device: device.get("position", 0))
        header = []
        for device in devices:
            header += _opensignals_names(device)
        rate_hz = float(devices[0]["sampling rate"])
    except (ValueError, KeyError, TypeError, AttributeError, IndexError):
        return None
    return replace(table, header=header, rate_hz=rate_hz, start=_opensignals_start(devices[0]))


def _opensignals_names(device: dict[str, Any]) -> list[str]:
    """Return the names of a device's columns. Its last are its sensors', and get their kinds."""
    columns = device["column"]
    sensors = device["sensor"]
    names = [str(name) for name in columns[: len(columns) - len(sensors)]]
    for sensor, label in zip(sensors, columns[-len(sensors) :], strict=True):
        # A PZT is a piezoelectric breathing belt, and BITalino's sensors are named like ECGBIT.
        kind = sensor.replace("PZT", "Resp").replace("BIT", " ")
        names.append(f"{kind} {label}")
    return names


def _opensignals_start(device: dict[str, Any]) -> datetime | None:
    try:
        to_the_second, _, _ = f"{device['date']} {device['time']}".partition(".")
        return datetime.strptime(to_the_second, "%Y-%m-%d %H:%M:%S")
    except (KeyError, ValueError):
        return None


def _with_biopac_header(table: Table, lines: list[str], *, count_line: int) -> Table:
    """Return the table with the channels' names from a BIOPAC preamble, if that is complete.

    From `count_line` on it has the count of channels, a name and perhaps a unit for each, a header
    such as `sec,CH1,CH2`, and perhaps a row with each channel's count of samples.
    """
    header_lines = [n for n in range(count_line, len(lines)) if re.search(_BIOPAC_HEADER, lines[n])]
    if not header_lines:
        return table
    header_line = header_lines[0]
    channel_count = int(lines[count_line].split()[0])
    names = lines[count_line + 1 : header_line]
    if len(names) == 2 * channel_count:
        names = [f"{name} ({unit})" for name, unit in zip(names[::2], names[1::2], strict=True)]
    if len(names) != channel_count:
        return table
    first_heading = re.split(_DELIMITER, lines[header_line])[0].lower()
    if first_heading in _BIOPAC_TIME_UNITS:
        names = [f"time {_BIOPAC_TIME_UNITS[first_heading]}", *names]
    first_row = header_line + 1
    if first_row < len(lines) and _holds_sample_counts(lines[first_row], channel_count):
        first_row += 1
    described = replace(table, preamble=lines[:first_row], header=names, width=len(names))
    return described.with_sample_from(SAMPLE_LINES)


def _holds_sample_counts(line: str, channel_count: int) -> bool:
    """Whether a line is BIOPAC's row with the number of samples in each channel."""
    cells = [cell for cell in re.split(_DELIMITER, line) if cell]
    are_counts = all(re.fullmatch(r"\d+( samples)?", cell) for cell in cells)
    return are_counts and len(cells) == channel_count
