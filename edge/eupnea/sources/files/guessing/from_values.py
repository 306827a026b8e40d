"""Tells what a column of bare numbers is from how it behaves, whatever its gain and offset."""

from collections.abc import Iterator

import numpy as np

from eupnea.samples import Floats

_FEWEST = 60
# How much a step resembles the one before. A wave flows on; a heart's intervals turn with each
# breath. Real intervals reach 0.71, and 0.61 once neighbours are averaged.
_FLOWS, _FLOWS_AVERAGED = 0.74, 0.63
# A coarsely sampled wave flows less, but its swing comes back the other way half a period later.
_FLOWS_COARSELY = 0.42
_SWINGS_BACK = ((range(3, 9), -0.68), (range(9, 17), -0.45))
_SPIKE_OVER_USUAL, _SPIKE_FLOWS = 6, 0.2
_SAMPLES_A_BEAT, _REGULAR_SHARE = (38, 400), 0.65
_FASTEST_BREATHING_HZ = 0.85


def _scales(values: Floats) -> Iterator[Floats]:
    """The series, then the means of ever larger blocks, in which noise fades."""
    while len(values) >= _FEWEST:
        yield values
        values = values[: len(values) // 2 * 2].reshape(-1, 2).mean(axis=1)


def _likeness(steps: Floats, lag: int = 1) -> float:
    return float(steps[lag:] @ steps[:-lag] / (steps @ steps or 1))


def _rank(values: Floats, share: float) -> float:
    return float(np.sort(values)[int(share * len(values))])


def _tamed_steps(values: Floats) -> Floats:
    steps = np.diff(values)
    limit = 2 * _rank(np.abs(steps), 0.9)
    steps = steps.clip(-limit, limit)
    return np.asarray(steps - steps.mean())


def is_waveform(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    for index, scaled in enumerate(_scales(values)):
        steps = _tamed_steps(scaled)
        if (flow := _likeness(steps)) > (_FLOWS_AVERAGED if index else _FLOWS):
            return True
        if flow > _FLOWS_COARSELY and not index and _swings_back(scaled):
            return True
    return is_ecg(values)


def _swings_back(values: Floats) -> bool:
    """Whether the series reverses half a period later, as a coarsely sampled wave does.

    Paced breathing swings the intervals too, but less purely, and within some 14 beats.
    """
    pieces = values[: len(values) // _FEWEST * _FEWEST].reshape(-1, _FEWEST)
    pieces = pieces - pieces.mean(axis=1, keepdims=True)
    return any(
        _rank(np.array([min(_likeness(piece, lag) for lag in lags) for piece in pieces]), 0.6)
        < most
        for lags, most in _SWINGS_BACK
    )


def is_ecg(values: Floats) -> bool:
    """Whether the series is an ECG: regular, steep spikes up and down that span several samples."""
    for scaled in _scales(values[np.isfinite(values)]):
        steps = np.diff(scaled)
        steep = min(_rank(steps, 0.99), -_rank(steps, 0.01))
        if steep <= _SPIKE_OVER_USUAL * _rank(np.abs(steps), 0.55):
            continue
        gaps = np.diff(np.flatnonzero(np.abs(steps) > 0.7 * steep))
        gaps = gaps[gaps > 15]
        if len(gaps) >= 2 and _likeness(steps) > _SPIKE_FLOWS:
            usual = _rank(gaps, 0.5)
            regular = gaps[(gaps > usual / 2) & (gaps < 2 * usual)].sum() / len(steps)
            if _SAMPLES_A_BEAT[0] <= usual <= _SAMPLES_A_BEAT[1] and regular > _REGULAR_SHARE:
                return True
    return False


def beats_like_a_pulse(values: Floats, rate_hz: float) -> bool:
    """Whether most of a wave's power lies in one narrow band, too fast for breathing."""
    values = values[np.isfinite(values)]
    if len(values) < max(_FEWEST, 4 * rate_hz):
        return False
    power = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)))) ** 2
    hertz = np.fft.rfftfreq(len(values), 1 / rate_hz)
    power[hertz < 0.1] = 0
    peak_hz = hertz[np.argmax(power)]
    near = power[np.abs(hertz - peak_hz) <= 0.3].sum()
    return bool(_FASTEST_BREATHING_HZ < peak_hz < 3 and near > 0.6 * power.sum())


def is_oxygen(values: Floats, *, is_slow: bool = False) -> bool:
    """Whether the values look like SpO2, which comes close to 100 but goes no further.

    Sampled fast, it also mostly stays where it is.
    """
    known = values[(values > 0) & (values != 127) & (values != 255)]
    if len(known) < 20 or _rank(known, 0.995) > 100.5 or _rank(known, 0.9) < 93:
        return False
    if is_slow and not (known % 1).any():
        return True
    steps = np.diff(known)
    moves = steps[np.abs(steps) > 0.3]
    return bool(len(moves) <= 0.5 * len(steps) and not _is_tone(known))


def _is_tone(values: Floats) -> bool:
    """Whether the series is one steady wave, as even recurring apneas are not."""
    power = np.sort(np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)))) ** 2)
    return bool(power[-5:].sum() > 0.9 * power.sum() and np.ptp(values) and (values % 1).any())


def is_heart_rate(values: Floats) -> bool:
    known = values[values > 0]
    return bool(len(known) and 28 <= _rank(known, 0.5) < 240)


def rises(values: Floats) -> bool:
    """Whether the values keep rising, as times and counters do, bar a restart."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) > 2 and (steps >= 0).mean() >= 0.97 and _rises_at_last(steps))


def _rises_at_last(steps: Floats) -> bool:
    return bool((steps > 0).sum() > max(20 * (steps < 0).sum(), 2))
