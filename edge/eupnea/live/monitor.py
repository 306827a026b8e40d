"""Night after night from one person's sensors: the phase that it is in, and what goes out when."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import Any

from eupnea.errors import StoreError
from eupnea.inference.model import Model
from eupnea.live.inputs import Connection, Inputs, stream_of
from eupnea.live.intake import Packet
from eupnea.live.night import TRIAL_S, LiveNight, Setup, is_resumable, local_time
from eupnea.live.phases import Phase, Step
from eupnea.messages import Alert, Body, Envelope, Message, State, Summary
from eupnea.settings import Settings
from eupnea.signals import SIGNALS
from eupnea.store.outbox import Outbox
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter
from eupnea.wording import findings_of
from eupnea_bridge.clock import Clock
from eupnea_bridge.readings import Battery, Link, LinkChange, Notice, RawPacket, Reading, Saturation
from eupnea_bridge.sensors import KINDS, Sensor

log = logging.getLogger(__name__)
# A commit waits for the next tick, so it is due sooner unless ticks have long come quickly.
_COMMIT_EVERY_S, _COMMIT_QUICK_EVERY_S = 3.5, 3.9
_QUICK_TICK_S, _QUICK_FOR_S = 0.45, 30
_STATE_EVERY_S = 5


class Monitor:
    """Synchronous, and driven by `handle` and `tick`. It has a night unless it is waiting."""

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
        self._settings, self._clock, self._writer, self._deliver = settings, clock, writer, deliver
        self._setup: Setup | None = None
        self._inputs: Inputs | None = None
        self._outbox = outbox
        self._over: set[str] = set()
        self._beside: dict[str, Sensor] = {}
        self._connections: dict[str | None, Connection] = defaultdict(
            Connection, {None: Connection()}
        )
        self._state_due_s = self._commit_due_s = self._ticked_s = -inf
        self._quick_since_s = inf
        self._await_night()

    def attach(self, sensor: Sensor, model: Model, unfinished: list[NightRow]) -> list[Message]:
        """Take up the main sensor and its unfinished nights. Gives what a resumed one had sent."""
        signal = KINDS[sensor.kind].signal
        if self.night and self.night.row.signal != signal:
            self._step(Step.OTHER_SIGNAL)
        self._setup = Setup(sensor, signal, model, self._settings, self._writer, self._clock)
        # The same sensor keeps its intakes, which remember a belt's breathing from its table.
        if not (self._inputs and self._inputs.main.stream == stream_of(signal, sensor)):
            self._inputs = Inputs(signal, sensor, self._beside)
        if night := self.night:
            night.adopt(sensor)
            self._inputs.main.intake.night_began(night.detector.main_scorer, night.start_s)
            return []
        return self._resume(unfinished, self._setup)

    def join(self, signal: str, sensor: Sensor) -> None:
        """Take a second signal from a sensor of its own."""
        self._beside[signal] = sensor
        if self._inputs:
            self._inputs.join(signal, sensor)

    def stand_in(self, sensor: Sensor, model: Model, unfinished: list[NightRow]) -> list[Message]:
        """Let a joined sensor begin a night before the main one is found, which `model` scores."""
        signal = model.card.signal
        self._setup = Setup(sensor, signal, model, self._settings, self._writer, self._clock)
        if not (self._inputs and self._inputs.main.stream.signal == signal):
            self._inputs = Inputs(signal, sensor, self._beside)
        return self._resume(unfinished, self._setup)

    @property
    def main_sensor(self) -> Sensor | None:
        setup = self._setup
        return setup.sensor if setup and setup.sensor not in self._beside.values() else None

    @property
    def can_begin(self) -> bool:
        return self._setup is not None

    def _resume(self, unfinished: list[NightRow], setup: Setup) -> list[Message]:
        # While the disk refuses, a night that has ended still stands in the store as unfinished.
        for row in (each for each in unfinished if each.id not in self._over):
            resumable = row is unfinished[-1] and is_resumable(row, self._clock)
            try:
                self.night, sent = LiveNight.resume(row, setup)
            except StoreError as error:
                log.warning("The night %s can't go on: %s", row.id, error)
                self._over.add(row.id)
                continue
            self._step(Step.RESUMED if resumable else Step.FOUND_STALE)
            if resumable:
                return sent
        return []

    @property
    def began_falsely(self) -> bool:
        """Whether the only samples of this night came just before its sensor proved unusable."""
        night, inputs = self.night, self._inputs
        if not (night and inputs and inputs.main.intake.problem):
            return False
        return night.worn_at_s - night.main_since_s < TRIAL_S

    def detach(self) -> None:
        """Let go of the sensor: between nights, unworn, or with a night that `began_falsely`."""
        if self.night and self._setup and self.night.beside_worn_at_s is not None and self._beside:
            self._setup = replace(self._setup, sensor=next(iter(self._beside.values())))
            self._connections[None] = Connection()
            self.night.adopt(self._setup.sensor)
            return
        if self.night:
            assert self.began_falsely
            self._step(Step.DISOWNED)
            self._inputs = None
        self._setup, self._connections[None] = None, Connection()

    def handle(self, reading: Reading, beside: str | None = None) -> None:
        """`beside` is the signal of the joined sensor that it came from; None for the main one."""
        connection = self._connections[beside]
        match reading:
            case Battery(percent):
                connection.battery_percent = percent
            case Notice(text):
                log.warning("%s", text)
            case LinkChange():
                if reading != connection.change:
                    connection.change = reading
                    name = _title_of(beside).capitalize()
                    log.info("%s: %s. %s", name, reading.link, reading.detail or "")
                    self._send_state(self._clock.steady_s())
            case RawPacket():
                pass
            case _:
                if isinstance(reading, Saturation) and reading.battery_percent is not None:
                    connection.battery_percent = reading.battery_percent
                self._take(reading, beside)

    def tick(self, now_s: float) -> None:
        """No reading that arrived before `now_s` may still be waiting."""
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
        for beside in reversed(list(self._connections)):
            self.handle(LinkChange(Link.CLOSED), beside)
        if night := self.night:
            self._send(night.catch_up(self._clock.steady_s()))
            paused = Step.SUSPENDED if night.showed_anything else Step.NEVER_WORN
            self._step(paused if resumable else Step.STOPPED)

    def _take(self, packet: Packet, beside: str | None) -> None:
        self.tick(packet.arrival_s)
        if not (self._setup and self._inputs and (source := self._inputs.find(packet, beside))):
            return
        intake, known_problem = source.intake, source.intake.problem
        taken = intake.take(packet)
        if not self.night and taken.begins_at_s is not None:
            self.night = LiveNight.begin(self._setup, taken.begins_at_s)
            self._step(Step.PUT_ON)
        if night := self.night:
            if taken.rejected:
                night.keep_rejected(taken.rejected)
            for samples in taken.samples:
                self._send(night.add(source.stream, samples))
            if (is_worn := intake.showed_wear()) and source is self._inputs.main:
                night.worn_at_s, night.ever_worn = packet.arrival_s, True
            elif is_worn:
                night.beside_worn_at_s = packet.arrival_s
        if intake.problem != known_problem:
            log.warning("%s", intake.problem or "The sensor's intervals add up again.")
            self._send_state(packet.arrival_s)

    def _step(self, step: Step) -> None:
        """The one place where the phase changes."""
        night, inputs = self.night, self._inputs
        assert night and inputs
        self.phase = step.taken_from(self.phase)
        log.info("The night %s %s.", night.row.id, step.words)
        if step.leaves is Phase.RECORDING:
            inputs.main.intake.night_ends()
        match self.phase:
            case Phase.RECORDING:
                inputs.main.intake.night_began(night.detector.main_scorer, night.start_s)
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
        main, *_ = sensors = [self._describe(beside) for beside in self._connections]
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

    def _describe(self, beside: str | None) -> dict[str, Any]:
        connection, inputs = self._connections[beside], self._inputs
        sensor = self._beside.get(beside) if beside else self.main_sensor
        source = inputs and sensor and (inputs.others.get(beside) if beside else inputs.main)
        return {
            "signal": beside or (KINDS[sensor.kind].signal if sensor else None),
            "sensor": sensor.name if sensor else None,
            "link": connection.change.link,
            "contact": source.intake.contact if source else None,
            "battery_percent": connection.battery_percent,
            "problem": (source.intake.problem if source else None) or connection.change.detail,
        }

    def _lowest_battery(self) -> tuple[int | None, str]:
        levels = [
            (each.battery_percent, _title_of(beside))
            for beside, each in self._connections.items()
            if each.battery_percent is not None
        ]
        return min(levels, default=(None, _title_of(None)))

    def _wrap(self, body: Body) -> Message:
        return (self.night.detector.envelope if self.night else self._envelope).wrap(body)

    def _send(self, bodies: list[Body], closing: Sequence[Body] = ()) -> None:
        """The detector's own states are left out, as they know nothing of the sensor."""
        if any(isinstance(body, Alert) for body in bodies):
            self._state_due_s = -inf  # it lists the alerts, for whoever misses this message
        results = [body for body in bodies if not isinstance(body, State)]
        if messages := [self._wrap(body) for body in (*results, *closing)]:
            # Saved before they are sent, so that a resumed night never decides anything twice.
            self._writer.add_messages(messages)
            if self._outbox:
                self._outbox.add(messages)
            self._commit()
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


def _title_of(beside: str | None) -> str:
    return f"{SIGNALS[beside].title} sensor" if beside else "sensor"
