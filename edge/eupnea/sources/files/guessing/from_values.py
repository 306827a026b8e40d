"""Tells what a column of bare numbers is from how it behaves, whatever its gain and offset.

A "step" is the change from one value to the next.
"""

from collections.abc import Iterator

import numpy as np

from eupnea.samples import Floats

_FEWEST_VALUES = 60

# A series' smoothness is how much each step resembles the one before. A wave flows on, while a
# heart's intervals turn with each breath. Real intervals reach 0.71, and 0.61 once neighbours are
# averaged.
_WAVE_SMOOTHNESS = 0.74
_AVERAGED_WAVE_SMOOTHNESS = 0.63
# A coarsely sampled wave is less smooth, but it swings back the other way half a period later.
_COARSE_WAVE_SMOOTHNESS = 0.42
# Half periods in samples, each range with the autocorrelation that a wave stays under there.
_SWING_BACK_LIMITS = ((range(3, 9), -0.68), (range(9, 17), -0.45))

_SPIKE_OVER_USUAL_STEP = 6
_SPIKE_SMOOTHNESS = 0.2
_WIDEST_SPIKE_SAMPLES = 15
_FEWEST_SAMPLES_PER_BEAT = 38
_MOST_SAMPLES_PER_BEAT = 400
_LEAST_REGULAR_SHARE = 0.65

_DRIFT_HZ = 0.1
_FASTEST_BREATHING_HZ = 0.85
_FASTEST_PULSE_HZ = 3
_PULSE_HALF_BAND_HZ = 0.3

_FEWEST_OXYGEN_READINGS = 20
_LOWEST_HEART_RATE_BPM = 28
_HIGHEST_HEART_RATE_BPM = 240


def _ever_coarser(values: Floats) -> Iterator[Floats]:
    """Yield the series, then the means of its pairs, of its fours and so on, as noise fades."""
    while len(values) >= _FEWEST_VALUES:
        yield values
        even_length = len(values) // 2 * 2
        values = values[:even_length].reshape(-1, 2).mean(axis=1)


def _autocorrelation(values: Floats, lag: int = 1) -> float:
    """Return how much values around zero resemble those `lag` places earlier, from -1 to 1."""
    energy = values @ values
    if energy == 0:
        return 0.0
    return float(values[lag:] @ values[:-lag] / energy)


def _quantile(values: Floats, share: float) -> float:
    """Return the value that has this share of the values below it, without interpolating."""
    return float(np.sort(values)[int(share * len(values))])


def _power_spectrum(values: Floats) -> Floats:
    windowed = (values - values.mean()) * np.hanning(len(values))
    return np.abs(np.fft.rfft(windowed)) ** 2


def _smoothness(values: Floats) -> float:
    """Return how much each step resembles the one before, once the largest are clipped."""
    steps = np.diff(values)
    limit = 2 * _quantile(np.abs(steps), 0.9)
    steps = steps.clip(-limit, limit)
    return _autocorrelation(steps - steps.mean())


def is_waveform(values: Floats) -> bool:
    """Whether the values are samples of a wave or an ECG, and not a heart's intervals."""
    values = values[np.isfinite(values)]
    for halvings, series in enumerate(_ever_coarser(values)):
        smoothness = _smoothness(series)
        is_averaged = halvings > 0
        limit = _AVERAGED_WAVE_SMOOTHNESS if is_averaged else _WAVE_SMOOTHNESS
        if smoothness > limit:
            return True
        if not is_averaged and smoothness > _COARSE_WAVE_SMOOTHNESS and _swings_back(series):
            return True
    return is_ecg(values)


def _swings_back(values: Floats) -> bool:
    """Whether most pieces of the series reverse half a period later, as a coarse wave's do.

    Paced breathing swings the intervals too, but less purely, and within some 14 beats.
    """
    piece_count = len(values) // _FEWEST_VALUES
    pieces = values[: piece_count * _FEWEST_VALUES].reshape(piece_count, _FEWEST_VALUES)
    pieces = pieces - pieces.mean(axis=1, keepdims=True)
    for lags, limit in _SWING_BACK_LIMITS:
        reversals = np.array([_lowest_autocorrelation(piece, lags) for piece in pieces])
        if _quantile(reversals, 0.6) < limit:
            return True
    return False


def _lowest_autocorrelation(values: Floats, lags: range) -> float:
    return min(_autocorrelation(values, lag) for lag in lags)


def is_ecg(values: Floats) -> bool:
    """Whether the series is an ECG. Its rate is unknown, so coarser versions are tried too."""
    values = values[np.isfinite(values)]
    return any(_has_regular_spikes(series) for series in _ever_coarser(values))


def _has_regular_spikes(values: Floats) -> bool:
    """Whether steep spikes, which go up and down over several samples, come as heartbeats do."""
    steps = np.diff(values)
    spike_step = min(_quantile(steps, 0.99), -_quantile(steps, 0.01))
    usual_step = _quantile(np.abs(steps), 0.55)
    if spike_step <= _SPIKE_OVER_USUAL_STEP * usual_step:
        return False
    steep_samples = np.flatnonzero(np.abs(steps) > 0.7 * spike_step)
    gaps = np.diff(steep_samples)
    gaps = gaps[gaps > _WIDEST_SPIKE_SAMPLES]  # between spikes, and not within one
    has_wide_spikes = len(gaps) >= 2 and _autocorrelation(steps) > _SPIKE_SMOOTHNESS
    if not has_wide_spikes:
        return False
    usual_gap = _quantile(gaps, 0.5)
    regular_gaps = gaps[(gaps > usual_gap / 2) & (gaps < 2 * usual_gap)]
    is_regular = regular_gaps.sum() / len(steps) > _LEAST_REGULAR_SHARE
    return bool(is_regular and _FEWEST_SAMPLES_PER_BEAT <= usual_gap <= _MOST_SAMPLES_PER_BEAT)


def beats_like_a_pulse(values: Floats, rate_hz: float) -> bool:
    """Whether most of a wave's power lies in one narrow band, too fast for breathing."""
    values = values[np.isfinite(values)]
    if len(values) < max(_FEWEST_VALUES, 4 * rate_hz):
        return False
    power = _power_spectrum(values)
    frequencies_hz = np.fft.rfftfreq(len(values), 1 / rate_hz)
    power[frequencies_hz < _DRIFT_HZ] = 0
    peak_hz = frequencies_hz[np.argmax(power)]
    power_near_peak = power[np.abs(frequencies_hz - peak_hz) <= _PULSE_HALF_BAND_HZ].sum()
    is_pulse_rate = _FASTEST_BREATHING_HZ < peak_hz < _FASTEST_PULSE_HZ
    return bool(is_pulse_rate and power_near_peak > 0.6 * power.sum())


def is_oxygen(values: Floats, *, is_slow: bool = False) -> bool:
    """Whether the values look like SpO2, which comes close to 100 but goes no further.

    That is enough for whole numbers that come about once a second or less (`is_slow`). Other
    values must also mostly stay where they are.
    """
    # Makers mark a missing reading with 0, 127 or 255.
    readings = values[(values > 0) & (values != 127) & (values != 255)]
    if len(readings) < _FEWEST_OXYGEN_READINGS:
        return False
    if _quantile(readings, 0.995) > 100.5 or _quantile(readings, 0.9) < 93:
        return False
    if is_slow and not _has_fractions(readings):
        return True
    steps = np.diff(readings)
    change_count = np.count_nonzero(np.abs(steps) > 0.3)
    return bool(change_count <= len(steps) / 2 and not _is_pure_tone(readings))


def _has_fractions(values: Floats) -> bool:
    return bool((values % 1).any())


def _is_pure_tone(values: Floats) -> bool:
    """Whether the series is one steady wave, as even recurring apneas are not."""
    power = np.sort(_power_spectrum(values))
    has_one_peak = power[-5:].sum() > 0.9 * power.sum()
    return bool(has_one_peak and np.ptp(values) > 0 and _has_fractions(values))


def is_heart_rate(values: Floats) -> bool:
    """Whether the median of the positive values could be a heart's beats per minute."""
    readings = values[values > 0]
    if not len(readings):
        return False
    return _LOWEST_HEART_RATE_BPM <= _quantile(readings, 0.5) < _HIGHEST_HEART_RATE_BPM


def rises(values: Floats) -> bool:
    """Whether the values keep rising, as times and counters do, apart from a rare restart."""
    steps = np.diff(values[np.isfinite(values)])
    rise_count = (steps > 0).sum()
    fall_count = (steps < 0).sum()
    if rise_count <= max(20 * fall_count, 2):
        return False
    return bool((steps >= 0).mean() >= 0.97)
