"""The 42 features a second of the `arousal` recipe."""

from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np
from scipy import ndimage, signal

from eupnea.frontend.beats.r_peaks import PeakDetector
from eupnea.samples import Floats, Wave, concatenate
from eupnea.sources.recording import split
from eupnea_training.datasets.polysomnography import EEG, StudyChannel

RATE_HZ = 200
BANDS_HZ = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 48),
}
_TOP = 10
_ENVELOPE_SAMPLES = RATE_HZ // 20
_SPAN_S = 10
_LEAST_PERCENT = 50
_Columns = list[Floats]


def by_second(channel: StudyChannel) -> Floats:
    """Rows of a second at `RATE_HZ`, around the channel's median."""
    values = np.nan_to_num(channel.values - np.nanmedian(channel.values))
    ratio = Fraction(RATE_HZ / channel.rate_hz).limit_denominator(2000)
    values = signal.resample_poly(values, ratio.numerator, ratio.denominator)
    return np.asarray(values[: len(values) // RATE_HZ * RATE_HZ].reshape(-1, RATE_HZ))


def band_shares(rows: Floats) -> Floats:
    hertz, power = signal.periodogram(rows, RATE_HZ, "hann")
    bands = [
        power[:, (hertz >= low) & (hertz < high)].sum(axis=1) for low, high in BANDS_HZ.values()
    ]
    return np.asarray(np.array(bands) / np.maximum(power.sum(axis=1), 1e-30))


def rms(rows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(rows**2, axis=1)))


def peak_height(rows: Floats) -> Floats:
    """The mean of a second's peaks, up and down. One without any keeps the last value."""
    sizes = np.abs(rows.ravel())
    seconds = (peaks := signal.find_peaks(sizes)[0]) // RATE_HZ
    counts = np.bincount(seconds, minlength=len(rows))
    means = np.bincount(seconds, sizes[peaks], len(rows)) / np.maximum(counts, 1)
    return np.asarray(means[np.maximum.accumulate(np.arange(len(rows)) * (counts > 0))])


def activation(rows: Floats) -> Floats:
    """The share of each second that lies between an onset and its offset."""
    envelope = ndimage.uniform_filter1d(np.abs(rows.ravel()), _ENVELOPE_SAMPLES)
    is_active = envelope > 1.2 * envelope.mean() + 2 * envelope.std()
    return np.asarray(is_active.reshape(rows.shape).mean(axis=1))


def heart_rate(rows: Floats) -> Floats:
    """Beats a minute, averaged over 10 s; 0 throughout if no beat is found."""
    detector = PeakDetector()
    found = [detector.push(piece) for piece in split(Wave.from_rate(rows.ravel(), RATE_HZ))]
    beats = concatenate([*found, detector.flush(len(rows))])
    beats = beats[(beats.intervals_s > 0.25) & (beats.intervals_s < 2.5)]
    if not len(beats.times_s):
        return np.zeros(len(rows))
    rate = np.interp(np.arange(len(rows)) + 0.5, beats.times_s, 60 / beats.intervals_s)
    return np.asarray(ndimage.uniform_filter1d(rate, _SPAN_S))


def oxygen(channel: StudyChannel) -> _Columns:
    """Its change over the last 10 s, marks beyond its 1st and 99th percentile, and itself."""
    times_s = np.arange(len(channel.values)) / channel.rate_hz
    seconds = np.arange(int(len(times_s) / channel.rate_hz))
    if not (valid := (channel.values >= _LEAST_PERCENT) & (channel.values <= 100.5)).any():
        return []
    percent = np.interp(seconds, times_s[valid], channel.values[valid])
    low, high = np.percentile(percent, (1, 99))
    change = percent - percent[np.maximum(seconds - _SPAN_S, 0)]
    return [change, 1.0 * (percent < low), 1.0 * (percent > high), percent]


def _relative(values: Floats) -> Floats:
    """Laboratories' gains differ, so the night's own 95th percentile is set to half the range."""
    return np.asarray(values * (_TOP / 2) / (np.percentile(values, 95) or np.inf))


def _weighted_oxygen(channel: StudyChannel) -> _Columns:
    if not (columns := oxygen(channel)):
        return []
    change, low, high, percent = columns
    return [_TOP / 2 + change / 2, _TOP * low, _TOP * high, (percent - 70) / 3]


def _of_rows(weigh: Callable[[Floats], Iterable[Floats]]) -> Callable[[StudyChannel], _Columns]:
    return lambda channel: list(weigh(by_second(channel)))


_EFFORT = (("onsets",), _of_rows(lambda rows: [_TOP * activation(rows)]))
_BY_ROLE: dict[str, tuple[tuple[str, ...], Callable[[StudyChannel], _Columns]]] = {
    **dict.fromkeys(EEG, (tuple(BANDS_HZ), _of_rows(lambda rows: _TOP * band_shares(rows)))),
    "eog": (
        ("peaks", "rms"),
        _of_rows(lambda rows: map(_relative, (peak_height(rows), rms(rows)))),
    ),
    "ecg": (("rate",), _of_rows(lambda rows: [heart_rate(rows) / 15])),
    "airflow": (("peaks",), _of_rows(lambda rows: [_relative(peak_height(rows))])),
    "chin": (("onsets", "rms"), _of_rows(lambda r: [_TOP * activation(r), _relative(rms(r))])),
    "chest": _EFFORT,
    "abdomen": _EFFORT,
    "oxygen": (("change", "low", "high", "level"), _weighted_oxygen),
}
NAMES = [f"{role} {name}" for role, (names, _) in _BY_ROLE.items() for name in names]


def features_of(channels: Iterable[tuple[str, StudyChannel]]) -> dict[str, Floats]:
    """By name, from 0 to 10. A channel that is missing or flat gives none."""
    found = {}
    for role, channel in channels:
        known = channel.values[np.isfinite(channel.values)]
        if len(known) >= channel.rate_hz and np.ptp(known):
            names, compute = _BY_ROLE[role]
            for name, column in zip(names, compute(channel), strict=False):
                found[f"{role} {name}"] = column.clip(0, _TOP)
    return found
