"""A night as CSV."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from eupnea.errors import InputError
from eupnea.messages import Event, Minute
from eupnea.night_view.marks import is_counted
from eupnea.night_view.view import NightView
from eupnea.signals import OXYGEN, SIGNALS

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
_ROWS_A_BLOCK = 2000
TABLES = ("minutes", "events", "samples", "oxygen")


def file_name_for(night: str, suffix: str) -> str:
    return f"eupnea-{''.join(c if c.isalnum() or c in '-_' else '_' for c in night)}{suffix}"


def _as_text(text: str) -> str:
    """Escape text that starts like a formula, which a spreadsheet would run."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_csv(night: NightView, table: str) -> Iterator[bytes]:
    """One of `TABLES` as the blocks of a CSV file. A refusal comes before the first."""
    if table in ("samples", "oxygen"):
        return _samples(night, is_oxygen=table == "oxygen")
    return _in_blocks(_events(night) if table == "events" else _minutes(night))


def _in_blocks(rows: Iterator[Sequence[object]]) -> Iterator[bytes]:
    while some := list(islice(rows, _ROWS_A_BLOCK)):
        csv.writer(text := io.StringIO()).writerows(some)
        yield text.getvalue().encode()


def _samples(night: NightView, *, is_oxygen: bool) -> Iterator[bytes]:
    form = SIGNALS[signal := OXYGEN.model if is_oxygen else night.signal].export
    pieces = night.samples(signal=signal)
    if not (first := list(islice(pieces, 1))) and is_oxygen:
        raise InputError(f"the night {night.id} has no oxygen")
    yield from _in_blocks(iter([["time_s", *(form.columns or [form.label])]]))
    for piece in chain(first, pieces):
        columns = np.column_stack(list(vars(piece).values())).T.tolist()
        yield from (block.replace(b"nan", b"") for block in _in_blocks(zip(*columns, strict=True)))


def _when(night: NightView, at_s: float) -> list[object]:
    moment = night.moment(at_s)
    return [_as_text(night.id), night.origin, moment and moment.isoformat(timespec="seconds"), at_s]


def _events(night: NightView) -> Iterator[Sequence[object]]:
    yield ["night", "origin", "time", "onset_s", *_EVENT_FIELDS]
    for message in night.messages():
        if isinstance(event := message.body, Event) and is_counted(event):
            yield [*_when(night, event.onset_s), *(getattr(event, name) for name in _EVENT_FIELDS)]


def _minutes(night: NightView) -> Iterator[Sequence[object]]:
    signals = night.results.signals if len(night.results.signals) > 1 else []
    own = [f"{name}_probability" for name in signals]
    yield ["night", "origin", "time", "start_s", *_MINUTE_FIELDS, *own]
    for message in night.messages():
        if isinstance(minute := message.body, Minute):
            yield [
                *_when(night, minute.index * 60),
                *(getattr(minute, name) for name in _MINUTE_FIELDS),
                *map(minute.by_signal.get, signals),
            ]
