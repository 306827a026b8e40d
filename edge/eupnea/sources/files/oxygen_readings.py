"""Oxygen readings from any format as a recording. At one a second at most, they fit in memory."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from eupnea.errors import InputError
from eupnea.samples import Floats, Oximetry, Wave
from eupnea.sources.recording import Recording, in_pieces

SIGNAL = "spo2"
_PULSE = r"^(pulse?|pouls|pols|nabiz|pr|hr|heart ?rate|herzfrequenz|bpm)\b|pulse ?rate|pulsfrequenz"
_NO_PULSE = r"reminder|alarm|wave|pleth|transit|amplitude"


def find_pulse(names: Sequence[str]) -> int | None:
    keys = (re.sub(r"[\W_]+", " ", name.casefold()).strip() for name in names)
    found = (n for n, key in enumerate(keys) if re.search(_PULSE, key))
    return next((n for n in found if not re.search(_NO_PULSE, names[n].casefold())), None)


class EachSecond:
    """Gathers a channel, a fast one as each second's median. A recorder repeats the value."""

    def __init__(self, rate_hz: float) -> None:
        self._is_fast, self._last_s = rate_hz > 1.5, -1.0
        # These grow in place. Joining pieces would hold a month's readings twice.
        self._columns = bytearray(), bytearray()

    def add(self, piece: Wave) -> None:
        if self._is_fast and len(piece.times_s):
            seconds = _medians(piece)
            piece = seconds[np.diff(seconds.times_s, prepend=self._last_s) > 0]
            self._last_s = float(seconds.times_s[-1])
        for column, values in zip(self._columns, vars(piece).values(), strict=True):
            column.extend(np.asarray(values, float).tobytes())

    def whole(self) -> Wave:
        return Wave(*(np.frombuffer(column) for column in self._columns))


def each_second(pieces: Iterable[Wave], rate_hz: float) -> Wave:
    gathered = EachSecond(rate_hz)
    for piece in pieces:
        gathered.add(piece)
    return gathered.whole()


def _medians(wave: Wave) -> Wave:
    seconds = np.floor(wave.times_s + 1e-6)
    order = np.lexsort((wave.values, seconds))
    starts, firsts, counts = np.unique(seconds, return_index=True, return_counts=True)
    return Wave(starts, wave.values[order][firsts + (counts - 1) // 2])


def with_pulse(percent: Wave, pulse: Wave | None) -> Oximetry:
    if not (pulse and len(pulse.times_s)):
        bpm = np.full(len(percent.times_s), np.nan)
    elif np.array_equal(pulse.times_s, percent.times_s):  # which spares a month's search its memory
        bpm = pulse.values
    else:
        bpm = pulse.values[np.searchsorted(pulse.times_s, percent.times_s + 1e-6).clip(1) - 1]
    return Oximetry(percent.times_s, percent.values, bpm)


def _within(values: Floats, low: float, high: float) -> Floats:
    rounded = np.asarray(values, float).round(1)
    rounded[(rounded < low) | (rounded > high)] = np.nan
    return rounded


def oxygen_recording(
    path: Path,
    samples: Oximetry,
    *,
    name: str | None = None,
    format: str,
    duration_s: float,
    start: datetime | None,
    channel: str | None = None,
    notes: tuple[str, ...] = (),
    remarks: tuple[str, ...] = (),
    rows_skipped: int = 0,
) -> Recording:
    """Oxygen readings as a recording, with impossible values turned into NaN.

    Every maker marks a missing reading its own way, but always with an impossible value.
    """
    percent, positive = samples.percent, samples.percent[samples.percent > 0]
    if (
        len(positive) and positive.max() <= 1 and np.median(positive) > 0.5 and (positive < 1).any()
    ):  # fractions of 1, not percent
        percent = percent * 100
    percent = _within(percent, 1, 100)
    if not (percent >= 50).any():
        raise InputError(
            f"{path}: no valid oxygen reading among its {len(percent)} samples. "
            "The oximeter was off the finger, or not attached."
        )
    pulse = _within(samples.pulse_bpm, 20, 254)
    if np.isfinite(pulse).sum() < np.isfinite(percent).sum() / 2:  # no rate, whatever its name
        pulse[:] = np.nan
    marked = Oximetry(samples.times_s, percent, pulse)
    return Recording(
        name=name or path.stem,
        format=format,
        signal=SIGNAL,
        unit="%",
        channel=channel,
        duration_s=duration_s,
        start=start,
        rows_skipped=rows_skipped,
        notes=(*notes, f"{np.isfinite(percent).sum()} of {len(percent)} readings valid"),
        remarks=remarks,
        chunks=lambda: in_pieces(marked, duration_s),
    )
