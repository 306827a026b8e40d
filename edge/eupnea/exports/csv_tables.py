"""Exports a night as CSV: its minutes, its events, its main signal's samples or its oxygen."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeAlias

import numpy as np

from eupnea.errors import InputError
from eupnea.messages import Event, Minute
from eupnea.night_view.marks import is_counted
from eupnea.night_view.view import NightView
from eupnea.samples import Samples
from eupnea.signals import OXYGEN, SIGNALS

TABLES = ("minutes", "events", "samples", "oxygen")

_Row: TypeAlias = Sequence[object]

_MINUTE_FIELDS = (
    "apnea_probability",
    "apnea",
    "unscored_reason",
    "asleep",
    "as_ratio",
    "heart_rate_bpm",
    "breathing_rate_bpm",
    "position",
    "spo2_percent",
)
_EVENT_FIELDS = ("duration_s", "kind", "confidence", "drop_percent", "desaturated")
_ROWS_PER_BLOCK = 2000
_FORMULA_STARTS = ("=", "+", "-", "@")


def file_name_for(night: str, suffix: str) -> str:
    """Return a file name for a night's id, with `_` for any character that isn't safe in one."""
    safe_id = "".join(char if char.isalnum() or char in "-_" else "_" for char in night)
    return f"eupnea-{safe_id}{suffix}"


def to_csv(night: NightView, table: str) -> Iterator[bytes]:
    """Yield one of `TABLES` as the blocks of a CSV file. A refusal comes before the first."""
    if table == "samples":
        return _sample_blocks(night, night.signal, refuse_if_empty=False)
    if table == "oxygen":
        return _sample_blocks(night, OXYGEN.model, refuse_if_empty=True)
    if table == "events":
        return _encode_in_blocks(_event_rows(night))
    return _encode_in_blocks(_minute_rows(night))


def _encode_in_blocks(rows: Iterable[_Row]) -> Iterator[bytes]:
    """Yield rows as CSV, a bounded number at a time."""
    remaining = iter(rows)
    while block := list(islice(remaining, _ROWS_PER_BLOCK)):
        text = io.StringIO()
        csv.writer(text).writerows(block)
        yield text.getvalue().encode()


def _sample_blocks(night: NightView, signal: str, *, refuse_if_empty: bool) -> Iterator[bytes]:
    """Yield one stream's samples as CSV, exactly as they are stored."""
    pieces = night.samples(signal=signal)
    first_piece = next(pieces, None)
    if first_piece is None and refuse_if_empty:
        raise InputError(f"the night {night.id} has no {SIGNALS[signal].title}")
    export = SIGNALS[signal].export
    value_columns = export.columns or (export.label,)
    yield from _encode_in_blocks([["time_s", *value_columns]])
    if first_piece is not None:
        yield from _encode_samples(first_piece)
    for piece in pieces:
        yield from _encode_samples(piece)


def _encode_samples(samples: Samples) -> Iterator[bytes]:
    """Yield samples as CSV, with a column for each of their arrays and a blank cell for NaN.

    A night of ECG has millions of rows, so no step here runs Python code for each row.
    """
    arrays = list(vars(samples).values())
    columns = np.column_stack(arrays).T.tolist()  # stacking also splits x, y and z into columns
    rows = zip(*columns, strict=True)
    for block in _encode_in_blocks(rows):
        yield block.replace(b"nan", b"")


def _event_rows(night: NightView) -> Iterator[_Row]:
    """Yield the header, and a row for each event that counts."""
    yield ["night", "origin", "time", "onset_s", *_EVENT_FIELDS]
    for message in night.messages():
        event = message.body
        if isinstance(event, Event) and is_counted(event):
            fields = [getattr(event, name) for name in _EVENT_FIELDS]
            yield [*_leading_cells(night, event.onset_s), *fields]


def _minute_rows(night: NightView) -> Iterator[_Row]:
    """Yield the header, and a row for each minute.

    If several signals were scored, each one's own probability has a further column.
    """
    signals = night.results.signals if len(night.results.signals) > 1 else []
    signal_columns = [f"{signal}_probability" for signal in signals]
    yield ["night", "origin", "time", "start_s", *_MINUTE_FIELDS, *signal_columns]
    for message in night.messages():
        minute = message.body
        if isinstance(minute, Minute):
            fields = [getattr(minute, name) for name in _MINUTE_FIELDS]
            probabilities = [minute.by_signal.get(signal) for signal in signals]
            yield [*_leading_cells(night, minute.index * 60), *fields, *probabilities]


def _leading_cells(night: NightView, at_s: float) -> list[object]:
    """Return the cells that begin a row: the night, its origin, the clock time and `at_s`."""
    moment = night.moment(at_s)
    clock_time = moment.isoformat(timespec="seconds") if moment else None
    return [_escape_formula(night.id), night.origin, clock_time, at_s]


def _escape_formula(text: str) -> str:
    """Escape text that starts like a formula, which a spreadsheet would run."""
    if text.lstrip().startswith(_FORMULA_STARTS):
        return "'" + text
    return text
