"""One night in progress: its detector, its row in the store, and its place on the clock.

Two clocks meet here. Packets are timed on the machine's steady clock, while the detector and the
store count seconds from the night's start.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from eupnea.detector import Detector
from eupnea.errors import StoreError
from eupnea.inference.model import Model
from eupnea.live.outage import LONGEST_OUTAGE_S, ClockJumpWatcher, seconds_since_saved
from eupnea.live.phases import Step
from eupnea.live.sensor_state import SIMULATED, STDIN, SensorState
from eupnea.live.stored_nights import SEQ_SKIPPED, local_time, night_id, set_primary_sensor
from eupnea.messages import Body, Event, Message, Minute
from eupnea.person.people import has_pacemaker
from eupnea.samples import Beats, Samples, Tick, end_of
from eupnea.scoring.alerts import Alerts
from eupnea.settings import Settings
from eupnea.signals import SIGNALS
from eupnea.sources.stored import read_stored
from eupnea.store.reader import Store
from eupnea.store.records import REJECTED_BEATS, NightRow
from eupnea.store.writer import StoreWriter
from eupnea.streams import Stream
from eupnea_bridge.clock import Clock
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor

TRIAL_S = 150
"""How long an unknown sensor is tried: long enough to recognise intervals that don't add up."""
LONGEST_NIGHT_S = 24 * 3600
# Samples are older than their packets, so ticks keep the detector this far behind the clock.
_TICK_LAG_S = 5
# A beat can be placed this much later than its packet came.
_BEAT_LEAD_S = 1


@dataclass(frozen=True)
class RunContext:
    """What every night of one run shares."""

    settings: Settings
    writer: StoreWriter
    clock: Clock
    model_for: Callable[[str], Model]
    """Gives the model that scores a signal."""


class LiveNight:
    """A night that is being recorded. It stores each sample, and passes it to its detector.

    Make one with `begin` or `resume`. The monitor commits what it writes, and sends its results.
    """

    def __init__(self, row: NightRow, context: RunContext, start_s: float) -> None:
        self.row = row
        self.start_s = start_s
        """When the night began, on the steady clock."""
        self._context = context
        self._writer = context.writer
        self._clock = context.clock
        self.detector, self.alerts = self._new_detector(row.signal)
        self.worn_at_s: dict[str, float] = {}
        """For each signal whose sensor has been worn in this night, when that last showed."""
        self._opened_s = context.clock.steady_s()
        """When this process began or resumed the night."""
        self._minutes_sent_before_change = 0
        self._stored_streams: set[Stream] = set()
        self._last_sample_s: dict[str, float] = {}
        """For each signal, the time of its last sample, counted from the night's start."""
        self._clock_jumps = ClockJumpWatcher(context.clock)

    @classmethod
    def begin(cls, context: RunContext, sensor: Sensor, signal: str, start_s: float) -> "LiveNight":
        """Return a new night whose main signal is `signal`, from `start_s` on the steady clock."""
        clock = context.clock
        start = local_time(clock.wall_s() - (clock.steady_s() - start_s))
        name = night_id(start, sensor)
        with suppress(StoreError):  # a full disk must not keep a night from starting
            name = Store(context.settings.data_dir).unused_id(name)
        origin = "demo" if sensor == SIMULATED else "live"
        row = NightRow(id=name, signal=signal, origin=origin, started=start.isoformat())
        set_primary_sensor(row, sensor)
        return cls(row, context, start_s)

    @classmethod
    def resume(cls, row: NightRow, context: RunContext) -> tuple["LiveNight", list[Message]]:
        """Rebuild a stored night by replaying its samples. Return it with the messages it sent."""
        clock = context.clock
        start_s = clock.steady_s() - seconds_since_saved(row, clock) - row.reached_s
        night = cls(row, context, start_s)
        if row.boot_id != clock.boot_id():
            night._clock_jumps.start_watching(row.saved_wall_s)
        # Samples and results are committed together, so the replay's results are already stored.
        sent, _ = night._replay(row.signal, row.next_seq + SEQ_SKIPPED)
        night._restore_wear()
        return night, sent

    def _restore_wear(self) -> None:
        """Count each sensor that gave its own signal to the stored night as worn just now.

        If the `sensor_lost` alert is raised, they count as worn that long ago instead, so that a
        lost sensor stays lost until a sample says otherwise.
        """
        settings = self._context.settings
        worn_at_s = self._opened_s
        if self.alerts.is_raised("sensor_lost"):
            worn_at_s -= settings.alert_sensor_lost_s
        main_stream = Stream(self.row.signal, sensor_kind=self.row.sensor_kind)
        for stream in (main_stream, *Store(settings.data_dir).streams_beside(self.row)):
            driver = DRIVER_BY_KIND.get(stream.sensor_kind or "")
            if driver and driver.signal == stream.signal:
                self.worn_at_s[stream.signal] = worn_at_s

    def _new_detector(self, signal: str) -> tuple[Detector, Alerts]:
        """Return a detector for this night, and the alert rules that it applies.

        It is told to wait for no second stream, since live the clock is the deadline.
        """
        settings = self._context.settings
        alerts = Alerts(settings)
        wearer = None
        with suppress(StoreError):  # not knowing whose night it is must not stop it
            wearer = Store(settings.data_dir).owner_of(self.row)
        detector = Detector(
            self._context.model_for(signal),
            signal=signal,
            night=self.row.id,
            origin=self.row.origin,
            start=self.row.start,
            alerts=alerts,
            # A run's own setting is about whoever wears its sensors, so either word counts.
            pacemaker=settings.pacemaker or has_pacemaker(wearer, setting=False),
            person=wearer.name if wearer else None,
        )
        return detector, alerts

    def _replay(self, signal: str, next_seq: int) -> tuple[list[Message], list[Body]]:
        """Replace the detector by one for `signal` that has been fed the night's stored samples.

        Return the messages that the store holds, and the new detector's minutes and events. If
        reading fails, the night keeps its old detector.
        """
        store = Store(self._context.settings.data_dir)
        detector, alerts = self._new_detector(signal)
        results: list[Body] = []
        for chunk in read_stored(store, replace(self.row, signal=signal)).chunks():
            results += [body for body in detector.decide(chunk) if isinstance(body, Minute | Event)]
            if not isinstance(chunk, Tick):
                self._note_last_sample(detector.stream_of(chunk), chunk)
        sent = store.messages(self.row.id)
        alerts.restore(message.body for message in sent)
        detector.envelope.next_seq = next_seq
        self.detector = detector
        self.alerts = alerts
        self.row.signal = signal
        return sent, results

    def change_signal(self, signal: str) -> list[Message]:
        """Score the saved night anew, for a main sensor of another kind than was expected.

        The new results replace the stored ones. Return what a subscriber needs in order to go on:
        the end of each event that was open, then the new minutes and the events that are open now.
        """
        sent, results = self._replay(signal, self.detector.envelope.next_seq)
        envelope = self.detector.envelope
        now_s = round(self.detector.now_s, 3)
        sent_bodies = [message.body for message in sent]
        endings = [envelope.wrap(_discarded(event, now_s)) for event in _open_events(sent_bodies)]

        self._writer.delete_results(self.row.id)
        messages = [envelope.wrap(body) for body in results]
        self._writer.add_messages(messages)

        self._minutes_sent_before_change = len(_minutes(sent_bodies))
        worth_sending = [*_minutes(results), *_open_events(results)]
        return endings + [message for message in messages if message.body in worth_sending]

    def is_repeated_minute(self, body: Body) -> bool:
        """Return whether this is a minute whose index went out before the main signal changed."""
        return isinstance(body, Minute) and body.index < self._minutes_sent_before_change

    def elapsed_s(self, steady_s: float) -> float:
        """Return the night's length at this time, or that of its samples if they run ahead."""
        return max(steady_s - self.start_s, self.detector.now_s)

    @property
    def decision_due_s(self) -> float:
        """The earliest time at which the main signal can decide anything, on the steady clock."""
        decides_by_the_minute = SIGNALS[self.row.signal].family.episodes
        if not decides_by_the_minute:  # it has events at any second
            return -inf
        return self.start_s + self.detector.next_minute_s - _BEAT_LEAD_S

    def accepts(self, signal: str) -> bool:
        """Return whether a signal is the night's main one, or may be scored beside that."""
        return signal == self.row.signal or signal in SIGNALS[self.row.signal].family.beside

    def add(self, stream: Stream, samples: Samples) -> list[Body]:
        """Store and score samples that are timed on the steady clock. Return what they decide."""
        signal = stream.signal
        # A sample that comes too late for a decision is stored as late, so that a replay agrees.
        earliest_s = self.detector.now_s
        if signal != self.row.signal:
            earliest_s -= SIGNALS[signal].may_lag_s
            if stream not in self._stored_streams:
                self._stored_streams.add(stream)
                self._writer.add_stream(self.row.id, stream)
        earliest_s = max(earliest_s, self._last_sample_s.get(signal, 0))
        samples = self._on_night_clock(samples, earliest_s)
        self._note_last_sample(signal, samples)
        self._writer.add_samples(self.row.id, samples)
        return self.detector.decide(samples, signal)

    def add_rejected(self, beats: Beats) -> None:
        """Store beats that can't be real, without scoring them."""
        rejected = self._on_night_clock(beats, self.detector.now_s)
        self._writer.add_samples(self.row.id, rejected, REJECTED_BEATS)

    def _on_night_clock(self, samples: Samples, earliest_s: float) -> Samples:
        """Return the samples timed from the night's start, with none before `earliest_s`."""
        return replace(samples, times_s=np.maximum(samples.times_s - self.start_s, earliest_s))

    def _note_last_sample(self, signal: str, samples: Samples) -> None:
        self._last_sample_s[signal] = max(end_of(samples), self._last_sample_s.get(signal, 0))

    def needs(self, sensor: Sensor) -> bool:
        """Return whether the sensor has been worn in this night, or is all that the night has."""
        if not self.worn_at_s:
            return sensor.address == self.row.sensor_address
        return sensor.signal in self.worn_at_s

    def proved_unusable_at_once(self, state: SensorState) -> bool:
        """Return whether a sensor is unusable, and seemed to be worn only during its trial."""
        adapter = state.primary_adapter
        if state.sensor is None or adapter is None or not adapter.problem:
            return False
        last_worn_s = self.worn_at_s.get(state.sensor.signal or "", -inf)
        trial_start_s = max(self.start_s, state.attached_s)
        return last_worn_s - trial_start_s < TRIAL_S

    def advance(self, steady_s: float) -> tuple[list[Body], Step | None]:
        """Let time pass. Return what that decides, and the step that ends the night if one does."""
        last_worn_s = max(self.worn_at_s.values(), default=self._opened_s)
        is_off = steady_s - last_worn_s > self._context.settings.night_ends_after_min * 60

        extra_outage_s = self._clock_jumps.take_extra_outage_s()
        if extra_outage_s > LONGEST_OUTAGE_S:
            return [], Step.LONG_OUTAGE
        # What was piped in was asked for, so it is kept whatever it shows.
        if is_off and not self.worn_at_s and self.row.sensor_address != STDIN.address:
            return [], Step.NEVER_WORN

        self.start_s -= extra_outage_s
        bodies = self.catch_up(steady_s)
        if self.detector.now_s >= LONGEST_NIGHT_S:
            return bodies, Step.TOO_LONG
        if is_off:
            return bodies, Step.TAKEN_OFF
        return bodies, None

    def catch_up(self, steady_s: float) -> list[Body]:
        """Move the detector on through a time without samples. Return what that decides."""
        tick_s = steady_s - self.start_s - _TICK_LAG_S
        if tick_s > self.detector.now_s:
            return self.detector.decide(Tick(tick_s))
        return []

    def sensor_alerts(
        self, steady_s: float, battery_percent: int | None, battery_owner: str
    ) -> list[Body]:
        """Return the alerts to raise or clear for a lost sensor or a low battery.

        Once the main sensor has been worn only its silence counts, so that another sensor that
        goes on sending can't hide its loss.
        """
        if not self.worn_at_s:
            return []
        last_worn_s = self.worn_at_s.get(self.row.signal, max(self.worn_at_s.values()))
        silent_s = steady_s - last_worn_s
        at_s = round(self.elapsed_s(steady_s), 1)
        return list(self.alerts.sensor(at_s, silent_s, battery_percent, battery_owner))

    def finish(self) -> list[Body]:
        """End the night. Return its last results, of which the very last is the summary."""
        self.row.finished = True
        return self.detector.conclude()

    def save(self) -> None:
        """Give the writer the night's row, with all that `resume` needs to find its place again."""
        row = self.row
        row.reached_s = self.detector.now_s
        row.next_seq = self.detector.envelope.next_seq
        row.boot_id = self._clock.boot_id()
        row.steady_start_s = self.start_s
        wall_s = self._clock.wall_s() + self._clock_jumps.behind_s
        detector_lag_s = self._clock.steady_s() - self.start_s - row.reached_s
        row.saved_wall_s = wall_s - detector_lag_s
        self._writer.save_night(row)


def _minutes(bodies: Iterable[Body]) -> list[Minute]:
    return [body for body in bodies if isinstance(body, Minute)]


def _open_events(bodies: Iterable[Body]) -> list[Event]:
    """Return the events that start among these bodies and don't end there."""
    latest_by_id = {body.id: body for body in bodies if isinstance(body, Event)}
    return [event for event in latest_by_id.values() if event.phase == "start"]


def _discarded(event: Event, now_s: float) -> Event:
    """Return the end of an open event, marked so that subscribers don't count it."""
    return replace(event, phase="end", at_s=now_s, duration_s=now_s - event.onset_s, discarded=True)
