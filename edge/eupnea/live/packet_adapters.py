"""Turns a sensor's packets into samples on the steady clock, and tells whether it is worn."""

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
from eupnea_bridge.interval_checks import IntervalCheck, RepeatDetector, is_filler
from eupnea_bridge.readings import Acceleration, BeltSamples, Heartbeats, Packet, Saturation
from eupnea_bridge.timing import Timeline

PacketType = TypeVar("PacketType", bound=Packet)

# After a belt has been silent for this long, the search for breathing starts afresh.
_FORGET_AFTER_SILENCE_S = 600
# Between nights, looking for breathing in every packet would cost as much as scoring does.
_BREATHING_CHECK_EVERY_S = 4
# Breathing takes a while to recognise, and that while belongs to the night.
_LEAD_IN_S = 120


@dataclass(frozen=True)
class AdaptedPacket:
    """The samples that one packet gave."""

    samples: list[Samples] = field(default_factory=list)
    rejected: Beats | None = None
    """Intervals that can't be real. They are stored, but never scored."""
    night_start_s: float | None = None
    """When a night would begin, if these samples are reason to begin one."""


class PacketAdapter(Generic[PacketType]):
    """Turns the packets of one stream into samples.

    The defaults suit a signal that can't tell whether its sensor is worn. With `may_run_ahead`,
    samples that come faster than real time, as from a pipe, keep their own pace.
    """

    def __init__(self, *, may_run_ahead: bool = False) -> None:
        self.contact: bool | None = None
        """Whether the sensor touches the skin; None if that is unknown."""
        self.problem: str | None = None
        """Why the sensor's signal is unusable, if it is."""
        self._timeline = Timeline(may_run_ahead=may_run_ahead)

    def adapt(self, packet: PacketType) -> AdaptedPacket:
        raise NotImplementedError

    def showed_wear(self) -> bool:
        """Return whether the last packet showed that the sensor is worn.

        Ask once for each packet, after its samples have been added to the night.
        """
        return False

    def night_began(self, scorer: Scorer, start_s: float) -> None:
        """Take note that this stream has become the main signal of a night."""

    def night_ends(self) -> None:
        """Take note that the night is over, before its scorer is finished."""


class MotionAdapter(PacketAdapter[Acceleration]):
    """Gives each sample of an accelerometer its time. Motion never begins a night."""

    def adapt(self, packet: Acceleration) -> AdaptedPacket:
        lengths_s = [1 / packet.rate_hz] * len(packet.milli_g)
        times_s = self._timeline.place(packet.arrival_s, lengths_s)
        return AdaptedPacket([Motion(np.array(times_s), np.array(packet.milli_g, float))])


class OxygenAdapter(PacketAdapter[Saturation]):
    """Makes one sample of each oxygen packet. The sensor counts as worn while it has a reading."""

    def __init__(self, *, may_run_ahead: bool = False) -> None:
        super().__init__(may_run_ahead=may_run_ahead)
        self._has_reading = False

    def adapt(self, packet: Saturation) -> AdaptedPacket:
        self.contact = packet.worn
        self._has_reading = packet.percent is not None
        # NumPy turns a missing value, None, into NaN.
        sample = Oximetry(
            np.array([packet.arrival_s], float),
            np.array([packet.percent], float),
            np.array([packet.pulse_bpm], float),
        )
        night_start_s = packet.arrival_s if self._has_reading else None
        return AdaptedPacket([sample], night_start_s=night_start_s)

    def showed_wear(self) -> bool:
        return self._has_reading


class BeatAdapter(PacketAdapter[Heartbeats]):
    """Turns a strap's R-R intervals into beats, and sets aside those that can't be real."""

    def __init__(self, *, may_run_ahead: bool = False) -> None:
        super().__init__(may_run_ahead=may_run_ahead)
        self._interval_check = IntervalCheck()
        self._repeats = RepeatDetector()
        self._had_real_beat = False

    def adapt(self, packet: Heartbeats) -> AdaptedPacket:
        """Return the packet's beats, divided into the real and the rejected.

        A repeated interval or a filler is rejected, and takes up no time. All are rejected while
        the strap has no contact, or while its intervals don't add up to the time that passes.
        """
        lead_s = self._timeline.lead_s(packet.arrival_s, sum(packet.intervals_s))
        is_repeat = self._repeats.is_repeat(packet, lead_s)
        self._interval_check.add(replace(packet, intervals_s=()) if is_repeat else packet)
        self.contact = packet.contact
        self.problem = self._interval_check.problem
        self._had_real_beat = False
        if not packet.intervals_s:
            return AdaptedPacket()

        lengths_s = [
            0 if is_repeat or is_filler(interval_s, packet.bpm) else interval_s
            for interval_s in packet.intervals_s
        ]
        times_s = self._timeline.place(packet.arrival_s, lengths_s)
        beats = Beats(np.array(times_s), np.array(packet.intervals_s))
        any_is_real = max(lengths_s) > 0
        if packet.contact is False or self.problem or not any_is_real:
            return AdaptedPacket(rejected=beats)

        rejected = None
        all_are_real = min(lengths_s) > 0
        if not all_are_real:
            is_real = np.array(lengths_s) > 0
            rejected = beats[~is_real]
            beats = beats[is_real]
        self._had_real_beat = True
        first_interval_start_s = float(beats.times_s[0] - beats.intervals_s[0])
        return AdaptedPacket([beats], rejected, night_start_s=first_interval_start_s)

    def showed_wear(self) -> bool:
        return self._had_real_beat


class BeltAdapter(PacketAdapter[BeltSamples]):
    """Gives a breathing belt's samples their times, and looks for breathing in them.

    A belt on the bedside table goes on sending, so only a front end can tell whether it is worn.
    During a night the adapter asks the scorer's front end. Between nights it feeds one itself.
    """

    def __init__(self, *, may_run_ahead: bool = False) -> None:
        super().__init__(may_run_ahead=may_run_ahead)
        self._front_end = BreathFrontEnd()
        self._front_end_start_s = 0.0
        """The time on the steady clock that the front end counts from."""
        self._worn_s_at_last_check = 0
        self._is_in_night = False
        self._has_had_night = False
        self._breathed_between_nights = False
        """Whether the last packet came between nights, and a check then found breathing."""
        self._last_sample_s = -np.inf
        self._check_due_s: float | None = None
        self._unchecked: list[Wave] = []
        """Between nights: the samples that the front end has yet to be given."""
        self._lead_in: deque[Wave] = deque()
        """Between nights: the latest samples, with which a night would begin."""

    def adapt(self, packet: BeltSamples) -> AdaptedPacket:
        period_s = 1 / packet.rate_hz
        lengths_s = [period_s] * len(packet.values)
        times_s = self._timeline.place(packet.arrival_s, lengths_s, lost_s=packet.lost * period_s)
        wave = Wave(np.array(times_s), np.array(packet.values, float))
        first_s = times_s[0]
        if first_s > self._last_sample_s + _FORGET_AFTER_SILENCE_S:
            self._start_afresh(first_s)
        self._last_sample_s = times_s[-1]
        self._breathed_between_nights = False
        if self._check_due_s is None:
            self._check_due_s = first_s + _BREATHING_CHECK_EVERY_S
        if self._is_in_night:
            return AdaptedPacket([wave])
        return self._wait_for_breathing(wave, first_s)

    def _start_afresh(self, now_s: float) -> None:
        """Forget what came before a long silence. During a night, keep the scorer's front end."""
        self._check_due_s = None
        self._unchecked = []
        if not self._is_in_night:
            self._use_front_end(BreathFrontEnd(), now_s)

    def _wait_for_breathing(self, wave: Wave, first_s: float) -> AdaptedPacket:
        """Hold samples back between nights, and release the latest once a night should begin."""
        self._unchecked.append(wave)
        self._breathed_between_nights = self._check_for_breathing()
        self._lead_in.append(wave)
        while self._lead_in[0].times_s[0] < first_s - _LEAD_IN_S:
            self._lead_in.popleft()
        # Whoever has just started Eupnea expects it to record, so the first night doesn't wait.
        if self._has_had_night and not self._breathed_between_nights:
            return AdaptedPacket()
        lead_in_start_s = float(self._lead_in[0].times_s[0])
        return AdaptedPacket(list(self._lead_in), night_start_s=lead_in_start_s)

    def showed_wear(self) -> bool:
        if self._breathed_between_nights:
            return True
        return self._is_in_night and self._check_for_breathing()

    def night_began(self, scorer: Scorer, start_s: float) -> None:
        assert isinstance(scorer, BreathScorer)
        self._is_in_night = True
        self._has_had_night = True
        self._lead_in = deque()
        self._unchecked = []
        self._use_front_end(scorer.front_end, start_s)

    def night_ends(self) -> None:
        self._is_in_night = False
        # A copy remembers the size of this sleeper's breaths, which tells them from the table's.
        self._front_end = deepcopy(self._front_end)

    def _use_front_end(self, front_end: BreathFrontEnd, start_s: float) -> None:
        self._front_end = front_end
        self._front_end_start_s = start_s
        self._worn_s_at_last_check = front_end.worn_s

    def _check_for_breathing(self) -> bool:
        """Return whether breathing has shown since the last check, or False if none is due yet."""
        if self._check_due_s is None or self._last_sample_s < self._check_due_s:
            return False
        if self._unchecked:
            wave = shifted(concatenate(self._unchecked), -self._front_end_start_s)
            self._front_end.add(wave)
            self._front_end.advance(end_of(wave))
        self._check_due_s = None
        self._unchecked = []
        worn_s = self._front_end.worn_s
        has_breathed = worn_s > self._worn_s_at_last_check
        self._worn_s_at_last_check = worn_s
        return has_breathed


PACKET_ADAPTERS: dict[str, type[PacketAdapter[Any]]] = {
    RR.name: BeatAdapter,
    BELT.name: BeltAdapter,
    ACC.name: MotionAdapter,
    SPO2.name: OxygenAdapter,
}
