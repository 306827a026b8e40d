"""Night after night from one sensor: when a night starts and ends, and what goes out when."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

from eupnea.inference.model import Model
from eupnea.live.intake import Intake
from eupnea.live.night import LiveNight, Setup, local_time, seconds_since_saved
from eupnea.messages import Body, Envelope, Message, State
from eupnea.samples import Beats, Samples, Wave
from eupnea.settings import Settings
from eupnea.store.outbox import Outbox
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter
from eupnea_bridge.clock import Clock
from eupnea_bridge.readings import (
    Acceleration,
    Battery,
    BeltSamples,
    Heartbeats,
    Link,
    LinkChange,
    Notice,
    Reading,
)
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)
STDIN = Sensor("stdin", "standard input", "open-belt")
_COMMIT_EVERY_S = 3.5
_STATE_EVERY_S = 5
_LEAD_IN_S = 120
_LONGEST_NIGHT_S = 24 * 3600
_LONGEST_OUTAGE_S = 3 * 3600


def is_resumable(row: NightRow, clock: Clock) -> bool:
    return not row.finished and seconds_since_saved(row, clock) <= _LONGEST_OUTAGE_S


class Monitor:
    """Synchronous, and driven by `handle` and `tick`."""

    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        writer: StoreWriter,
        deliver: Callable[[Sequence[Message]], None],
        outbox: Outbox | None = None,
    ) -> None:
        self.night: LiveNight | None = None
        self._settings, self._clock, self._writer, self._deliver = settings, clock, writer, deliver
        self._attached: Setup | None = None
        self._outbox = outbox
        self._intake = Intake()
        self._link = LinkChange(Link.SEARCHING)
        self._lead_in: deque[Wave] = deque()
        self._just_started = True
        self._battery: int | None = None
        self._state_due_s = self._commit_due_s = -inf
        self._await_night()

    def attach(self, sensor: Sensor, model: Model, unfinished: list[NightRow]) -> list[Message]:
        """Take up a sensor and its unfinished nights. Gives what a resumed night had sent."""
        self._attached = setup = Setup(sensor, model, self._settings, self._writer, self._clock)
        self._intake = Intake(may_run_ahead=sensor == STDIN)
        for row in unfinished:
            resumable = row is unfinished[-1] and is_resumable(row, self._clock)
            self.night, sent = LiveNight.resume(row, setup)
            if resumable:
                self._just_started = False
                log.info("Resuming the night %s.", row.id)
                return sent
            self._end_night()
        return []

    def handle(self, reading: Reading) -> None:
        match reading:
            case Battery(percent):
                self._battery = percent
            case Notice(text):
                log.warning("%s", text)
            case LinkChange() if reading != self._link:
                self._link = reading
                log.info("Sensor: %s. %s", reading.link, reading.detail or "")
                self._send_state(self._clock.steady_s())
            case Heartbeats() | BeltSamples() | Acceleration():
                self._take(reading)

    def tick(self, now_s: float) -> None:
        """No reading that arrived before `now_s` may still be waiting."""
        if night := self.night:
            off = now_s - night.worn_at_s > self._settings.night_ends_after_min * 60
            if (outage_s := night.outage_revealed_s()) > _LONGEST_OUTAGE_S:
                self._end_night()
            elif off and not night.ever_worn and self._attached and self._attached.sensor != STDIN:
                log.info("No breathing was seen, so the night %s is dropped.", night.row.id)
                self._commit()
                self._writer.delete_night(night.row.id)
                self._await_night()
            else:
                night.start_s -= outage_s
                self._send(night.advance(now_s))
                if off or night.detector.now_s >= _LONGEST_NIGHT_S:
                    self._end_night()
        if now_s >= self._state_due_s:
            if (night := self.night) and night.ever_worn:
                at_s = round(night.elapsed_s(now_s), 1)
                self._send([*night.alerts.sensor(at_s, now_s - night.worn_at_s, self._battery)])
            self._send_state(now_s)
        if now_s >= self._commit_due_s:
            self._commit_due_s = now_s + _COMMIT_EVERY_S
            self._commit()

    def close(self) -> None:
        self.handle(LinkChange(Link.CLOSED))
        if self.night:
            self._send(self.night.advance(self._clock.steady_s()))
            self._end_night()

    def _take(self, reading: Heartbeats | BeltSamples | Acceleration) -> None:
        self.tick(reading.arrival_s)
        known_problem = self._intake.problem
        taken = self._intake.take(reading)
        samples = [taken.samples] if taken.samples else []
        if not self.night and isinstance(taken.samples, Wave):
            # Breathing takes a while to recognise, and that while belongs to the night.
            self._lead_in.append(taken.samples)
            while self._lead_in[0].times_s[0] < taken.samples.times_s[0] - _LEAD_IN_S:
                self._lead_in.popleft()
            if taken.worn or self._just_started:
                samples, self._lead_in = list(self._lead_in), deque()
                self._begin_night(samples[0])
        elif not self.night and taken.worn:
            self._begin_night(samples[0])
        if night := self.night:
            if taken.worn:
                night.worn_at_s, night.ever_worn = reading.arrival_s, True
            if taken.rejected:
                night.add(taken.rejected, rejected=True)
            for each in samples:
                self._send(night.add(each))
        if self._intake.problem != known_problem:
            log.warning("%s", self._intake.problem or "The sensor's intervals add up again.")
            self._send_state(reading.arrival_s)

    def _begin_night(self, first: Samples) -> None:
        assert self._attached
        start_s = float(
            first.times_s[0] - (first.intervals_s[0] if isinstance(first, Beats) else 0)
        )
        self.night = LiveNight.begin(self._attached, start_s)
        self._state_due_s = self._commit_due_s = -inf
        self._just_started = False
        log.info("The night %s has begun.", self.night.row.id)

    def _end_night(self) -> None:
        assert self.night
        self._send(self.night.finish())
        log.info("The night %s has ended.", self.night.row.id)
        self._await_night()

    def _await_night(self) -> None:
        start = local_time(self._clock.wall_s())
        self.night, self._waiting_since_s = None, self._clock.steady_s()
        self._envelope = Envelope(f"waiting-{start:%Y-%m-%d_%H%M%S}", "live", start)

    def _send_state(self, now_s: float) -> None:
        self._state_due_s = now_s + _STATE_EVERY_S
        if self.night:
            state = self.night.detector.state(round(self.night.elapsed_s(now_s), 1))
        else:
            state = State(at_s=round(max(now_s - self._waiting_since_s, 0), 1))
        state = replace(
            state,
            recording=self.night is not None,
            link=self._link.link,
            sensor=self._attached.sensor.name if self._attached else None,
            contact=self._intake.contact,
            battery_percent=self._battery,
            problem=self._writer.problem or self._intake.problem or self._link.detail,
        )
        self._deliver([self._wrap(state)])

    def _wrap(self, body: Body) -> Message:
        return (self.night.detector.envelope if self.night else self._envelope).wrap(body)

    def _send(self, bodies: list[Body]) -> None:
        if messages := [self._wrap(body) for body in bodies if not isinstance(body, State)]:
            # Saved before they are sent, so that a resumed night never decides anything twice.
            self._writer.add_messages(messages)
            if self._outbox:
                self._outbox.add(messages)
            self._commit()
            self._deliver(messages)

    def _commit(self) -> None:
        if self.night:
            self.night.save()
        if self._outbox:
            self._outbox.sweep()
        self._writer.commit()
