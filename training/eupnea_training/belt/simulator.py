"""Simulated belt recordings with known events, laid into real or synthetic breathing."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from eupnea.samples import Floats, Wave
from eupnea.sources.simulate import wander
from eupnea_training.belt.material import RATE_HZ, Material, size_of
from eupnea_training.datasets.events import ScoredEvent

Random = np.random.Generator
_KINDS = ("hypopnea", "obstructive", "central", "mixed")


@dataclass(frozen=True)
class Simulated:
    wave: Wave
    events: list[ScoredEvent]


def _log_uniform(rng: Random, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def simulate(material: Material, rng: Random, seconds: int = 1800) -> Simulated:
    count = seconds * RATE_HZ
    events = _plan_events(material, rng, seconds)
    busy = np.zeros(count, bool)
    for event in events:
        busy[max(int((event.onset_s - 25) * RATE_HZ), 0) : int((event.end_s + 20) * RATE_HZ)] = True
    breathing = _carrier(material, rng, count)
    depth = _ordinary_depth(rng, count, busy)
    movement = np.zeros(count)
    _lay_events(events, depth, movement, material, rng)
    if rng.random() < 0.5:  # the belt rests at the end of a breath out, not at its mean
        breathing = breathing + rng.uniform(0, 0.45)
    breathing = breathing * depth
    if rng.random() < 0.12:  # airflow; nasal pressure goes with its square
        breathing = np.gradient(breathing) * RATE_HZ / 1.6
        breathing *= np.abs(2 * breathing) ** rng.uniform(0, 0.7)
    _lay_waking(breathing, busy, material, rng)
    recorded = breathing * _postures(movement, busy, material, rng) + movement
    return Simulated(_through_sensor(recorded, rng), events)


def _plan_events(material: Material, rng: Random, seconds: int) -> list[ScoredEvent]:
    if (draw := rng.random()) < 0.15:
        return []
    planned = []
    if material.timings and draw < 0.75:  # a stretch of a real night's events
        night = material.timings[rng.integers(len(material.timings))]
        zero_s = night[rng.integers(len(night))].onset_s - rng.uniform(0, seconds)
        stretch = rng.uniform(0.9, 1.25)
        planned = [
            ScoredEvent((e.onset_s - zero_s) * stretch, max(e.duration_s * stretch, 10), e.kind)
            for e in night
        ]
    else:  # long runs, as in severe apnea
        now_s, usual_s, between_s = rng.uniform(-300, 500), rng.uniform(14, 48), rng.uniform(9, 35)
        mix = rng.dirichlet((0.8, 0.8, 0.3, 0.3))
        while now_s < seconds:
            length_s = max(usual_s * rng.lognormal(0, 0.3), 10)
            planned.append(ScoredEvent(now_s, min(length_s, 100), _KINDS[rng.choice(4, p=mix)]))
            now_s += length_s + max(between_s * rng.lognormal(0, 0.3), 7)
            now_s += rng.uniform(100, 700) * (rng.random() < 0.05)
    events: list[ScoredEvent] = []
    for event in planned:
        if (
            (events[-1].end_s + 6 if events else 5)
            <= event.onset_s
            < seconds - event.duration_s - 20
        ):
            events.append(event)
    return events


def _carrier(material: Material, rng: Random, count: int) -> Floats:
    """Unbroken breathing of about unit size."""
    if material.steady and rng.random() < 0.5:
        speed, evenness = rng.uniform(0.7, 1.15), rng.uniform(0.2, 0.8)
        picks = rng.integers(len(material.steady), size=count // len(material.steady[0]) + 2)
        real = np.concatenate([material.steady[pick] for pick in picks] * 2)
        real = np.interp(np.arange(count) * speed, np.arange(len(real)), real)
        # These people were awake; sleepers breathe more evenly.
        return np.asarray(real / ndimage.uniform_filter1d(size_of(real), 4 * RATE_HZ) ** evenness)
    jitter = _log_uniform(rng, 0.02, 0.16) * np.exp(0.4 * wander(rng, count, 200 * RATE_HZ))
    pace = jitter * wander(rng, count, 4 * RATE_HZ) + 0.07 * wander(rng, count, 120 * RATE_HZ)
    cycle = np.cumsum(_log_uniform(rng, 0.15, 0.4) * np.exp(pace)) / RATE_HZ % 1
    if rng.random() < 0.2:
        return np.asarray(np.sin(2 * np.pi * cycle) / 2)
    peak = rng.uniform(0.3, 0.5)
    volume = 0.5 - np.cos(np.pi * np.interp(cycle, (0, peak, 1), (0, 1, 2))) / 2
    volume = volume ** rng.uniform(0.8, 2)
    return np.asarray(volume - volume.mean())


def _shape(track: Floats, knots_s: list[float], levels: list[float]) -> None:
    """Multiply part of a track by a line through the knots."""
    first, last = max(int(knots_s[0] * RATE_HZ), 0), min(int(knots_s[-1] * RATE_HZ), len(track))
    track[first:last] *= np.interp(np.arange(first, last) / RATE_HZ, knots_s, levels)


def _ordinary_depth(rng: Random, count: int, busy: np.ndarray) -> Floats:
    """All the waxing and waning that is no event."""
    unevenness = _log_uniform(rng, 0.02, 0.15) * np.exp(0.4 * wander(rng, count, 240 * RATE_HZ))
    dreaming = np.clip(wander(rng, count, 400 * RATE_HZ) - 0.2, 0, 1) * rng.uniform(0, 0.25)
    unevenness = np.minimum(unevenness + dreaming * ~busy, 0.32)
    log_depth = unevenness * wander(rng, count, rng.uniform(3, 5.5) * RATE_HZ)
    log_depth += rng.uniform(0, 0.15) * wander(rng, count, 90 * RATE_HZ)
    if rng.random() < 0.25:  # periodic breathing too shallow to score
        phase = 2 * np.pi * np.arange(count) / (rng.uniform(25, 80) * RATE_HZ)
        present = np.clip(wander(rng, count, 300 * RATE_HZ), 0, 1)
        log_depth += rng.uniform(0.05, 0.17) * present * np.sin(phase)
    depth = np.exp(log_depth)
    for at in rng.integers(count, size=rng.integers(12)):
        if busy[at]:
            continue
        at_s, lull_s, lull = at / RATE_HZ, rng.uniform(1, 5.5), rng.uniform(0, 0.7)
        sigh = rng.uniform(1.8, 4) if rng.random() < 0.6 else 1  # else a skipped breath or two
        knots = [at_s - 5, at_s - 3, at_s - 1, at_s, at_s + lull_s, at_s + lull_s + 1, at_s + 20]
        _shape(depth, knots, [1, sigh, sigh, lull, lull, rng.uniform(0.75, 1), 1])
    for at in rng.integers(count, size=rng.integers(9)):
        if busy[at] or busy[min(at + 40 * RATE_HZ, count - 1)]:
            continue
        at_s, lull_s = at / RATE_HZ, rng.uniform(6, 28)
        if rng.random() < 0.7:  # an arousal of its own: deep breaths, and shallow ones after them
            deep_s, deep, lull = rng.uniform(4, 25), _log_uniform(rng, 1.4, 4), rng.uniform(0.45, 1)
            knots = [at_s - deep_s - 2, at_s - deep_s, at_s - 2, at_s, at_s + lull_s, at_s + 40]
            _shape(depth, knots, [1, deep, deep**0.7, lull, (lull + 1) / 2, 1])
        else:  # a dip too shallow to score, which no recovery breaths end
            dip = rng.uniform(0.62, 0.85)
            _shape(depth, [at_s - 5, at_s, at_s + lull_s, at_s + lull_s + 8], [1, dip, dip, 1])
    return np.asarray(depth)


def _lay_events(
    events: list[ScoredEvent], depth: Floats, movement: Floats, material: Material, rng: Random
) -> None:
    # A sleeper's events resemble each other.
    reduction, effort = rng.uniform(0.3, 0.68), rng.uniform(0.08, 0.45)
    overshoot, restlessness = _log_uniform(rng, 1.05, 2.2), rng.uniform(0, 0.5)
    for event, following in zip(events, [*events[1:], None], strict=False):
        onset_s, end_s = event.onset_s, event.end_s
        recovery = max(overshoot * rng.lognormal(0, 0.18), 1)
        fade_s = rng.uniform(0.4, 3)
        if event.kind == "hypopnea":
            first = middle = float(np.clip(reduction * rng.lognormal(0, 0.22), 0.15, 0.75))
            first, last = min(middle * rng.uniform(0.9, 1.3), 0.8), middle * rng.uniform(0.8, 1.3)
        else:
            struggle = min(effort * rng.lognormal(0, 0.3), 0.6)
            still = rng.uniform(0, 0.08) * (rng.random() < 0.7)
            first = middle = struggle * 0.8 if event.kind == "obstructive" else still
            last = still if event.kind == "central" else struggle * rng.uniform(1, 1.8)
            recovery = recovery ** rng.uniform(0, 1) if event.kind == "central" else recovery * 1.2
        room_s = (following.onset_s if following else np.inf) - end_s
        settle_s, rise_s = min(rng.uniform(8, 22), room_s), rng.uniform(0.4, 2)
        knots = [onset_s - fade_s, onset_s + fade_s / 2, (onset_s + end_s) / 2, end_s - rise_s / 2]
        knots += [end_s + rise_s, end_s + max(settle_s / 2, rise_s), end_s + settle_s]
        _shape(depth, knots, [1, first, middle, min(last, 0.85), recovery, recovery**0.8, 1])
        if rng.random() < restlessness:
            _add_jolt(movement, int((end_s + 5) * RATE_HZ), rng.uniform(0.1, 0.6), material, rng)


def _add_jolt(movement: Floats, at: int, size: float, material: Material, rng: Random) -> None:
    if material.jolts and rng.random() < 0.6:
        jolt = material.jolts[rng.integers(len(material.jolts))] * rng.choice((-1, 1))
    else:
        length = int(rng.uniform(2, 14) * RATE_HZ)
        jolt = 2 * wander(rng, length, rng.uniform(2, 12)) * signal.windows.tukey(length)
    span = movement[(first := max(at - len(jolt) // 2, 0)) : first + len(jolt)]
    span += size * jolt[: len(span)]


def _lay_waking(breathing: Floats, busy: np.ndarray, material: Material, rng: Random) -> None:
    for _ in range(rng.integers(3) if material.restless else 0):
        piece = material.restless[rng.integers(len(material.restless))]
        piece = signal.detrend(piece[: rng.integers(len(piece) // 4, len(piece))])
        span = slice(at := rng.integers(len(breathing) - len(piece)), at + len(piece))
        if not busy[span].any():
            breathing[span] = piece * rng.uniform(1, 1.5)
            busy[span] = True


def _postures(movement: Floats, busy: np.ndarray, material: Material, rng: Random) -> Floats:
    """The belt's gain over time. Each change comes with a movement, which is added."""
    gain = np.ones(len(movement))
    for at in np.sort(rng.integers(len(gain), size=rng.integers(6))):
        if not busy[at]:
            size = _log_uniform(rng, 0.5, 3) * gain[at]
            for before_s in (0, *rng.uniform(5, 60, rng.integers(4))):
                _add_jolt(movement, max(at - int(before_s * RATE_HZ), 0), size, material, rng)
            gain[at:] = np.exp(np.clip(rng.normal(0, 0.5), -1, 1))
    return gain


def _through_sensor(wave: Floats, rng: Random) -> Wave:
    count = len(wave)
    if rng.random() < 0.15:  # a perfect one, as in a mock-up
        return Wave.from_rate(wave, RATE_HZ)
    heart = np.cumsum(rng.uniform(0.8, 1.4) * np.exp(0.05 * wander(rng, count, 60))) / RATE_HZ
    wave = wave + _log_uniform(rng, 0.002, 0.05) * np.sin(2 * np.pi * heart)
    wave += _log_uniform(rng, 0.01, 0.4) * wander(rng, count, rng.uniform(15, 60) * RATE_HZ)
    wave += _log_uniform(rng, 0.002, 0.03) * wander(rng, count, 1.5 * RATE_HZ)
    wave += rng.normal(0, _log_uniform(rng, 0.001, 0.04), count)
    if rng.random() < 0.6:  # clinical amplifiers are AC-coupled, and saturate
        coupling = signal.butter(
            1, _log_uniform(rng, 0.02, 0.15), "highpass", fs=RATE_HZ, output="sos"
        )
        limit = _log_uniform(rng, 1.5, 8)
        wave = np.clip(signal.sosfilt(coupling, wave), -limit, limit)
    if rng.random() < 0.15:  # the labelled nights' own flaw, so that it tells the model nothing
        return Wave.from_rate(wave[::RATE_HZ], 1)
    recorded = Wave.from_rate(wave, RATE_HZ)
    lost_s = rng.uniform(0, count / RATE_HZ * 3)
    return recorded[(recorded.times_s < lost_s) | (recorded.times_s > lost_s + rng.uniform(2, 40))]
