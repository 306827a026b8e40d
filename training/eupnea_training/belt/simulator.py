"""Simulated belt recordings with known events, laid into real or synthetic breathing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from eupnea.samples import Floats, Wave
from eupnea.sources.simulate import wander
from eupnea_training.belt import breath_depth
from eupnea_training.belt.breath_depth import Random, log_uniform
from eupnea_training.belt.simulator_inputs import RATE_HZ, Carrier, SimulatorInputs, size_of
from eupnea_training.datasets.scored_events import ScoredEvent, per_second

_SLEEPING_SHARE = 0.35


@dataclass(frozen=True)
class SimulatedNight:
    wave: Wave
    events: list[ScoredEvent]
    labels: Floats
    """For each second, how surely it is part of an event; NaN where nobody knows."""


def simulate(material: SimulatorInputs, rng: Random, seconds: int = 1800) -> SimulatedNight:
    if material.sleeping and rng.random() < _SLEEPING_SHARE:
        carrier = material.sleeping[rng.integers(len(material.sleeping))]
        # CPAP's one sleeper breathes slowly.
        laid = lay_into(carrier, material, rng, seconds, speed=log_uniform(rng, 0.9, 1.7))
        return SimulatedNight(_through_sensor(laid.wave.values, rng), laid.events, laid.labels)
    count = seconds * RATE_HZ
    events = breath_depth.plan_events(material.timings, rng, seconds)
    busy = _around(events, count)
    breathing, ordinary = (
        _carrier(material, rng, count),
        breath_depth.ordinary_depth(rng, count, busy),
    )
    movement = _stirring(events, count, material, rng)
    if rng.random() < 0.5:  # the belt rests at the end of a breath out, not at its mean
        breathing = breathing + rng.uniform(0, 0.45)
    breathing = breathing * ordinary * breath_depth.event_depth(events, count, rng)
    if rng.random() < 0.12:  # airflow; nasal pressure goes with its square
        breathing = np.gradient(breathing) * RATE_HZ / 1.6
        breathing *= np.abs(2 * breathing) ** rng.uniform(0, 0.7)
    doubt = breath_depth.doubt_in(ordinary)
    doubt[_lay_waking(breathing, busy, material, rng)[::RATE_HZ]] = 0
    recorded = breathing * _postures(movement, busy, material, rng) + movement
    labels = np.maximum(per_second(events, seconds), doubt)
    return SimulatedNight(_through_sensor(recorded, rng), events, labels)


def lay_into(
    carrier: Carrier,
    material: SimulatorInputs,
    rng: Random,
    seconds: int = 1800,
    *,
    speed: float = 1,
) -> SimulatedNight:
    """Events in a stretch of a real night, which is otherwise left as it was."""
    count, length = seconds * RATE_HZ, len(carrier.breathing)
    places = (rng.uniform(0, max(length - count * speed, 0)) + np.arange(count) * speed) % length
    breathing, rest = (
        np.interp(places, np.arange(length), part) for part in (carrier.breathing, carrier.rest)
    )
    usual = float(np.median(size_of(breathing))) or 1
    events = breath_depth.plan_events(material.timings, rng, seconds)
    recorded = (
        breathing * breath_depth.event_depth(events, count, rng) + rest - rest.mean()
    ) / usual
    recorded += _stirring(events, count, material, rng)
    labels = per_second(events, seconds)
    calm = carrier.calm.take((places[::RATE_HZ] // RATE_HZ).astype(int), mode="clip")
    return SimulatedNight(Wave.from_rate(recorded, RATE_HZ), events, np.where(calm, labels, np.nan))


def _around(events: list[ScoredEvent], count: int) -> NDArray[np.bool_]:
    busy = np.zeros(count, bool)
    for event in events:
        busy[max(int((event.onset_s - 25) * RATE_HZ), 0) : int((event.end_s + 20) * RATE_HZ)] = True
    return busy


def _stirring(
    events: list[ScoredEvent], count: int, material: SimulatorInputs, rng: Random
) -> Floats:
    """The movements with which some events end."""
    movement, restlessness = np.zeros(count), rng.uniform(0, 0.7) ** 2
    for event in events:
        if rng.random() < restlessness:
            at = int((event.end_s + 5) * RATE_HZ)
            _add_jolt(movement, at, rng.uniform(0.1, 0.6), material, rng)
    return movement


def _add_jolt(
    movement: Floats, at: int, size: float, material: SimulatorInputs, rng: Random
) -> None:
    if material.jolts and rng.random() < 0.6:
        jolt = material.jolts[rng.integers(len(material.jolts))] * rng.choice((-1, 1))
    else:
        length = int(rng.uniform(2, 14) * RATE_HZ)
        jolt = 2 * wander(rng, length, rng.uniform(2, 12)) * signal.windows.tukey(length)
    span = movement[(first := max(at - len(jolt) // 2, 0)) : first + len(jolt)]
    span += size * jolt[: len(span)]


def _carrier(material: SimulatorInputs, rng: Random, count: int) -> Floats:
    """Unbroken breathing of about unit size."""
    if material.steady and rng.random() < 0.5:
        speed, evenness = rng.uniform(0.7, 1.15), rng.uniform(0.2, 0.8)
        picks = rng.integers(len(material.steady), size=count // len(material.steady[0]) + 2)
        real = np.concatenate([material.steady[pick] for pick in picks] * 2)
        real = np.interp(np.arange(count) * speed, np.arange(len(real)), real)
        # These people were awake; sleepers breathe more evenly.
        return np.asarray(real / ndimage.uniform_filter1d(size_of(real), 4 * RATE_HZ) ** evenness)
    jitter = log_uniform(rng, 0.02, 0.16) * np.exp(0.4 * wander(rng, count, 200 * RATE_HZ))
    pace = jitter * wander(rng, count, 4 * RATE_HZ) + 0.07 * wander(rng, count, 120 * RATE_HZ)
    cycle = np.cumsum(log_uniform(rng, 0.15, 0.4) * np.exp(pace)) / RATE_HZ % 1
    if rng.random() < 0.2:
        return np.asarray(np.sin(2 * np.pi * cycle) / 2)
    peak = rng.uniform(0.3, 0.5)
    volume = 0.5 - np.cos(np.pi * np.interp(cycle, (0, peak, 1), (0, 1, 2))) / 2
    volume = volume ** rng.uniform(0.8, 2)
    return np.asarray(volume - volume.mean())


def _lay_waking(
    breathing: Floats, busy: NDArray[np.bool_], material: SimulatorInputs, rng: Random
) -> NDArray[np.bool_]:
    """Gives the samples that it replaced."""
    awake = np.zeros_like(busy)
    for _ in range(rng.integers(3) if material.restless else 0):
        piece = material.restless[rng.integers(len(material.restless))]
        piece = signal.detrend(piece[: rng.integers(len(piece) // 4, len(piece))])
        span = slice(at := rng.integers(len(breathing) - len(piece)), at + len(piece))
        if not busy[span].any():
            breathing[span] = piece * rng.uniform(1, 1.5)
            busy[span] = awake[span] = True
    return awake


def _postures(movement: Floats, busy: np.ndarray, material: SimulatorInputs, rng: Random) -> Floats:
    """The belt's gain over time. Each change comes with a movement, which is added."""
    gain = np.ones(len(movement))
    for at in np.sort(rng.integers(len(gain), size=rng.integers(6))):
        if not busy[at]:
            size = log_uniform(rng, 0.5, 3) * gain[at]
            for before_s in (0, *rng.uniform(5, 60, rng.integers(4))):
                _add_jolt(movement, max(at - int(before_s * RATE_HZ), 0), size, material, rng)
            gain[at:] = np.exp(np.clip(rng.normal(0, 0.5), -1, 1))
    return gain


def _through_sensor(wave: Floats, rng: Random) -> Wave:
    count = len(wave)
    if rng.random() < 0.15:  # a perfect one, as in a mock-up
        return Wave.from_rate(wave, RATE_HZ)
    heart = np.cumsum(rng.uniform(0.8, 1.4) * np.exp(0.05 * wander(rng, count, 60))) / RATE_HZ
    wave = wave + log_uniform(rng, 0.002, 0.05) * np.sin(2 * np.pi * heart)
    wave += log_uniform(rng, 0.01, 0.4) * wander(rng, count, rng.uniform(15, 60) * RATE_HZ)
    wave += log_uniform(rng, 0.002, 0.03) * wander(rng, count, 1.5 * RATE_HZ)
    wave += rng.normal(0, log_uniform(rng, 0.001, 0.04), count)
    if rng.random() < 0.6:  # clinical amplifiers are AC-coupled, and saturate
        coupling = signal.butter(
            1, log_uniform(rng, 0.02, 0.15), "highpass", fs=RATE_HZ, output="sos"
        )
        limit = log_uniform(rng, 1.5, 8)
        wave = np.clip(signal.sosfilt(coupling, wave), -limit, limit)
    if rng.random() < 0.15:  # the labelled nights' own flaw, so that it tells the model nothing
        return Wave.from_rate(wave[::RATE_HZ], 1)
    recorded = Wave.from_rate(wave, RATE_HZ)
    lost_s = rng.uniform(0, count / RATE_HZ * 3)
    return recorded[(recorded.times_s < lost_s) | (recorded.times_s > lost_s + rng.uniform(2, 40))]
