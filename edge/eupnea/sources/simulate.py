"""A seeded, simulated night: sleep cycles, clusters of obstructive events, and a heart."""

from dataclasses import dataclass

import numpy as np

from eupnea.samples import Beats, Floats, Motion, Oximetry, Wave
from eupnea.signals import BREATHING, HEARTBEATS, OXYGEN
from eupnea.sources.recording import Recording, in_pieces, joined

_CYCLE_S = 90 * 60
_SPELL_S = 25 * 60


@dataclass(frozen=True)
class Script:
    """What happens in the night, whichever sensor watches it."""

    length_s: int
    sleep_onset_s: int
    events: list[tuple[float, float]]
    """Each event's onset and length, in seconds."""


def write_script(rng: np.random.Generator, *, hours: float, severity: float) -> Script:
    """Draw a night's events. `severity` is about the share of sleep spent in clusters of them."""
    length_s, onset_s = int(hours * 3600), int(rng.uniform(8, 16) * 60)
    events, now_s = [], float(onset_s)
    while severity > 0 and now_s < length_s:
        cluster_s = rng.uniform(12, 35) * 60
        now_s += cluster_s * (1 - severity) / severity * rng.uniform(0.6, 1.2)
        cluster_end_s = min(now_s + cluster_s, length_s - 60)
        usual_s = rng.uniform(22, 36)
        while now_s < cluster_end_s:
            event_s = max(12.0, rng.normal(usual_s, 4))
            events.append((now_s, event_s))
            now_s += event_s + rng.uniform(16, 28)
    return Script(length_s, onset_s, events)


def wander(rng: np.random.Generator, length: int, scale: float) -> Floats:
    """Smooth noise of about unit size that changes over `scale` samples."""
    knots = rng.normal(size=int(length / scale) + 3)
    return np.asarray(np.interp(np.arange(length) / scale, np.arange(len(knots)), knots))


def simulate_beats(*, seed: int = 0, hours: float = 8, severity: float = 0.45) -> Recording:
    rng = np.random.default_rng(seed)
    script = write_script(rng, hours=hours, severity=severity)
    count = script.length_s + 60
    seconds = np.arange(count)
    awake = np.clip((script.sleep_onset_s - seconds) / 240 + 0.5, 0, 1)
    dreaming = np.clip(np.cos(2 * np.pi * (seconds - script.sleep_onset_s + 900) / _CYCLE_S), 0, 1)
    restless = np.maximum(awake, 0.5 * dreaming**4)
    level = np.log(rng.uniform(0.9, 1.05)) - 0.16 * restless + 0.02 * wander(rng, count, 900)
    level += (0.008 + 0.025 * restless) * (wander(rng, count, 5) + wander(rng, count, 37))
    sinus = 0.028 * (1 - 0.6 * restless) * np.exp(0.15 * wander(rng, count, 20))
    for onset_s, event_s in script.events:
        # The heart slows through an event, then races with the arousal that ends it.
        knots = onset_s + np.array([0, event_s - 2, event_s + 7, event_s + 12, event_s + 22])
        span = slice(int(knots[0]), int(knots[-1]))
        swing = np.interp(seconds[span], knots, [0, 0.1, -0.17, -0.12, 0])
        level[span] += swing * rng.uniform(0.75, 1.25)
        sinus[span] *= np.interp(seconds[span], knots, [0.6, 0.9, 0.5, 1.5, 1])
    breath_hz = 0.24 + (0.008 + 0.04 * restless) * wander(rng, count, 15)

    intervals, now_s, phase = [], 0.0, 0.0
    while now_s < script.length_s:
        second = int(now_s)
        interval = np.exp(level[second] + sinus[second] * np.sin(phase) + rng.normal(0, 0.004))
        intervals.append(round(interval * 1024) / 1024)
        phase += 2 * np.pi * breath_hz[second] * interval
        now_s += intervals[-1]
    beats = Beats.from_intervals(intervals[:-1])
    # The strap loses its link for a few minutes, as straps do.
    lost_s = script.length_s * rng.uniform(0.5, 0.7)
    beats = beats[(beats.times_s < lost_s) | (beats.times_s > lost_s + script.length_s / 120)]
    return Recording(
        name=f"demo-{seed}",
        format="a simulated night",
        signal="rr",
        simulated=True,
        duration_s=script.length_s,
        chunks=lambda: in_pieces(beats, script.length_s),
    )


def simulate_belt(*, seed: int = 0, hours: float = 8, severity: float = 0.45) -> Recording:
    rng, rate_hz = np.random.default_rng(seed), 10
    script = write_script(rng, hours=hours, severity=severity)
    count = script.length_s * rate_hz
    seconds = np.arange(count) / rate_hz
    awake = seconds < script.sleep_onset_s
    depth = np.exp((0.05 + 0.1 * awake) * wander(rng, count, 50) + 0.1 * wander(rng, count, 6000))
    for onset_s, event_s in script.events:
        knots = onset_s + np.array([-1, 1, event_s - 1, event_s + 1, event_s + 8, event_s + 14])
        left = rng.uniform(0, 0.05) if rng.random() < 0.35 else rng.uniform(0.2, 0.45)
        span = slice(int(knots[0] * rate_hz), int(knots[-1] * rate_hz))
        depth[span] *= np.interp(seconds[span], knots, [1, left, left * 1.2, 1.7, 1.3, 1])
    breath_hz = 0.24 + (0.01 + 0.02 * awake) * wander(rng, count, 150)
    phase = 2 * np.pi * np.cumsum(breath_hz) / rate_hz
    force = depth * (np.sin(phase) - 0.25 * np.cos(2 * phase))
    for turn in rng.integers(count, size=round(hours)):  # turning over changes the belt's fit
        jolt = force[turn : turn + 6 * rate_hz]
        jolt += 3 * wander(rng, len(jolt), 4)
        force[turn:] *= rng.uniform(0.75, 1.3)
    wave = Wave(seconds, 12 + force + 0.3 * wander(rng, count, 3000) + rng.normal(0, 0.01, count))
    return Recording(
        name=f"demo-belt-{seed}",
        format="a simulated night",
        signal="belt",
        simulated=True,
        duration_s=script.length_s,
        chunks=lambda: in_pieces(wave, script.length_s),
    )


def simulate_oxygen(*, seed: int = 0, hours: float = 8, severity: float = 0.45) -> Recording:
    """Simulate an oximeter ring on the sleeper whom `simulate_beats` gives for these arguments."""
    rng = np.random.default_rng(seed)
    script = write_script(rng, hours=hours, severity=severity)
    seconds = np.arange(script.length_s)
    percent = 96 + 0.5 * wander(rng, len(seconds), 900) + 0.25 * wander(rng, len(seconds), 25)
    for onset_s, event_s in script.events:
        # The finger sees each fall late, and the first deep breaths undo it quickly.
        knots = onset_s + np.array([18, event_s + 16, event_s + 20, event_s + 32])
        span, depth = slice(int(knots[0]), int(knots[-1])), event_s * rng.uniform(0.15, 0.3)
        percent[span] -= np.interp(seconds[span], knots, [0, depth, depth, 0])
    beats = joined(simulate_beats(seed=seed, hours=hours, severity=severity), Beats)
    bpm = np.interp(seconds, beats.times_s, 60 / beats.intervals_s)
    pulse = np.convolve(np.pad(bpm, (4, 0), "edge"), np.ones(5) / 5, "valid")
    slipped_s = int(script.length_s * rng.uniform(0.2, 0.4))
    for values in (percent, pulse):
        values[slipped_s : slipped_s + script.length_s // 150] = np.nan
    samples = Oximetry.from_step(percent.round(), pulse_bpm=pulse.round())[::2]
    return Recording(
        name=f"demo-spo2-{seed}",
        format="a simulated night",
        signal="spo2",
        simulated=True,
        duration_s=script.length_s,
        chunks=lambda: in_pieces(samples, script.length_s),
    )


def simulate_position(*, seed: int = 0, hours: float = 8, severity: float = 0.45) -> Motion:
    """Simulate the same sleeper's chest accelerometer: likelier on the back during events."""
    rng = np.random.default_rng(seed)
    onsets_s = [onset_s for onset_s, _ in write_script(rng, hours=hours, severity=severity).events]
    times_s = np.arange(0, hours * 3600, 2.5)
    spells = (times_s // _SPELL_S).astype(int)
    events = np.bincount((np.array(onsets_s) // _SPELL_S).astype(int), minlength=spells[-1] + 1)
    on_back = rng.random(len(events)) < np.where(events > 8, 0.75, 0.25)
    return Motion(times_s, np.where(on_back[spells, None], (0.0, 0, 1000), (0.0, 1000, 0)))


SIMULATORS = {
    HEARTBEATS.model: simulate_beats,
    BREATHING.model: simulate_belt,
    OXYGEN.model: simulate_oxygen,
}
