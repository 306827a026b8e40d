"""Night after night from one person's sensors: the phase that it is in, and what goes out when."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from math import inf

from eupnea.errors import ModelError, StoreError
from eupnea.inference.model import load_model
from eupnea.live.night import LiveNight, RunContext, is_resumable, local_time
from eupnea.live.phases import Phase, Step
from eupnea.live.roles import MAIN, ROLES, Role
from eupnea.live.sensor_state import SensorState, stream_of
from eupnea.messages import Alert, Body, Envelope, Message, State, Summary
from eupnea.presentation.sentences.findings import findings_of
from eupnea.settings import Settings
from eupnea.signals import DEFAULT
from eupnea.store.outbox import Outbox
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter
from eupnea_bridge.clock import Clock
from eupnea_bridge.readings import Battery, Link, LinkChange, Notice, Packet, RawPacket, Reading
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)
# A commit waits for the next tick, so it is due sooner unless ticks have long come quickly.
_COMMIT_EVERY_S, _COMMIT_QUICK_EVERY_S = 3.5, 3.9
_QUICK_TICK_S, _QUICK_FOR_S = 0.45, 30
_STATE_EVERY_S = 5


class Monitor:
    """Turns readings into nights. It is synchronous, and driven by `handle` and `tick`."""

    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        writer: StoreWriter,
        deliver: Callable[[Sequence[Message]], None],
        outbox: Outbox | None = None,
        outside_problem: Callable[[], str | None] = lambda: None,
    ) -> None:
        self.last_summary: Summary | None = None
        self._outside_problem = outside_problem
        self.phase = Phase.WAITING
        self.night: LiveNight | None = None
        self.sensors = {MAIN: SensorState(MAIN)}
        self._clock, self._writer, self._deliver, self._outbox = clock, writer, deliver, outbox
        model_for = cache(lambda signal: load_model(settings.model, signal=signal))
        self._setup, self._expected = RunContext(settings, writer, clock, model_for), DEFAULT
        self._over: set[str] = set()
        self._state_due_s = self._commit_due_s = self._ticked_s = -inf
        self._quick_since_s = inf
        self._await_night()

    def expect(self, signal: str) -> None:
        """Sets the main signal of a night that begins while there is no main sensor."""
        self._expected = DEFAULT if signal in (role.signal for role in ROLES) else signal

    def attach(self, role: Role, sensor: Sensor, unfinished: list[NightRow]) -> list[Message]:
        """Takes up a sensor and its unfinished nights. Gives what a resumed one had sent."""
        self.state_of(role).attach(sensor, self._clock.steady_s())
        sent = [] if self.night else self.resume(unfinished)
        night, main = self.night, self.sensors[MAIN].sensor
        if night and main and main.signal and main.address != night.row.sensor_address:
            if main.signal != night.row.signal and not self._changed_signal(night, main.signal):
                self._step(Step.OTHER_SIGNAL)
                return sent
            night.set_primary_sensor(main)
            night.worn_at_s.pop(main.signal, None)
            self._tell_main_intake(night)
        return sent

    def _changed_signal(self, night: LiveNight, signal: str) -> bool:
        """Tries to go on with another main signal. That needs the whole night on the disk."""
        self._commit()
        if not (night.row.signal in night.worn_at_s or self._writer.problem):
            with suppress(StoreError):
                self._publish(night.change_signal(signal))
        return night.row.signal == signal

    def resume(self, unfinished: list[NightRow]) -> list[Message]:
        """Goes on with the last of these nights if it is recent, and ends the others."""
        # While the disk refuses, a night that has ended still stands in the store as unfinished.
        for row in (each for each in unfinished if each.id not in self._over):
            resumable = row is unfinished[-1] and is_resumable(row, self._clock)
            try:
                self.night, sent = LiveNight.resume(row, self._setup)
            except (StoreError, ModelError) as error:
                log.warning("The night %s can't go on: %s", row.id, error)
                self._over.add(row.id)
                continue
            self._step(Step.RESUMED if resumable else Step.FOUND_STALE)
            if resumable:
                return sent
        return []

    def detach(self, role: Role) -> None:
        """Lets go of a sensor. A night that stood under it passes to another, or is dropped."""
        sensor = (state := self.sensors[role]).sensor
        state.detach()
        if (night := self.night) and sensor and sensor.address == night.row.sensor_address:
            night.worn_at_s.pop(sensor.signal or "", None)
            others = (each.sensor for each in self.sensors.values() if each.sensor)
            if heir := next((each for each in others if each.signal in night.worn_at_s), None):
                night.set_primary_sensor(heir)
            else:
                self._step(Step.DISOWNED)
                state.intakes.clear()

    def announce(self, summary: Message) -> None:
        """Sends the summary of a night that was stored by another way, as the latest."""
        assert isinstance(summary.body, Summary)
        self.last_summary, self._state_due_s = summary.body, -inf
        self._publish([summary])

    def state_of(self, role: Role) -> SensorState:
        return self.sensors.get(role) or self.sensors.setdefault(role, SensorState(role))

    def handle(self, reading: Reading, role: Role = MAIN) -> None:
        state = self.state_of(role)
        match reading:
            case Battery(percent):
                state.note_battery(percent)
            case Notice(text):
                log.warning("%s", text)
            case LinkChange():
                if reading != state.change:
                    state.note_link(reading)
                    log.info(
                        "%s: %s. %s", role.title.capitalize(), reading.link, reading.detail or ""
                    )
                    self._send_state(self._clock.steady_s())
            case RawPacket():
                pass
            case _:
                if reading.battery_percent is not None:
                    state.note_battery(reading.battery_percent)
                self._take(reading, state)

    def due_s(self) -> float | None:
        """When a night next has to commit, send its state, or decide. None between nights."""
        if not self.night:
            return None
        return min(self._commit_due_s, self._state_due_s, self.night.decision_due_s)

    def tick(self, now_s: float) -> None:
        """Lets time pass. No reading that arrived before `now_s` may still be waiting."""
        if now_s - self._ticked_s > _QUICK_TICK_S:
            self._quick_since_s = now_s
        self._ticked_s = now_s
        if night := self.night:
            bodies, step = night.advance(now_s)
            self._send(bodies)
            if step:
                self._step(step)
        if now_s >= self._state_due_s:
            if self.night:
                self._send(self.night.sensor_alerts(now_s, *self._lowest_battery()))
            self._send_state(now_s)
        if now_s >= self._commit_due_s:
            self._commit()

    def close(self, *, resumable: bool = False) -> None:
        """With `resumable`, a night gets no summary, so that the next start can go on with it."""
        for role in reversed(self.sensors):
            self.handle(LinkChange(Link.CLOSED), role)
        if night := self.night:
            self._send(night.catch_up(self._clock.steady_s()))
            paused = Step.SUSPENDED if night.worn_at_s else Step.NEVER_WORN
            self._step(paused if resumable else Step.STOPPED)

    def _take(self, packet: Packet, state: SensorState) -> None:
        self.tick(packet.arrival_s)
        main = self.sensors[MAIN].sensor
        if not state.sensor or (main and main is not state.sensor and main.signal == packet.signal):
            return
        intake = state.intake(stream := stream_of(packet.signal, state.sensor))
        known_problem, taken = intake.problem, intake.take(packet)
        if not self.night and taken.begins_at_s is not None:
            signal = (main and main.signal) or self._setup.model_for(self._expected).card.signal
            self.night = LiveNight.begin(
                self._setup, main or state.sensor, signal, taken.begins_at_s
            )
            self._step(Step.PUT_ON)
        if (night := self.night) and night.takes(packet.signal):
            if taken.rejected:
                night.keep_rejected(taken.rejected)
            for samples in taken.samples:
                self._send(night.add(stream, samples))
            if intake.showed_wear():
                night.worn_at_s[packet.signal] = packet.arrival_s
        if intake.problem != known_problem:
            log.warning("%s", intake.problem or "The sensor's intervals add up again.")
            self._send_state(packet.arrival_s)

    def _tell_main_intake(self, night: LiveNight) -> None:
        main = self.sensors[MAIN]
        if main.sensor and main.sensor.signal == night.row.signal and (intake := main.own_intake):
            intake.night_began(night.detector.main_scorer, night.start_s)

    def _step(self, step: Step) -> None:
        """The one place where the phase changes."""
        night = self.night
        assert night
        self.phase = step.taken_from(self.phase)
        log.info("The night %s %s.", night.row.id, step.words)
        if step.leaves is Phase.RECORDING:
            for intake in self.sensors[MAIN].intakes.values():
                intake.night_ends()
        match self.phase:
            case Phase.RECORDING:
                self._tell_main_intake(night)
                if step is Step.PUT_ON:
                    self._state_due_s = self._commit_due_s = -inf
            case Phase.ENDING:
                *bodies, summary = night.finish()
                assert isinstance(summary, Summary)
                self.last_summary = summary
                # In one commit, so that no finished night lacks its summary, which comes last.
                self._send(bodies, closing=[self._state(self._clock.steady_s()), summary])
                self._step(Step.SUMMED_UP)
            case Phase.WAITING:
                self._commit()
                self._over.add(night.row.id)
                if step in (Step.NEVER_WORN, Step.DISOWNED):
                    self._writer.delete_night(night.row.id)
                self._await_night()

    def _await_night(self) -> None:
        start = local_time(self._clock.wall_s())
        self.night, self._waiting_since_s = None, self._clock.steady_s()
        self._envelope = Envelope(f"waiting-{start:%Y-%m-%d_%H%M%S}", "live", start)

    def _send_state(self, now_s: float) -> None:
        self._state_due_s = now_s + _STATE_EVERY_S
        self._deliver([self._wrap(self._state(now_s))])

    def _state(self, now_s: float) -> State:
        if self.night:
            state = self.night.detector.state(round(self.night.elapsed_s(now_s), 1))
        else:
            state = State(at_s=round(max(now_s - self._waiting_since_s, 0), 1))
            for each in self.sensors.values():
                each.forget_old_battery()
        main, *_ = sensors = [each.describe() for each in self.sensors.values()]
        last = self.last_summary
        problems = (
            self._writer.problem,
            main["problem"],
            state.problem,
            self._outside_problem(),
            self._writer.rescue.notice,
        )
        return replace(
            state,
            recording=self.phase is not Phase.WAITING,
            link=main["link"],
            sensor=main["sensor"],
            contact=main["contact"],
            battery_percent=main["battery_percent"],
            problem=" ".join(filter(None, problems)) or None,
            alerts=self.night.alerts.raised if self.night else [],
            last_verdict=last.verdict if last else None,
            last_findings=findings_of(last) if last else [],
            last_ahi_estimate=last.ahi_estimate if last else None,
            sensors=sensors,
        )

    def _lowest_battery(self) -> tuple[int | None, str]:
        levels = [(each.battery_percent, each.role.title) for each in self.sensors.values()]
        return min((each for each in levels if each[0] is not None), default=(None, MAIN.title))

    def _wrap(self, body: Body) -> Message:
        return (self.night.detector.envelope if self.night else self._envelope).wrap(body)

    def _send(self, bodies: list[Body], closing: Sequence[Body] = ()) -> None:
        """Stores and delivers results. The detector's own states know nothing of the sensors."""
        if any(isinstance(body, Alert) for body in bodies):
            self._state_due_s = -inf  # it lists the alerts, for whoever misses this message
        results = [body for body in bodies if not isinstance(body, State)]
        if messages := [self._wrap(body) for body in (*results, *closing)]:
            self._writer.add_messages(messages)
            self._publish(messages)

    def _publish(self, messages: list[Message]) -> None:
        """Commits first, so that a resumed night never decides anything twice."""
        messages = [m for m in messages if not (self.night and self.night.has_told(m.body))]
        if self._outbox:
            self._outbox.add(messages)
        self._commit()
        if messages:
            self._deliver(messages)

    def _commit(self) -> None:
        is_quick = self._ticked_s - self._quick_since_s > _QUICK_FOR_S
        self._commit_due_s = self._ticked_s + (
            _COMMIT_QUICK_EVERY_S if is_quick else _COMMIT_EVERY_S
        )
        if self.night:
            self.night.save()
        if self._outbox:
            self._outbox.sweep()
        self._writer.commit()
