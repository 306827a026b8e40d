"""The 42 features that the `arousal` recipe computes for each second, all from 0 to 10."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from eupnea.frontend.beats.r_peaks import PeakDetector
from eupnea.samples import Floats, Wave, concatenate
from eupnea.sources.recording import split
from eupnea_training.datasets.polysomnography import EEG_SITES, StudyChannel

RATE_HZ = 200
BANDS_HZ = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 48),
}
_FULL_SCALE = 10
_ENVELOPE_SAMPLES = RATE_HZ // 20
_HEART_RATE_OVER_S = 10
_OXYGEN_CHANGE_OVER_S = 10
_LEAST_VALID_PERCENT = 50
_MOST_VALID_PERCENT = 100.5


class Feature(NamedTuple):
    """One of the network's inputs, such as the `alpha` of the channel whose role is `C3`."""

    role: str
    name: str


class OxygenMeasures(NamedTuple):
    """What is taken from the oxygen saturation, for each second."""

    change: Floats
    """Over the last 10 s, in points."""
    is_low: Floats
    """1 under the night's 1st percentile, else 0."""
    is_high: Floats
    """1 over its 99th."""
    percent: Floats


def by_second(channel: StudyChannel) -> Floats:
    """The channel around its median and at `RATE_HZ`, with a row for each whole second."""
    centred = np.nan_to_num(channel.values - np.nanmedian(channel.values))
    ratio = Fraction(RATE_HZ / channel.rate_hz).limit_denominator(2000)
    resampled = signal.resample_poly(centred, ratio.numerator, ratio.denominator)
    return np.asarray(resampled[: len(resampled) // RATE_HZ * RATE_HZ].reshape(-1, RATE_HZ))


def band_shares(rows: Floats) -> Floats:
    """A row for each EEG band, with its share of the power in each second."""
    hertz, power = signal.periodogram(rows, RATE_HZ, "hann")
    bands = [
        power[:, (hertz >= low) & (hertz < high)].sum(axis=1) for low, high in BANDS_HZ.values()
    ]
    return np.asarray(np.array(bands) / np.maximum(power.sum(axis=1), 1e-30))


def rms(rows: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(rows**2, axis=1)))


def peak_height(rows: Floats) -> Floats:
    """The mean size of each second's peaks, up and down. One without any keeps the last value."""
    seconds = len(rows)
    sizes = np.abs(rows.ravel())
    peaks, _ = signal.find_peaks(sizes)
    second_of_peak = peaks // RATE_HZ
    counts = np.bincount(second_of_peak, minlength=seconds)
    totals = np.bincount(second_of_peak, weights=sizes[peaks], minlength=seconds)
    means = totals / np.maximum(counts, 1)
    latest_with_a_peak = np.maximum.accumulate(np.where(counts > 0, np.arange(seconds), 0))
    return np.asarray(means[latest_with_a_peak])


def activation(rows: Floats) -> Floats:
    """The share of each second in which the signal's envelope stands well above the night's."""
    envelope = ndimage.uniform_filter1d(np.abs(rows.ravel()), _ENVELOPE_SAMPLES)
    is_active = envelope > 1.2 * envelope.mean() + 2 * envelope.std()
    return np.asarray(is_active.reshape(rows.shape).mean(axis=1))


def heart_rate(rows: Floats) -> Floats:
    """An ECG's beats a minute, averaged over 10 s; 0 throughout if no beat is found."""
    seconds = len(rows)
    detector = PeakDetector()
    pieces = [detector.push(piece) for piece in split(Wave.from_rate(rows.ravel(), RATE_HZ))]
    beats = concatenate([*pieces, detector.flush(seconds)])
    beats = beats[(beats.intervals_s > 0.25) & (beats.intervals_s < 2.5)]
    if not len(beats.times_s):
        return np.zeros(seconds)
    rate_bpm = np.interp(np.arange(seconds) + 0.5, beats.times_s, 60 / beats.intervals_s)
    return np.asarray(ndimage.uniform_filter1d(rate_bpm, _HEART_RATE_OVER_S))


def oxygen(channel: StudyChannel) -> OxygenMeasures | None:
    """The measures of the oxygen, with lines drawn over invalid readings; None if all are that."""
    is_valid = (channel.values >= _LEAST_VALID_PERCENT) & (channel.values <= _MOST_VALID_PERCENT)
    if not is_valid.any():
        return None
    times_s = np.arange(len(channel.values)) / channel.rate_hz
    seconds = np.arange(int(len(times_s) / channel.rate_hz))
    percent = np.interp(seconds, times_s[is_valid], channel.values[is_valid])
    earlier = percent[np.maximum(seconds - _OXYGEN_CHANGE_OVER_S, 0)]
    low, high = np.percentile(percent, (1, 99))
    return OxygenMeasures(
        change=percent - earlier,
        is_low=(percent < low).astype(float),
        is_high=(percent > high).astype(float),
        percent=percent,
    )


def _without_gain(values: Floats) -> Floats:
    """The values with the night's 95th percentile at half scale, as laboratories' gains differ."""
    typical_peak = np.percentile(values, 95)
    if typical_peak == 0:
        return np.zeros_like(values)
    return np.asarray(values * (_FULL_SCALE / 2) / typical_peak)


def _eeg_columns(channel: StudyChannel) -> list[Floats]:
    return list(_FULL_SCALE * band_shares(by_second(channel)))


def _eye_columns(channel: StudyChannel) -> list[Floats]:
    rows = by_second(channel)
    return [_without_gain(peak_height(rows)), _without_gain(rms(rows))]


def _ecg_columns(channel: StudyChannel) -> list[Floats]:
    return [heart_rate(by_second(channel)) / 15]  # 150 a minute is full scale


def _airflow_columns(channel: StudyChannel) -> list[Floats]:
    return [_without_gain(peak_height(by_second(channel)))]


def _chin_columns(channel: StudyChannel) -> list[Floats]:
    rows = by_second(channel)
    return [_FULL_SCALE * activation(rows), _without_gain(rms(rows))]


def _effort_columns(channel: StudyChannel) -> list[Floats]:
    return [_FULL_SCALE * activation(by_second(channel))]


def _oxygen_columns(channel: StudyChannel) -> list[Floats]:
    measures = oxygen(channel)
    if measures is None:
        return []
    return [
        _FULL_SCALE / 2 + measures.change / 2,
        _FULL_SCALE * measures.is_low,
        _FULL_SCALE * measures.is_high,
        (measures.percent - 70) / 3,  # the scale runs from 70 to 100%
    ]


class _Extractor(NamedTuple):
    """The names of one channel's features, and the function that gives a column for each."""

    names: tuple[str, ...]
    columns_of: Callable[[StudyChannel], list[Floats]]


_EXTRACTOR_BY_ROLE = {
    **dict.fromkeys(EEG_SITES, _Extractor(tuple(BANDS_HZ), _eeg_columns)),
    "eog": _Extractor(("peaks", "rms"), _eye_columns),
    "ecg": _Extractor(("rate",), _ecg_columns),
    "airflow": _Extractor(("peaks",), _airflow_columns),
    "chin": _Extractor(("onsets", "rms"), _chin_columns),
    "chest": _Extractor(("onsets",), _effort_columns),
    "abdomen": _Extractor(("onsets",), _effort_columns),
    "oxygen": _Extractor(("change", "low", "high", "level"), _oxygen_columns),
}


def _all_features() -> list[Feature]:
    features = []
    for role, extractor in _EXTRACTOR_BY_ROLE.items():
        features += [Feature(role, name) for name in extractor.names]
    return features


FEATURES = _all_features()
"""In the order in which the network reads them."""


def features_of(channels: Iterable[tuple[str, StudyChannel]]) -> dict[Feature, Floats]:
    """Each feature's column, from channels with their roles. A flat or empty channel gives none."""
    columns = {}
    for role, channel in channels:
        samples = channel.values[np.isfinite(channel.values)]
        is_under_a_second = len(samples) < channel.rate_hz
        if is_under_a_second or np.ptp(samples) == 0:
            continue
        extractor = _EXTRACTOR_BY_ROLE[role]
        for name, column in zip(extractor.names, extractor.columns_of(channel), strict=False):
            columns[Feature(role, name)] = column.clip(0, _FULL_SCALE)
    return columns
