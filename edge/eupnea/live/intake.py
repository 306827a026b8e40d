"""Turns a sensor's readings into samples on the steady clock, and tells whether it is worn."""

from dataclasses import dataclass

import numpy as np

from eupnea.frontend.breathing import BreathFrontEnd
from eupnea.samples import Beats, Motion, Samples, Wave
from eupnea_bridge.plausibility import IntervalCheck, is_filler
from eupnea_bridge.readings import Acceleration, BeltSamples, Heartbeats
from eupnea_bridge.timing import Timeline

_FORGET_AFTER_S = 600
_CHECK_EVERY_S = 4  # per packet, the check would cost as much as the scoring


@dataclass(frozen=True)
class Taken:
    samples: Samples | None = None
    rejected: Beats | None = None
    worn: bool = False


class Intake:
    def __init__(self, *, may_run_ahead: bool = False) -> None:
        self.contact: bool | None = None
        self._check = IntervalCheck()
        self._timeline = Timeline(may_run_ahead=may_run_ahead)
        self._motion_timeline = Timeline()
        self._breathing: BreathFrontEnd | None = None
        self._began_s = self._latest_s = 0.0
        self._unchecked: list[Wave] = []

    @property
    def problem(self) -> str | None:
        return self._check.problem

    def take(self, reading: Heartbeats | BeltSamples | Acceleration) -> Taken:
        if isinstance(reading, Heartbeats):
            return self._take_beats(reading)
        period_s = 1 / reading.rate_hz
        if isinstance(reading, Acceleration):
            lengths_s = [period_s] * len(reading.milli_g)
            times = self._motion_timeline.place(reading.arrival_s, lengths_s)
            return Taken(Motion(np.array(times), np.array(reading.milli_g, float)))
        times = self._timeline.place(
            reading.arrival_s, [period_s] * len(reading.values), lost_s=reading.lost * period_s
        )
        wave = Wave(np.array(times), np.array(reading.values, float))
        return Taken(wave, worn=self._shows_breathing(wave))

    def _shows_breathing(self, wave: Wave) -> bool:
        """A belt on the bedside table goes on sending, so its samples alone say nothing."""
        if self._breathing is None or wave.times_s[0] > self._latest_s + _FORGET_AFTER_S:
            self._breathing, self._began_s = BreathFrontEnd(), float(wave.times_s[0])
            self._unchecked.clear()
        self._latest_s = float(wave.times_s[-1])
        self._unchecked.append(wave)
        if self._latest_s - self._unchecked[0].times_s[0] < _CHECK_EVERY_S:
            return False
        times_s = np.concatenate([each.times_s for each in self._unchecked]) - self._began_s
        self._breathing.add(Wave(times_s, np.concatenate([e.values for e in self._unchecked])))
        self._unchecked.clear()
        frames = self._breathing.advance(self._latest_s - self._began_s)
        return any(frame.fault in (None, "clipped") for frame in frames)

    def _take_beats(self, packet: Heartbeats) -> Taken:
        self._check.add(packet)
        self.contact = packet.contact
        if not packet.intervals_s:
            return Taken()
        lengths_s = [0 if is_filler(s, packet.bpm) else s for s in packet.intervals_s]
        times = self._timeline.place(packet.arrival_s, lengths_s)
        beats = Beats(np.array(times), np.array(packet.intervals_s))
        trusted = packet.contact is not False and not self.problem
        real = (np.array(lengths_s) > 0) & trusted
        if real.all():
            return Taken(beats, worn=True)
        return Taken(beats[real] if real.any() else None, beats[~real], worn=bool(real.any()))
