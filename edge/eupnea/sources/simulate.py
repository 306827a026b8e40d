"""Simulates a night from a seed: sleep cycles, clusters of obstructive events, and sensors.

Every simulator begins by drawing the same `Script`, so equal arguments give the same sleeper as
seen by different sensors. A seed's night depends on the order of the random draws.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from eupnea.samples import Beats, Floats, Motion, Oximetry, Wave
from eupnea.signals import BREATHING, HEARTBEATS, OXYGEN
from eupnea.sources.recording import Recording, load_samples, stream_samples

_SLEEP_CYCLE_S = 90 * 60
# Dreaming is at its height this long before each cycle ends.
_DREAM_PEAK_LEAD_S = 15 * 60
_FALLING_ASLEEP_S = 240
_SHORTEST_EVENT_S = 12.0
_BREATH_HZ = 0.24

# A strap gives its intervals in 1/1024 s.
_STRAP_TICKS_PER_S = 1024

_BELT_RATE_HZ = 10
_BELT_RESTING_FORCE = 12
# The other events only make the breathing shallow.
_SHARE_OF_FULL_PAUSES = 0.35
_TURNING_OVER_S = 6

_PULSE_AVERAGE_S = 5
_RING_STEP_S = 2

_ACCELEROMETER_STEP_S = 2.5
# The sleeper keeps each position for one spell.
_POSITION_SPELL_S = 25 * 60
_MANY_EVENTS_IN_SPELL = 8
_ON_BACK_MILLI_G = (0.0, 0, 1000)
_ON_SIDE_MILLI_G = (0.0, 1000, 0)


class ScriptedEvent(NamedTuple):
    """An obstructive event in a simulated night."""

    onset_s: float
    duration_s: float


@dataclass(frozen=True)
class Script:
    """What happens in a simulated night, whichever sensor watches it."""

    length_s: int
    sleep_onset_s: int
    events: list[ScriptedEvent]


def write_script(rng: Generator, *, hours: float, severity: float) -> Script:
    """Draw a night's events. `severity` is about the share of sleep spent in clusters of them."""
    length_s = int(hours * 3600)
    sleep_onset_s = int(rng.uniform(8, 16) * 60)
    events = []
    now_s = float(sleep_onset_s)
    while severity > 0 and now_s < length_s:
        cluster_s = rng.uniform(12, 35) * 60
        calm_s = cluster_s * (1 - severity) / severity * rng.uniform(0.6, 1.2)
        now_s += calm_s
        cluster_end_s = min(now_s + cluster_s, length_s - 60)
        usual_event_s = rng.uniform(22, 36)
        while now_s < cluster_end_s:
            event_s = max(_SHORTEST_EVENT_S, rng.normal(usual_event_s, 4))
            events.append(ScriptedEvent(now_s, event_s))
            recovery_s = rng.uniform(16, 28)
            now_s += event_s + recovery_s
    return Script(length_s, sleep_onset_s, events)


def smooth_noise(rng: Generator, length: int, scale: float) -> Floats:
    """Return `length` samples of smooth noise, of about unit size, that changes over `scale`."""
    knots = rng.normal(size=int(length / scale) + 3)
    return np.asarray(np.interp(np.arange(length) / scale, np.arange(len(knots)), knots))


def _as_recording(
    name: str, signal: str, samples: Beats | Wave | Oximetry, script: Script
) -> Recording:
    return Recording(
        name=name,
        format="a simulated night",
        signal=signal,
        simulated=True,
        duration_s=script.length_s,
        chunks=lambda: stream_samples(samples, script.length_s),
    )


class _Heart(NamedTuple):
    """What sets the heart's rhythm, with one value for each second of the night."""

    log_interval: Floats
    """The logarithm of the R-R interval in seconds, before breathing sways it."""
    breath_sway: Floats
    """How far each breath sways that logarithm: the respiratory sinus arrhythmia."""
    breath_hz: Floats


def simulate_beats(*, seed: int = 0, hours: float = 8, severity: float = 0.45) -> Recording:
    """Simulate a night of R-R intervals from a chest strap."""
    rng = np.random.default_rng(seed)
    script = write_script(rng, hours=hours, severity=severity)
    heart = _draw_heart(rng, script)
    beats = _draw_beats(rng, heart, script.length_s)
    # The strap loses its link for a few minutes, as straps do.
    lost_s = script.length_s * rng.uniform(0.5, 0.7)
    regained_s = lost_s + script.length_s / 120
    beats = beats[(beats.times_s < lost_s) | (beats.times_s > regained_s)]
    return _as_recording(f"demo-{seed}", "rr", beats, script)


def _restlessness(seconds: np.ndarray, sleep_onset_s: int) -> Floats:
    """Return for each second 1 while awake, up to 0.5 while dreaming, and 0 in quiet sleep."""
    awake = np.clip((sleep_onset_s - seconds) / _FALLING_ASLEEP_S + 0.5, 0, 1)
    cycle_angle = 2 * np.pi * (seconds - sleep_onset_s + _DREAM_PEAK_LEAD_S) / _SLEEP_CYCLE_S
    dreaming = np.clip(np.cos(cycle_angle), 0, 1)
    return np.asarray(np.maximum(awake, 0.5 * dreaming**4))


def _draw_heart(rng: Generator, script: Script) -> _Heart:
    """Draw the heart's rhythm through the night, with its response to each event.

    A restless heart beats faster and less evenly, and is swayed less by breathing.
    """
    count = script.length_s + 60  # the response to the last event may outlast the night
    seconds = np.arange(count)
    restless = _restlessness(seconds, script.sleep_onset_s)

    resting_interval_s = rng.uniform(0.9, 1.05)
    slow_drift = 0.02 * smooth_noise(rng, count, 900)
    quick_noise = smooth_noise(rng, count, 5) + smooth_noise(rng, count, 37)
    log_interval = np.log(resting_interval_s) - 0.16 * restless + slow_drift
    log_interval += (0.008 + 0.025 * restless) * quick_noise
    breath_sway = 0.028 * (1 - 0.6 * restless) * np.exp(0.15 * smooth_noise(rng, count, 20))

    for onset_s, event_s in script.events:
        # The heart slows through an event, then races with the arousal that ends it.
        knots_s = onset_s + np.array([0, event_s - 2, event_s + 7, event_s + 12, event_s + 22])
        span = slice(int(knots_s[0]), int(knots_s[-1]))
        response = np.interp(seconds[span], knots_s, [0, 0.1, -0.17, -0.12, 0])
        log_interval[span] += response * rng.uniform(0.75, 1.25)
        breath_sway[span] *= np.interp(seconds[span], knots_s, [0.6, 0.9, 0.5, 1.5, 1])

    breath_hz = _BREATH_HZ + (0.008 + 0.04 * restless) * smooth_noise(rng, count, 15)
    return _Heart(log_interval, breath_sway, breath_hz)


def _draw_beats(rng: Generator, heart: _Heart, length_s: int) -> Beats:
    """Draw one beat after another, each by the heart's rhythm at the time of the one before."""
    log_interval, breath_sway, breath_hz = heart
    intervals_s = []
    now_s = 0.0
    breath_phase = 0.0
    while now_s < length_s:
        second = int(now_s)
        sway = breath_sway[second] * np.sin(breath_phase)
        interval_s = np.exp(log_interval[second] + sway + rng.normal(0, 0.004))
        measured_s = round(interval_s * _STRAP_TICKS_PER_S) / _STRAP_TICKS_PER_S
        intervals_s.append(measured_s)
        breath_phase += 2 * np.pi * breath_hz[second] * interval_s
        now_s += measured_s
    return Beats.from_intervals(intervals_s[:-1])  # the last one ends after the night


def simulate_belt(*, seed: int = 0, hours: float = 8, severity: float = 0.45) -> Recording:
    """Simulate a night of the force on a breathing belt."""
    rng = np.random.default_rng(seed)
    script = write_script(rng, hours=hours, severity=severity)
    count = script.length_s * _BELT_RATE_HZ
    times_s = np.arange(count) / _BELT_RATE_HZ
    # 1 while awake, when breathing is less even in depth and in rate, and 0 in sleep.
    wakefulness = np.where(times_s < script.sleep_onset_s, 1.0, 0.0)

    depth = _draw_breath_depth(rng, script, times_s, wakefulness)
    rate_changes = smooth_noise(rng, count, 15 * _BELT_RATE_HZ)  # over about 15 s
    breath_hz = _BREATH_HZ + (0.01 + 0.02 * wakefulness) * rate_changes
    phase = 2 * np.pi * np.cumsum(breath_hz) / _BELT_RATE_HZ
    # The second harmonic makes a breath's peak sharper than its trough.
    breathing = depth * (np.sin(phase) - 0.25 * np.cos(2 * phase))
    _add_turning_over(rng, breathing, turns=round(hours))

    drift = 0.3 * smooth_noise(rng, count, 300 * _BELT_RATE_HZ)  # over about 5 minutes
    noise = rng.normal(0, 0.01, count)
    wave = Wave(times_s, _BELT_RESTING_FORCE + breathing + drift + noise)
    return _as_recording(f"demo-belt-{seed}", "belt", wave, script)


def _draw_breath_depth(
    rng: Generator, script: Script, times_s: Floats, wakefulness: Floats
) -> Floats:
    """Draw the depth of breathing at each time, where 1 is usual. Deep breaths end each event."""
    quick_changes = (0.05 + 0.1 * wakefulness) * smooth_noise(rng, len(times_s), 50)
    slow_changes = 0.1 * smooth_noise(rng, len(times_s), 6000)
    depth: Floats = np.exp(quick_changes + slow_changes)
    for onset_s, event_s in script.events:
        is_full_pause = rng.random() < _SHARE_OF_FULL_PAUSES
        depth_left = rng.uniform(0, 0.05) if is_full_pause else rng.uniform(0.2, 0.45)
        knots_s = onset_s + np.array([-1, 1, event_s - 1, event_s + 1, event_s + 8, event_s + 14])
        factors = [1, depth_left, depth_left * 1.2, 1.7, 1.3, 1]
        span = slice(int(knots_s[0] * _BELT_RATE_HZ), int(knots_s[-1] * _BELT_RATE_HZ))
        depth[span] *= np.interp(times_s[span], knots_s, factors)
    return depth


def _add_turning_over(rng: Generator, force: Floats, *, turns: int) -> None:
    """Change `force` in place: each turn in bed jolts the belt, and alters its fit for good."""
    for turn in rng.integers(len(force), size=turns):
        jolt = slice(turn, turn + _TURNING_OVER_S * _BELT_RATE_HZ)
        force[jolt] += 3 * smooth_noise(rng, len(force[jolt]), 4)
        force[turn:] *= rng.uniform(0.75, 1.3)


def simulate_oxygen(*, seed: int = 0, hours: float = 8, severity: float = 0.45) -> Recording:
    """Simulate an oximeter ring on the sleeper whom `simulate_beats` gives for these arguments."""
    rng = np.random.default_rng(seed)
    script = write_script(rng, hours=hours, severity=severity)
    percent = _draw_saturation(rng, script)
    beats = load_samples(simulate_beats(seed=seed, hours=hours, severity=severity), Beats)
    pulse_bpm = _averaged_pulse(beats, script.length_s)
    # The ring slips, and gives no reading for a few minutes.
    slipped_s = int(script.length_s * rng.uniform(0.2, 0.4))
    dropout = slice(slipped_s, slipped_s + script.length_s // 150)
    percent[dropout] = np.nan
    pulse_bpm[dropout] = np.nan
    each_second = Oximetry.from_step(percent.round(), pulse_bpm=pulse_bpm.round())
    return _as_recording(f"demo-spo2-{seed}", "spo2", each_second[::_RING_STEP_S], script)


def _draw_saturation(rng: Generator, script: Script) -> Floats:
    """Draw the oxygen saturation of each second, in percent. A longer event makes a deeper fall."""
    seconds = np.arange(script.length_s)
    percent = (
        96 + 0.5 * smooth_noise(rng, len(seconds), 900) + 0.25 * smooth_noise(rng, len(seconds), 25)
    )
    for onset_s, event_s in script.events:
        # The finger sees each fall late, and the first deep breaths undo it quickly.
        knots_s = onset_s + np.array([18, event_s + 16, event_s + 20, event_s + 32])
        span = slice(int(knots_s[0]), int(knots_s[-1]))
        fall = event_s * rng.uniform(0.15, 0.3)
        percent[span] -= np.interp(seconds[span], knots_s, [0, fall, fall, 0])
    return percent


def _averaged_pulse(beats: Beats, length_s: int) -> Floats:
    """Return the pulse that an oximeter shows each second: the mean rate of the last few."""
    bpm = np.interp(np.arange(length_s), beats.times_s, 60 / beats.intervals_s)
    padded = np.pad(bpm, (_PULSE_AVERAGE_S - 1, 0), "edge")
    return np.convolve(padded, np.ones(_PULSE_AVERAGE_S) / _PULSE_AVERAGE_S, "valid")


def simulate_position(*, seed: int = 0, hours: float = 8, severity: float = 0.45) -> Motion:
    """Simulate the same sleeper's chest accelerometer: likelier on the back during events."""
    rng = np.random.default_rng(seed)
    script = write_script(rng, hours=hours, severity=severity)
    times_s = np.arange(0, hours * 3600, _ACCELEROMETER_STEP_S)
    spell_of_sample = (times_s // _POSITION_SPELL_S).astype(int)
    onsets_s = np.array([event.onset_s for event in script.events])
    spell_of_event = (onsets_s // _POSITION_SPELL_S).astype(int)
    events_in_spell = np.bincount(spell_of_event, minlength=spell_of_sample[-1] + 1)
    chance_on_back = np.where(events_in_spell > _MANY_EVENTS_IN_SPELL, 0.75, 0.25)
    spell_is_on_back = rng.random(len(events_in_spell)) < chance_on_back
    is_on_back = spell_is_on_back[spell_of_sample]
    milli_g = np.where(is_on_back[:, np.newaxis], _ON_BACK_MILLI_G, _ON_SIDE_MILLI_G)
    return Motion(times_s, milli_g)


SIMULATORS = {
    HEARTBEATS.model: simulate_beats,
    BREATHING.model: simulate_belt,
    OXYGEN.model: simulate_oxygen,
}
"""The simulator of each family of signals, by the name of its model."""
