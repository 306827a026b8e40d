"""A second simulator, which no network learns from: whole nights of shallow hypopneas.

It shares no shape or setting with the one that teaches. Depth is drawn breath by breath, and the
events follow clinical ones seen on a chest belt: 16 s long, four in five from 10 to 27 s, a median
`BreathFrame.depth` of 0.5 to 0.6 with a quarter over 0.75, often with no recovery breaths, and
some a breath or two apart.
"""

import numpy as np
from scipy import signal

from eupnea.samples import Floats, Wave
from eupnea_training.belt.simulator import SimulatedNight
from eupnea_training.datasets.scored_events import ScoredEvent, per_second

_RATE_HZ = 32
_CLOSE_SHARE = 0.2  # of events, which come a breath or two after the last
_RECOVERY_SHARE = 0.4  # of events, which deep breaths follow
_RECOVERY_S = 7
_SIGH_SHARE = 0.003  # of breaths
_SIGH_SIZE = 2.5
_CLEAR_AT_START_S = 120
_CLEAR_AT_END_S = 60


def shallow_night(
    seed: int, *, hours: float = 5, events_per_hour: int = 30, carrier: Wave | None = None
) -> SimulatedNight:
    """Simulate a night of hypopneas in synthetic breathing.

    `carrier` is real breathing to lay them into instead, which also sets the night's length.
    """
    rng = np.random.default_rng([seed, events_per_hour])
    wave = carrier or _synthetic_breaths(rng, hours * 3600)
    seconds = int(wave.times_s[-1])
    events = _schedule(rng, seconds, events_per_hour)
    gain = _gain_by_second(rng, events, seconds)
    values = wave.values * np.interp(wave.times_s, np.arange(len(gain)) + 0.5, gain)
    values += rng.normal(0, 0.03 * values.std(), len(values))
    return SimulatedNight(Wave(wave.times_s, values), events, per_second(events, seconds))


def _schedule(rng: np.random.Generator, seconds: int, events_per_hour: int) -> list[ScoredEvent]:
    """Spread exactly so many hypopneas an hour over the night.

    Each has a breath or two before it, and the time that is left is shared out at random.
    """
    count = round(seconds / 3600 * events_per_hour)
    lengths_s = np.clip(rng.lognormal(np.log(16), 0.39, count), 10, 60)
    gaps_s = rng.uniform(4, 9, count)
    waits = rng.gamma(0.9, size=count)
    waits[rng.random(count) <= _CLOSE_SHARE] = 0
    spare_s = seconds - _CLEAR_AT_START_S - _CLEAR_AT_END_S - lengths_s.sum() - gaps_s.sum()
    gaps_s += waits / waits.sum() * spare_s
    onsets_s = _CLEAR_AT_START_S + np.cumsum(gaps_s + lengths_s) - lengths_s
    return [
        ScoredEvent(onset_s, length_s, "hypopnea")
        for onset_s, length_s in zip(onsets_s, lengths_s, strict=True)
    ]


def _gain_by_second(rng: np.random.Generator, events: list[ScoredEvent], seconds: int) -> Floats:
    """The factor on the breaths in each second: under 1 in an event, and over 1 in a recovery."""
    gain = np.ones(seconds + 20)
    for event in events:
        end_s = round(event.end_s)
        if rng.random() < _RECOVERY_SHARE:
            gain[end_s : end_s + _RECOVERY_S] = rng.uniform(1.15, 1.6)
        gain[round(event.onset_s) : end_s] = 0.2 + 0.8 * rng.beta(2.2, 2)
    return np.asarray(np.convolve(gain, (0.25, 0.5, 0.25), "same"), float)


def _synthetic_breaths(rng: np.random.Generator, seconds: float) -> Wave:
    """Breathing at 12 to 19 a minute, in which each breath has its own length and size."""
    usual_s = 60 / rng.uniform(12, 19)
    count = int(seconds / usual_s * 1.2)  # more than the night can hold

    def varying_factors(scatter: float) -> Floats:
        """A factor around 1 for each breath, which partly follows the breath before."""
        return np.asarray(np.exp(signal.lfilter([scatter], [1, -0.5], rng.normal(size=count))))

    lengths_s = usual_s * varying_factors(rng.uniform(0.04, 0.1))
    starts_s = np.concatenate(([0], np.cumsum(lengths_s)))
    sizes = varying_factors(rng.uniform(0.05, 0.14))
    sizes[rng.random(count) < _SIGH_SHARE] *= _SIGH_SIZE
    times_s = np.arange(int(seconds * _RATE_HZ)) / _RATE_HZ
    phase, breath = np.modf(np.interp(times_s, starts_s, np.arange(count + 1)))
    volume = sizes[breath.astype(int)] * np.sin(np.pi * phase**0.75) ** 2
    return Wave(times_s, volume - volume.mean())
