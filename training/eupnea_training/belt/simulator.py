"""Simulates belt recordings with known events, laid into real or synthetic breathing.

Waves here are at `RATE_HZ`, and an ordinary breath has a size of about 1. A seed gives the same
model only while every random draw keeps its place in the order.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage, signal

from eupnea.samples import Floats, Wave
from eupnea.sources.simulate import smooth_noise
from eupnea_training.belt import breath_depth
from eupnea_training.belt.event_plan import log_uniform, plan_events
from eupnea_training.belt.simulator_inputs import RATE_HZ, Carrier, SimulatorInputs, breath_sizes
from eupnea_training.datasets.scored_events import ScoredEvent, per_second

RECORDING_S = 1800
_REAL_NIGHT_SHARE = 0.35
_AIRFLOW_SHARE = 0.12
# Sighs, arousals, waking and turning over keep so far from an event.
_CLEAR_BEFORE_EVENT_S = 25
_CLEAR_AFTER_EVENT_S = 20


@dataclass(frozen=True)
class SimulatedNight:
    """A simulated breathing recording, with the events that were put into it."""

    wave: Wave
    events: list[ScoredEvent]
    labels: Floats
    """For each second, how surely it is part of an event; NaN where nobody knows."""


def simulate(inputs: SimulatorInputs, rng: Generator, seconds: int = RECORDING_S) -> SimulatedNight:
    """Simulate one recording through a random sensor, from a real night or from parts."""
    if inputs.carriers and rng.random() < _REAL_NIGHT_SHARE:
        carrier = inputs.carriers[rng.integers(len(inputs.carriers))]
        speed = log_uniform(rng, 0.9, 1.7)  # the one sleeper of the CPAP nights breathes slowly
        night = lay_into(carrier, inputs, rng, seconds, speed=speed)
    else:
        night = _put_together(inputs, rng, seconds)
    return SimulatedNight(_through_sensor(night.wave.values, rng), night.events, night.labels)


def lay_into(
    carrier: Carrier,
    inputs: SimulatorInputs,
    rng: Generator,
    seconds: int = RECORDING_S,
    *,
    speed: float = 1,
) -> SimulatedNight:
    """Lay events into a random stretch of a real night, played at `speed` and otherwise unchanged.

    Seconds in which the night may hold an event of its own get no label.
    """
    samples = seconds * RATE_HZ
    length = len(carrier.breathing)
    start = rng.uniform(0, max(length - samples * speed, 0))
    positions = (start + np.arange(samples) * speed) % length  # a short night is repeated
    breathing = np.interp(positions, np.arange(length), carrier.breathing)
    drift = np.interp(positions, np.arange(length), carrier.drift)
    usual_size = float(np.median(breath_sizes(breathing))) or 1

    events = plan_events(inputs.timings, rng, seconds)
    with_events = breathing * breath_depth.event_depth(events, samples, rng)
    wave = (with_events + drift - drift.mean()) / usual_size
    wave += _movements_after(events, samples, inputs, rng)

    seconds_in_carrier = (positions[::RATE_HZ] // RATE_HZ).astype(int)
    is_calm = carrier.calm.take(seconds_in_carrier, mode="clip")
    labels = np.where(is_calm, per_second(events, seconds), np.nan)
    return SimulatedNight(Wave.from_rate(wave, RATE_HZ), events, labels)


def _put_together(inputs: SimulatorInputs, rng: Generator, seconds: int) -> SimulatedNight:
    """Build a recording from even breathing, by adding events, unevenness, waking and movement."""
    samples = seconds * RATE_HZ
    events = plan_events(inputs.timings, rng, seconds)
    is_busy = _samples_near(events, samples)
    if inputs.steady and rng.random() < 0.5:
        breathing = _real_even_breathing(inputs.steady, rng, samples)
    else:
        breathing = _synthetic_breathing(rng, samples)
    ordinary_depth = breath_depth.ordinary_depth(rng, samples, is_busy)
    movement = _movements_after(events, samples, inputs, rng)
    if rng.random() < 0.5:  # the belt rests at the end of a breath out, not at its mean
        breathing = breathing + rng.uniform(0, 0.45)
    breathing = breathing * ordinary_depth * breath_depth.event_depth(events, samples, rng)
    if rng.random() < _AIRFLOW_SHARE:
        breathing = _as_airflow(breathing, rng)

    is_awake = _insert_waking(breathing, is_busy, inputs.restless, rng)
    gain = _add_posture_changes(movement, is_busy | is_awake, inputs, rng)
    wave = breathing * gain + movement

    chance_dips = breath_depth.labels_of_chance_dips(ordinary_depth)
    chance_dips[is_awake[::RATE_HZ]] = 0
    labels = np.maximum(per_second(events, seconds), chance_dips)
    return SimulatedNight(Wave.from_rate(wave, RATE_HZ), events, labels)


def _samples_near(events: list[ScoredEvent], samples: int) -> NDArray[np.bool_]:
    is_near = np.zeros(samples, bool)
    for event in events:
        first = max(int((event.onset_s - _CLEAR_BEFORE_EVENT_S) * RATE_HZ), 0)
        last = int((event.end_s + _CLEAR_AFTER_EVENT_S) * RATE_HZ)
        is_near[first:last] = True
    return is_near


def _real_even_breathing(pieces: list[Floats], rng: Generator, samples: int) -> Floats:
    """Random pieces of real steady breathing, joined, at another speed and partly evened out."""
    speed = rng.uniform(0.7, 1.15)
    evenness = rng.uniform(0.2, 0.8)
    picks = rng.integers(len(pieces), size=samples // len(pieces[0]) + 2)
    chain = np.concatenate([pieces[pick] for pick in picks] * 2)  # long enough at any speed
    breathing = np.interp(np.arange(samples) * speed, np.arange(len(chain)), chain)
    # These people were awake; sleepers breathe more evenly.
    local_size = ndimage.uniform_filter1d(breath_sizes(breathing), 4 * RATE_HZ)
    return np.asarray(breathing / local_size**evenness)


def _synthetic_breathing(rng: Generator, samples: int) -> Floats:
    """Breaths of one size and of a wandering rate: a plain sine, or quicker in than out."""
    jitter = log_uniform(rng, 0.02, 0.16) * np.exp(0.4 * smooth_noise(rng, samples, 200 * RATE_HZ))
    quick_change = jitter * smooth_noise(rng, samples, 4 * RATE_HZ)
    slow_change = 0.07 * smooth_noise(rng, samples, 120 * RATE_HZ)
    breaths_hz = log_uniform(rng, 0.15, 0.4) * np.exp(quick_change + slow_change)
    phase = np.cumsum(breaths_hz) / RATE_HZ % 1
    if rng.random() < 0.2:
        return np.asarray(np.sin(2 * np.pi * phase) / 2)
    fullest_at = rng.uniform(0.3, 0.5)
    half_cycles = np.interp(phase, (0, fullest_at, 1), (0, 1, 2))
    volume = 0.5 - np.cos(np.pi * half_cycles) / 2
    volume = volume ** rng.uniform(0.8, 2)
    return np.asarray(volume - volume.mean())


def _as_airflow(volume: Floats, rng: Generator) -> Floats:
    """The flow of a breathed volume, raised part of the way to its square, as nasal pressure is."""
    flow = np.gradient(volume) * RATE_HZ / 1.6
    return np.asarray(flow * np.abs(2 * flow) ** rng.uniform(0, 0.7))


def _movements_after(
    events: list[ScoredEvent], samples: int, inputs: SimulatorInputs, rng: Generator
) -> Floats:
    """A wave of the small movements with which some of the events end."""
    movement = np.zeros(samples)
    chance_of_moving = rng.uniform(0, 0.7) ** 2
    for event in events:
        if rng.random() < chance_of_moving:
            middle = int((event.end_s + 5) * RATE_HZ)
            _add_jolt(movement, middle, rng.uniform(0.1, 0.6), inputs, rng)
    return movement


def _add_jolt(
    movement: Floats, middle: int, size: float, inputs: SimulatorInputs, rng: Generator
) -> None:
    """Add one real or synthetic movement of the body, around the sample `middle`."""
    if inputs.jolts and rng.random() < 0.6:
        jolt = inputs.jolts[rng.integers(len(inputs.jolts))] * rng.choice((-1, 1))
    else:
        length = int(rng.uniform(2, 14) * RATE_HZ)
        jolt = 2 * smooth_noise(rng, length, rng.uniform(2, 12)) * signal.windows.tukey(length)
    first = max(middle - len(jolt) // 2, 0)
    span = movement[first : first + len(jolt)]
    span += size * jolt[: len(span)]


def _insert_waking(
    breathing: Floats, is_busy: NDArray[np.bool_], restless: list[Floats], rng: Generator
) -> NDArray[np.bool_]:
    """Overwrite up to two free stretches with real waking breath, and return which samples."""
    is_awake = np.zeros_like(is_busy)
    if not restless:
        return is_awake
    for _ in range(rng.integers(3)):
        piece = restless[rng.integers(len(restless))]
        length = rng.integers(len(piece) // 4, len(piece))
        start = rng.integers(len(breathing) - length)
        span = slice(start, start + length)
        if not is_busy[span].any() and not is_awake[span].any():
            breathing[span] = signal.detrend(piece[:length]) * rng.uniform(1, 1.5)
            is_awake[span] = True
    return is_awake


def _add_posture_changes(
    movement: Floats, is_busy: NDArray[np.bool_], inputs: SimulatorInputs, rng: Generator
) -> Floats:
    """Add the jolts of turning over up to five times, and return the belt's gain at each sample.

    Each turn gives the belt a new gain, and up to three more jolts come in the minute before it.
    """
    gain = np.ones(len(movement))
    for turn in np.sort(rng.integers(len(gain), size=rng.integers(6))):
        if is_busy[turn]:
            continue
        size = log_uniform(rng, 0.5, 3) * gain[turn]
        stirs_before_s = rng.uniform(5, 60, size=rng.integers(4))
        for before_s in (0, *stirs_before_s):
            _add_jolt(movement, max(turn - int(before_s * RATE_HZ), 0), size, inputs, rng)
        gain[turn:] = np.exp(np.clip(rng.normal(0, 0.5), -1, 1))
    return gain


def _through_sensor(wave: Floats, rng: Generator) -> Wave:
    """The wave as a random sensor records it: with noise, and perhaps filtered, slow or broken."""
    if rng.random() < 0.15:  # a perfect one, as in a mock-up
        return Wave.from_rate(wave, RATE_HZ)
    wave = _with_noise(wave, rng)
    if rng.random() < 0.6:  # clinical amplifiers are AC-coupled, and saturate
        cutoff_hz = log_uniform(rng, 0.02, 0.15)
        high_pass = signal.butter(1, cutoff_hz, "highpass", fs=RATE_HZ, output="sos")
        limit = log_uniform(rng, 1.5, 8)
        wave = np.clip(signal.sosfilt(high_pass, wave), -limit, limit)
    # One sample a second is the labelled nights' own flaw, and must tell the model nothing.
    if rng.random() < 0.15:
        return Wave.from_rate(wave[::RATE_HZ], 1)
    recorded = Wave.from_rate(wave, RATE_HZ)
    gap_from_s = rng.uniform(0, len(wave) / RATE_HZ * 3)  # two in three lie beyond the end
    gap_until_s = gap_from_s + rng.uniform(2, 40)
    return recorded[(recorded.times_s < gap_from_s) | (recorded.times_s > gap_until_s)]


def _with_noise(wave: Floats, rng: Generator) -> Floats:
    """A copy of the wave with the heartbeat's ripple, slow and quick drift, and white noise."""
    samples = len(wave)
    heart_hz = rng.uniform(0.8, 1.4) * np.exp(0.05 * smooth_noise(rng, samples, 60))
    heartbeats = np.cumsum(heart_hz) / RATE_HZ
    wave = wave + log_uniform(rng, 0.002, 0.05) * np.sin(2 * np.pi * heartbeats)
    wave += log_uniform(rng, 0.01, 0.4) * smooth_noise(rng, samples, rng.uniform(15, 60) * RATE_HZ)
    wave += log_uniform(rng, 0.002, 0.03) * smooth_noise(rng, samples, 1.5 * RATE_HZ)
    wave += rng.normal(0, log_uniform(rng, 0.001, 0.04), samples)
    return wave
