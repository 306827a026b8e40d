"""A night as CSV."""

import csv
import io
from collections.abc import Iterable
from math import isnan

import numpy as np

from eupnea.errors import InputError
from eupnea.signals import OXYGEN, SIGNALS
from eupnea.sinks.night import NightView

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
TABLES = ("minutes", "events", "samples", "oxygen")


def file_name_for(night: NightView, suffix: str) -> str:
    return f"eupnea-{''.join(c if c.isalnum() or c in '-_' else '_' for c in night.id)}{suffix}"


def _as_text(text: str) -> str:
    """Escape text that starts like a formula, which a spreadsheet would run."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_csv(night: NightView, table: str) -> bytes:
    def when(at_s: float) -> list[object]:
        moment = night.moment(at_s)
        return [
            _as_text(night.id),
            night.origin,
            moment and moment.isoformat(timespec="seconds"),
            at_s,
        ]

    rows: Iterable[Iterable[object]]
    if table in ("samples", "oxygen"):
        signal = night.signal if table == "samples" else OXYGEN.model
        samples, form = night.samples(0, np.inf, signal), SIGNALS[signal].export
        if table == "oxygen" and not len(samples.times_s):
            raise InputError(f"the night {night.id} has no oxygen")
        header = ["time_s", *(form.columns or [form.label])]
        columns = np.column_stack(list(vars(samples).values()))
        rows = ([None if isnan(cell) else cell for cell in row.tolist()] for row in columns)
    elif table == "events":
        header = ["night", "origin", "time", "onset_s", *_EVENT_FIELDS]
        rows = (
            [*when(e.onset_s), *(getattr(e, name) for name in _EVENT_FIELDS)] for e in night.events
        )
    else:
        signals = list(dict.fromkeys(name for m in night.minutes for name in m.by_signal))
        signals = signals if len(signals) > 1 else []
        header = ["night", "origin", "time", "start_s", *_MINUTE_FIELDS]
        header += [f"{name}_probability" for name in signals]
        rows = (
            [
                *when(m.index * 60),
                *(getattr(m, name) for name in _MINUTE_FIELDS),
                *map(m.by_signal.get, signals),
            ]
            for m in night.minutes
        )
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(rows)
    return text.getvalue().encode()
