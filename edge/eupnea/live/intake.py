"""Turns a sensor's readings into samples on the steady clock, and tells whether it is worn."""

from dataclasses import dataclass

import numpy as np

from eupnea.samples import Beats, Motion, Samples, Wave
from eupnea_bridge.plausibility import IntervalCheck, is_filler
from eupnea_bridge.readings import Acceleration, BeltSamples, Heartbeats
from eupnea_bridge.timing import Timeline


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
        self._last_value = np.nan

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
        values = np.array(reading.values, float)
        moving = bool((values != self._last_value).any())
        self._last_value = reading.values[-1]
        return Taken(Wave(np.array(times), values), worn=moving)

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
