"""Turns the readings of one person's sensors into night after night, and sends the results."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from math import inf

from eupnea.errors import ModelError, StoreError
from eupnea.inference.model import load_model
from eupnea.live.commit_schedule import CommitSchedule
from eupnea.live.night import LiveNight, RunContext
from eupnea.live.outage import is_resumable
from eupnea.live.phases import Phase, Step
from eupnea.live.roles import MAIN, Role, is_secondary_signal
from eupnea.live.sensor_state import SensorState, stream_of
from eupnea.live.status import lowest_battery, with_run_status
from eupnea.live.stored_nights import local_time, set_primary_sensor
from eupnea.messages import Alert, Body, Envelope, Message, State, Summary
from eupnea.settings import Settings
from eupnea.signals import DEFAULT_SIGNAL
from eupnea.store.outbox import Outbox
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter
from eupnea_bridge.clock import Clock
from eupnea_bridge.readings import Battery, Link, LinkChange, Notice, Packet, RawPacket, Reading
from eupnea_bridge.sensors import Sensor

log = logging.getLogger(__name__)

_STATE_EVERY_S = 5


class Monitor:
    """Begins, feeds and ends nights, and commits each result before it delivers it.

    It has no thread of its own. Its caller drives it with `handle` for each reading, and with
    `tick` when none comes. `output_problem` tells what is wrong with the broker or the page.
    """

    def __init__(
        self,
        settings: Settings,
        clock: Clock,
        writer: StoreWriter,
        deliver: Callable[[Sequence[Message]], None],
        outbox: Outbox | None = None,
        output_problem: Callable[[], str | None] = lambda: None,
    ) -> None:
        self.phase = Phase.WAITING
        self.night: LiveNight | None = None
        self.sensors = {MAIN: SensorState(MAIN)}
        self.last_summary: Summary | None = None
        self._clock = clock
        self._writer = writer
        self._deliver = deliver
        self._outbox = outbox
        self._output_problem = output_problem
        model_for = cache(lambda signal: load_model(settings.model, signal=signal))
        self._context = RunContext(settings, writer, clock, model_for)
        self._expected_signal = DEFAULT_SIGNAL
        self._closed_night_ids: set[str] = set()
        """While the disk refuses, a night that has ended is still unfinished in the store."""
        self._state_due_s = -inf
        self._commits = CommitSchedule()
        self._wait_for_night()

    # Sensors that come and go

    def expect(self, signal: str) -> None:
        """Set the main signal of any night that another sensor begins before the main one comes."""
        self._expected_signal = DEFAULT_SIGNAL if is_secondary_signal(signal) else signal

    def state_of(self, role: Role) -> SensorState:
        if role not in self.sensors:
            self.sensors[role] = SensorState(role)
        return self.sensors[role]

    def attach(self, role: Role, sensor: Sensor, unfinished: list[NightRow]) -> list[Message]:
        """Give a role to a sensor, and between nights resume the last of its `unfinished` ones.

        Return the messages that a resumed night had already sent.
        """
        self.state_of(role).attach(sensor, self._clock.steady_s())
        sent = [] if self.night else self.resume(unfinished)
        main_sensor = self.sensors[MAIN].sensor
        if self.night and main_sensor and main_sensor.address != self.night.row.sensor_address:
            self._hand_night_to(main_sensor, self.night)
        return sent

    def _hand_night_to(self, main_sensor: Sensor, night: LiveNight) -> None:
        """Make the main sensor the primary one of a night that another sensor began.

        If the night can't be scored for the main sensor's signal, it ends instead.
        """
        signal = main_sensor.signal
        if not signal:
            return
        if signal != night.row.signal:
            self._try_to_change_signal(night, signal)
        if signal != night.row.signal:
            self._take_step(Step.OTHER_SIGNAL)
            return
        set_primary_sensor(night.row, main_sensor)
        night.worn_at_s.pop(signal, None)
        self._tell_main_adapter_of(night)

    def _try_to_change_signal(self, night: LiveNight, signal: str) -> None:
        """Score the night anew for another main signal, unless the present one has been worn.

        That is a replay, so it also needs the whole night on the disk.
        """
        self._commit()
        if night.row.signal in night.worn_at_s or self._writer.problem:
            return
        with suppress(StoreError):
            self._commit_and_deliver(night.change_signal(signal))

    def resume(self, unfinished: list[NightRow]) -> list[Message]:
        """Go on with the last of these nights if it is recent, and end the others.

        Return the messages that the resumed night had already sent.
        """
        for row in unfinished:
            if row.id in self._closed_night_ids:
                continue
            can_go_on = row is unfinished[-1] and is_resumable(row, self._clock)
            try:
                self.night, sent = LiveNight.resume(row, self._context)
            except (StoreError, ModelError) as error:
                log.warning("The night %s can't go on: %s", row.id, error)
                self._closed_night_ids.add(row.id)
                continue
            if can_go_on:
                self._take_step(Step.RESUMED)
                return sent
            self._take_step(Step.FOUND_STALE)
        return []

    def detach(self, role: Role) -> None:
        """Take the role from its sensor.

        If that was the night's primary sensor, the night passes to another that has been worn in
        it. With no such sensor, the night is dropped.
        """
        state = self.sensors[role]
        sensor = state.sensor
        state.detach()
        night = self.night
        if night is None or sensor is None or sensor.address != night.row.sensor_address:
            return
        night.worn_at_s.pop(sensor.signal or "", None)
        for other in self.sensors.values():
            if other.sensor and other.sensor.signal in night.worn_at_s:
                set_primary_sensor(night.row, other.sensor)
                return
        self._take_step(Step.SENSOR_UNUSABLE)
        state.adapters.clear()

    # Readings, and the passing of time

    def handle(self, reading: Reading, role: Role = MAIN) -> None:
        """Take one reading from the sensor in a role."""
        state = self.state_of(role)
        match reading:
            case Battery(percent):
                state.note_battery(percent)
            case Notice(text):
                log.warning("%s", text)
            case LinkChange(link, detail):
                if reading != state.last_link_change:
                    state.note_link(reading)
                    log.info("%s: %s. %s", role.title.capitalize(), link, detail or "")
                    self._send_state(self._clock.steady_s())
            case RawPacket():
                pass  # it is only for a capture; its samples come as a packet of their own
            case _:
                if reading.battery_percent is not None:
                    state.note_battery(reading.battery_percent)
                self._handle_packet(reading, state)

    def _handle_packet(self, packet: Packet, state: SensorState) -> None:
        """Add a packet's samples to the night, after beginning one if they are reason to."""
        self.tick(packet.arrival_s)
        sensor = state.sensor
        if sensor is None:
            return
        main_sensor = self.sensors[MAIN].sensor
        if main_sensor and main_sensor is not sensor and main_sensor.signal == packet.signal:
            return  # the night has this signal from the main sensor already

        stream = stream_of(packet.signal, sensor)
        adapter = state.adapter_for(stream)
        earlier_problem = adapter.problem
        adapted = adapter.adapt(packet)
        if self.night is None and adapted.night_start_s is not None:
            self._begin_night(sensor, adapted.night_start_s)

        night = self.night
        if night and night.accepts(packet.signal):
            if adapted.rejected:
                night.add_rejected(adapted.rejected)
            for samples in adapted.samples:
                self._send_results(night.add(stream, samples))
            if adapter.showed_wear():
                night.worn_at_s[packet.signal] = packet.arrival_s

        if adapter.problem != earlier_problem:
            log.warning("%s", adapter.problem or "The sensor's intervals add up again.")
            self._send_state(packet.arrival_s)

    def due_s(self) -> float | None:
        """Return when the night next has to commit, send its state or decide; None without one."""
        if self.night is None:
            return None
        return min(self._commits.due_s, self._state_due_s, self.night.decision_due_s)

    def tick(self, now_s: float) -> None:
        """Let time pass up to `now_s`. No reading that arrived before then may still be waiting."""
        self._commits.note_tick(now_s)
        if self.night:
            bodies, step = self.night.advance(now_s)
            self._send_results(bodies)
            if step:
                self._take_step(step)
        if now_s >= self._state_due_s:
            if self.night:
                battery = lowest_battery(self.sensors.values())
                self._send_results(self.night.sensor_alerts(now_s, battery.percent, battery.owner))
            self._send_state(now_s)
        if now_s >= self._commits.due_s:
            self._commit()

    def close(self, *, resumable: bool = False) -> None:
        """Report every link as closed, and end the night.

        With `resumable` the night gets no summary, so that the next start can go on with it.
        """
        for role in reversed(self.sensors):
            self.handle(LinkChange(Link.CLOSED), role)
        night = self.night
        if night is None:
            return
        self._send_results(night.catch_up(self._clock.steady_s()))
        if not resumable:
            self._take_step(Step.STOPPED)
        elif night.worn_at_s:
            self._take_step(Step.SUSPENDED)
        else:
            self._take_step(Step.NEVER_WORN)

    # The phases of a night

    def _begin_night(self, worn_sensor: Sensor, start_s: float) -> None:
        """Begin a night for the main sensor's signal, or the expected one while it is absent."""
        main_sensor = self.sensors[MAIN].sensor
        if main_sensor and main_sensor.signal:
            signal = main_sensor.signal
        else:
            signal = self._context.model_for(self._expected_signal).card.signal
        self.night = LiveNight.begin(self._context, main_sensor or worn_sensor, signal, start_s)
        self._take_step(Step.PUT_ON)

    def _take_step(self, step: Step) -> None:
        """Change the phase, and do what entering the new one calls for. Nothing else changes it."""
        night = self.night
        assert night
        self.phase = step.next_phase(self.phase)
        log.info("The night %s %s.", night.row.id, step.words)
        if step.leaves is Phase.RECORDING:
            for adapter in self.sensors[MAIN].adapters.values():
                adapter.night_ends()
        match self.phase:
            case Phase.RECORDING:
                self._tell_main_adapter_of(night)
                if step is Step.PUT_ON:
                    self._state_due_s = -inf
                    self._commits.make_due()
            case Phase.ENDING:
                self._sum_up(night)
                self._take_step(Step.SUMMED_UP)
            case Phase.WAITING:
                self._commit()
                self._closed_night_ids.add(night.row.id)
                if step in (Step.NEVER_WORN, Step.SENSOR_UNUSABLE):
                    self._writer.delete_night(night.row.id)
                self._wait_for_night()

    def _tell_main_adapter_of(self, night: LiveNight) -> None:
        """Tell the main sensor's adapter that a night has begun, if it gives the night's signal."""
        main = self.sensors[MAIN]
        if main.sensor is None or main.sensor.signal != night.row.signal:
            return
        adapter = main.primary_adapter
        if adapter:
            adapter.night_began(night.detector.main_scorer, night.start_s)

    def _sum_up(self, night: LiveNight) -> None:
        """Finish a night, and send its last results, a state, and last of all its summary."""
        *last_results, summary = night.finish()
        assert isinstance(summary, Summary)
        self.last_summary = summary
        last_state = self._current_state(self._clock.steady_s())
        # They go in one commit, so that no finished night lacks its summary.
        self._send_results(last_results, followed_by=[last_state, summary])

    def _wait_for_night(self) -> None:
        """Let go of the night, and number the messages until the next one under their own name."""
        start = local_time(self._clock.wall_s())
        self.night = None
        self._waiting_since_s = self._clock.steady_s()
        self._waiting_envelope = Envelope(f"waiting-{start:%Y-%m-%d_%H%M%S}", "live", start)

    # Messages

    def announce(self, summary: Message) -> None:
        """Send the summary of a night that was stored in another way, and make it the latest."""
        assert isinstance(summary.body, Summary)
        self.last_summary = summary.body
        self._state_due_s = -inf
        self._commit_and_deliver([summary])

    def _send_state(self, now_s: float) -> None:
        """Deliver a `state` message. Unlike a result, it needs no commit."""
        self._state_due_s = now_s + _STATE_EVERY_S
        self._deliver([self._wrap(self._current_state(now_s))])

    def _current_state(self, now_s: float) -> State:
        night = self.night
        if night:
            state = night.detector.state(round(night.elapsed_s(now_s), 1))
        else:
            state = State(at_s=round(max(now_s - self._waiting_since_s, 0), 1))
            for sensor_state in self.sensors.values():
                sensor_state.forget_old_battery()
        return with_run_status(
            state,
            self.sensors.values(),
            recording=self.phase is not Phase.WAITING,
            alerts=night.alerts.raised if night else [],
            last_summary=self.last_summary,
            store_problem=self._writer.problem,
            output_problem=self._output_problem(),
            store_notice=self._writer.rescue.notice,
        )

    def _wrap(self, body: Body) -> Message:
        envelope = self.night.detector.envelope if self.night else self._waiting_envelope
        return envelope.wrap(body)

    def _send_results(self, bodies: list[Body], followed_by: Sequence[Body] = ()) -> None:
        """Number, store and deliver what a night has decided.

        The detector's own states are left out, since they know nothing of the sensors.
        """
        if any(isinstance(body, Alert) for body in bodies):
            # A state lists the raised alerts, for whoever misses this message.
            self._state_due_s = -inf
        results = [body for body in bodies if not isinstance(body, State)]
        messages = [self._wrap(body) for body in (*results, *followed_by)]
        if messages:
            self._writer.add_messages(messages)
            self._commit_and_deliver(messages)

    def _commit_and_deliver(self, messages: list[Message]) -> None:
        """Deliver messages only after a commit, so that a resumed night decides nothing twice."""
        night = self.night
        if night:
            messages = [
                message for message in messages if not night.is_repeated_minute(message.body)
            ]
        if self._outbox:
            self._outbox.add(messages)
        self._commit()
        if messages:
            self._deliver(messages)

    def _commit(self) -> None:
        self._commits.note_commit()
        if self.night:
            self.night.save()
        if self._outbox:
            self._outbox.remove_settled()
        self._writer.commit()
