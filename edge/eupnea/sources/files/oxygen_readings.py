"""Turns oxygen readings from any format into a recording.

They are thinned to about one a second, so that even a month of them fits in memory.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from eupnea.errors import FileError
from eupnea.samples import Floats, Oximetry, Wave
from eupnea.sources.recording import Recording, stream_samples

SIGNAL = "spo2"

# A pulse's name begins with a word for it, in one of several languages, or has "pulse rate" in it.
_PULSE_NAME = (
    r"^(pulse?|pouls|pols|nabiz|pr|hr|heart ?rate|herzfrequenz|bpm)\b"
    r"|pulse ?rate|pulsfrequenz"
)
# These words mark something else about the pulse than its rate, as in "PR Reminder".
_NOT_A_PULSE_RATE = r"reminder|alarm|wave|pleth|transit|amplitude"
_PUNCTUATION = r"[\W_]+"

_THINNED_ABOVE_HZ = 1.5
# Allows for times that floating-point arithmetic leaves just short of their true value.
_TIME_TOLERANCE_S = 1e-6

_LOWEST_PERCENT = 1
_HIGHEST_PERCENT = 100
# An oximeter that never reads this high was not on a finger.
_LOWEST_WORN_PERCENT = 50
_LOWEST_PULSE_BPM = 20
_HIGHEST_PULSE_BPM = 254


def find_pulse(names: Sequence[str]) -> int | None:
    """Return the index of the first name that is a pulse rate's, or None if there is none."""
    for index, name in enumerate(names):
        lower_case = name.casefold()
        words = re.sub(_PUNCTUATION, " ", lower_case).strip()
        if re.search(_PULSE_NAME, words) and not re.search(_NOT_A_PULSE_RATE, lower_case):
            return index
    return None


class ReadingGatherer:
    """Gathers a channel piece by piece, and thins a fast one to the median of each second.

    Little is lost by that: a recorder that samples an oximeter faster only repeats its value.
    """

    def __init__(self, rate_hz: float) -> None:
        self._is_fast = rate_hz > _THINNED_ABOVE_HZ
        self._last_second = -1.0
        # These hold float64 values and grow in place. Joining pieces would hold a month's
        # readings twice.
        self._times_s = bytearray()
        self._values = bytearray()

    def add(self, piece: Wave) -> None:
        """Add the next piece. A second that two pieces share keeps its median from the first."""
        if self._is_fast and len(piece.times_s):
            medians = _median_of_each_second(piece)
            is_new = np.diff(medians.times_s, prepend=self._last_second) > 0
            piece = medians[is_new]
            self._last_second = float(medians.times_s[-1])
        self._times_s.extend(np.asarray(piece.times_s, float).tobytes())
        self._values.extend(np.asarray(piece.values, float).tobytes())

    def whole(self) -> Wave:
        """Return all that was gathered, without copying it."""
        return Wave(np.frombuffer(self._times_s), np.frombuffer(self._values))


def gather_readings(pieces: Iterable[Wave], rate_hz: float) -> Wave:
    """Load a whole channel, and thin a fast one to the median of each second."""
    readings = ReadingGatherer(rate_hz)
    for piece in pieces:
        readings.add(piece)
    return readings.whole()


def _median_of_each_second(wave: Wave) -> Wave:
    """Return one value for each whole second: its median, or the lower of its two middle values."""
    second_of_sample = np.floor(wave.times_s + _TIME_TOLERANCE_S)
    by_second_then_value = np.lexsort((wave.values, second_of_sample))
    seconds, first_indices, counts = np.unique(
        second_of_sample, return_index=True, return_counts=True
    )
    middle_indices = first_indices + (counts - 1) // 2
    return Wave(seconds, wave.values[by_second_then_value][middle_indices])


def with_pulse(percent: Wave, pulse: Wave | None) -> Oximetry:
    """Pair each oxygen reading with the latest pulse at its time, or with NaN if there is none.

    Readings from before the first pulse get that one.
    """
    if pulse is None or not len(pulse.times_s):
        bpm = np.full(len(percent.times_s), np.nan)
    elif np.array_equal(pulse.times_s, percent.times_s):
        bpm = pulse.values  # searching a month of readings would take much memory
    else:
        pulses_so_far = np.searchsorted(pulse.times_s, percent.times_s + _TIME_TOLERANCE_S)
        bpm = pulse.values[pulses_so_far.clip(min=1) - 1]
    return Oximetry(percent.times_s, percent.values, bpm)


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
    warnings: tuple[str, ...] = (),
    remarks: tuple[str, ...] = (),
    rows_skipped: int = 0,
) -> Recording:
    """Make a recording of oxygen readings, or refuse them if none is valid.

    `warnings` tell of damage to the file, and are shown after the other `notes`.
    """
    cleaned = _without_impossible_values(samples)
    count = len(cleaned.percent)
    if not (cleaned.percent >= _LOWEST_WORN_PERCENT).any():
        raise FileError(
            path,
            f"no valid oxygen reading among its {count} samples. "
            "The oximeter was off the finger, or not attached.",
        )
    valid_count = np.isfinite(cleaned.percent).sum()
    return Recording(
        name=name or path.stem,
        format=format,
        signal=SIGNAL,
        unit="%",
        channel=channel,
        duration_s=duration_s,
        start=start,
        rows_skipped=rows_skipped,
        notes=(*notes, *warnings, f"{valid_count} of {count} readings valid"),
        warnings=warnings,
        remarks=remarks,
        chunks=lambda: stream_samples(cleaned, duration_s),
    )


def _without_impossible_values(samples: Oximetry) -> Oximetry:
    """Return the readings in percent and to a tenth, with NaN for each impossible value.

    Every maker marks a missing reading its own way, but always with an impossible value.
    """
    percent = samples.percent
    if _are_fractions_of_one(percent):
        percent = percent * 100
    percent = _rounded_or_nan(percent, _LOWEST_PERCENT, _HIGHEST_PERCENT)
    pulse_bpm = _rounded_or_nan(samples.pulse_bpm, _LOWEST_PULSE_BPM, _HIGHEST_PULSE_BPM)
    # A channel that is mostly impossible as a pulse rate is none, whatever its name.
    if np.isfinite(pulse_bpm).sum() < np.isfinite(percent).sum() / 2:
        pulse_bpm[:] = np.nan
    return Oximetry(samples.times_s, percent, pulse_bpm)


def _are_fractions_of_one(saturations: Floats) -> bool:
    """Tell whether saturations are written like 0.96. Mere zeros and ones don't count as such."""
    positive = saturations[saturations > 0]
    if not len(positive):
        return False
    return bool(positive.max() <= 1 and np.median(positive) > 0.5 and (positive < 1).any())


def _rounded_or_nan(values: Floats, lowest: float, highest: float) -> Floats:
    """Round values to a tenth, and replace those that then lie outside a range with NaN."""
    rounded = np.asarray(values, float).round(1)
    rounded[(rounded < lowest) | (rounded > highest)] = np.nan
    return rounded
