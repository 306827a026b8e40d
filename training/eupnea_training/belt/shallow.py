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
_CLOSE_SHARE = 0.2
_RECOVERY_SHARE = 0.4


def shallow_night(
    seed: int, *, hours: float = 5, events_per_hour: int = 30, carrier: Wave | None = None
) -> SimulatedNight:
    """`carrier` is real breathing to lay the events into, which also sets the night's length."""
    rng = np.random.default_rng([seed, events_per_hour])
    wave = carrier or _breaths(rng, hours * 3600)
    seconds = int(wave.times_s[-1])
    events, gain = _schedule(rng, seconds, events_per_hour), np.ones(seconds + 20)
    for event in events:
        if rng.random() < _RECOVERY_SHARE:
            gain[round(event.end_s) : round(event.end_s) + 7] = rng.uniform(1.15, 1.6)
        gain[round(event.onset_s) : round(event.end_s)] = 0.2 + 0.8 * rng.beta(2.2, 2)
    smooth = np.convolve(gain, (0.25, 0.5, 0.25), "same")
    values = wave.values * np.interp(wave.times_s, np.arange(len(gain)) + 0.5, smooth)
    values += rng.normal(0, 0.03 * values.std(), len(values))
    return SimulatedNight(Wave(wave.times_s, values), events, per_second(events, seconds))


def _schedule(rng: np.random.Generator, seconds: int, events_per_hour: int) -> list[ScoredEvent]:
    count = round(seconds / 3600 * events_per_hour)
    lengths_s = np.clip(rng.lognormal(np.log(16), 0.39, count), 10, 60)
    gaps_s = rng.uniform(4, 9, count)
    waits = rng.gamma(0.9, size=count) * (rng.random(count) > _CLOSE_SHARE)
    gaps_s += waits / waits.sum() * (seconds - 180 - lengths_s.sum() - gaps_s.sum())
    onsets_s = 120 + np.cumsum(gaps_s + lengths_s) - lengths_s
    return [ScoredEvent(a, b, "hypopnea") for a, b in zip(onsets_s, lengths_s, strict=True)]


def _breaths(rng: np.random.Generator, seconds: float) -> Wave:
    usual_s = 60 / rng.uniform(12, 19)
    count = int(seconds / usual_s * 1.2)

    def varying(size: float) -> Floats:
        return np.asarray(np.exp(signal.lfilter([size], [1, -0.5], rng.normal(size=count))))

    starts_s = np.concatenate(([0], np.cumsum(usual_s * varying(rng.uniform(0.04, 0.1)))))
    sizes = varying(rng.uniform(0.05, 0.14)) * np.where(rng.random(count) < 0.003, 2.5, 1)
    times_s = np.arange(int(seconds * _RATE_HZ)) / _RATE_HZ
    phase, breath = np.modf(np.interp(times_s, starts_s, np.arange(count + 1)))
    volume = sizes[breath.astype(int)] * np.sin(np.pi * phase**0.75) ** 2
    return Wave(times_s, volume - volume.mean())
