"""Turns a sensor's readings into samples on the steady clock, and tells whether it is worn."""

from collections import deque
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from eupnea.frontend.breathing.frames import BreathFrontEnd
from eupnea.samples import Beats, Motion, Oximetry, Samples, Wave, concatenate, end_of, shifted
from eupnea.scoring.breathing.scorer import BreathScorer
from eupnea.scoring.scorer import Scorer
from eupnea.signals import ACC, BELT, RR, SPO2
from eupnea_bridge.interval_checks import IntervalCheck, Repeats, is_filler
from eupnea_bridge.readings import Acceleration, BeltSamples, Heartbeats, Packet, Saturation
from eupnea_bridge.timing import Timeline

Taking = TypeVar("Taking", bound=Packet)
_FORGET_AFTER_S = 600
_CHECK_EVERY_S = 4  # between nights, a check per packet would cost as much as scoring does
_LEAD_IN_S = 120


@dataclass(frozen=True)
class Taken:
    """What came of one packet."""

    samples: list[Samples] = field(default_factory=list)
    rejected: Beats | None = None
    begins_at_s: float | None = None
    """When a night would begin, if these samples are reason to begin one."""


class PacketAdapter(Generic[Taking]):
    """Takes one stream's packets. The defaults suit a signal that can't tell whether it is worn."""

    def __init__(self, *, may_run_ahead: bool = False) -> None:
        self.contact: bool | None = None
        self.problem: str | None = None
        self._timeline = Timeline(may_run_ahead=may_run_ahead)

    def take(self, packet: Taking) -> Taken:
        raise NotImplementedError

    def showed_wear(self) -> bool:
        """Whether the last packet showed wear. Ask once, after the night has had its samples."""
        return False

    def night_began(self, scorer: Scorer, start_s: float) -> None:
        pass

    def night_ends(self) -> None:
        pass


class MotionAdapter(PacketAdapter[Acceleration]):
    def take(self, packet: Acceleration) -> Taken:
        times = self._timeline.place(packet.arrival_s, [1 / packet.rate_hz] * len(packet.milli_g))
        return Taken([Motion(np.array(times), np.array(packet.milli_g, float))])


class OxygenAdapter(PacketAdapter[Saturation]):
    def __init__(self, *, may_run_ahead: bool = False) -> None:
        super().__init__(may_run_ahead=may_run_ahead)
        self._has_reading = False

    def take(self, packet: Saturation) -> Taken:
        self.contact, self._has_reading = packet.worn, packet.percent is not None
        columns = np.array([[packet.arrival_s], [packet.percent], [packet.pulse_bpm]], float)
        begins_at_s = packet.arrival_s if self._has_reading else None
        return Taken([Oximetry(*columns)], begins_at_s=begins_at_s)

    def showed_wear(self) -> bool:
        return self._has_reading


class BeatAdapter(PacketAdapter[Heartbeats]):
    def __init__(self, *, may_run_ahead: bool = False) -> None:
        super().__init__(may_run_ahead=may_run_ahead)
        self._check, self._repeats, self._worn = IntervalCheck(), Repeats(), False

    def take(self, packet: Heartbeats) -> Taken:
        lead_s = self._timeline.lead_s(packet.arrival_s, sum(packet.intervals_s))
        repeat = self._repeats.is_one(packet, lead_s)
        self._check.add(replace(packet, intervals_s=()) if repeat else packet)
        self.contact, self.problem, self._worn = packet.contact, self._check.problem, False
        if not packet.intervals_s:
            return Taken()
        lengths_s = [0 if repeat or is_filler(s, packet.bpm) else s for s in packet.intervals_s]
        times = self._timeline.place(packet.arrival_s, lengths_s)
        beats = Beats(np.array(times), np.array(packet.intervals_s))
        if packet.contact is False or self.problem or not max(lengths_s) > 0:
            return Taken(rejected=beats)
        kept, rejected = beats, None
        if not min(lengths_s) > 0:
            kept, rejected = beats[real := np.array(lengths_s) > 0], beats[~real]
        self._worn = True
        return Taken([kept], rejected, float(kept.times_s[0] - kept.intervals_s[0]))

    def showed_wear(self) -> bool:
        return self._worn


class BeltAdapter(PacketAdapter[BeltSamples]):
    """A belt on the bedside table goes on sending, so only a front end can tell if it is worn.

    During a night that is the scorer's. Between nights the intake runs one itself.
    """

    def __init__(self, *, may_run_ahead: bool = False) -> None:
        super().__init__(may_run_ahead=may_run_ahead)
        self._front_end, self._zero_s = BreathFrontEnd(), 0.0
        self._in_night = self._had_night = self._worn = False
        self._latest_s = -np.inf
        self._known_worn_s = 0
        self._check_at_s: float | None = None
        self._unheard: list[Wave] = []
        self._lead_in: deque[Wave] = deque()

    def take(self, packet: BeltSamples) -> Taken:
        period_s = 1 / packet.rate_hz
        times = self._timeline.place(
            packet.arrival_s, [period_s] * len(packet.values), lost_s=packet.lost * period_s
        )
        wave = Wave(np.array(times), np.array(packet.values, float))
        if times[0] > self._latest_s + _FORGET_AFTER_S:
            self._check_at_s, self._unheard = None, []
            if not self._in_night:
                self._listen_with(BreathFrontEnd(), times[0])
        self._latest_s, self._worn = times[-1], False
        if self._check_at_s is None:
            self._check_at_s = times[0] + _CHECK_EVERY_S
        if self._in_night:
            return Taken([wave])
        self._unheard.append(wave)
        self._worn = self._check()
        # Breathing takes a while to recognise, and that while belongs to the night.
        self._lead_in.append(wave)
        while self._lead_in[0].times_s[0] < times[0] - _LEAD_IN_S:
            self._lead_in.popleft()
        # Whoever has just started Eupnea expects it to record, so the first night doesn't wait.
        if self._had_night and not self._worn:
            return Taken()
        return Taken([*self._lead_in], begins_at_s=float(self._lead_in[0].times_s[0]))

    def showed_wear(self) -> bool:
        return self._worn or (self._in_night and self._check())

    def night_began(self, scorer: Scorer, start_s: float) -> None:
        assert isinstance(scorer, BreathScorer)
        self._in_night = self._had_night = True
        self._lead_in, self._unheard = deque(), []
        self._listen_with(scorer.front_end, start_s)

    def night_ends(self) -> None:
        # A copy remembers the size of this sleeper's breaths, which tells them from the table's.
        self._in_night, self._front_end = False, deepcopy(self._front_end)

    def _listen_with(self, front_end: BreathFrontEnd, zero_s: float) -> None:
        self._front_end, self._zero_s, self._known_worn_s = front_end, zero_s, front_end.worn_s

    def _check(self) -> bool:
        """Whether breathing has shown since the last check, if another is due."""
        if self._check_at_s is None or self._latest_s < self._check_at_s:
            return False
        if self._unheard:
            self._front_end.add(wave := shifted(concatenate(self._unheard), -self._zero_s))
            self._front_end.advance(end_of(wave))
        self._check_at_s, self._unheard = None, []
        known_s, self._known_worn_s = self._known_worn_s, self._front_end.worn_s
        return self._known_worn_s > known_s


PACKET_ADAPTERS: dict[str, type[PacketAdapter[Any]]] = {
    RR.name: BeatAdapter,
    BELT.name: BeltAdapter,
    ACC.name: MotionAdapter,
    SPO2.name: OxygenAdapter,
}
