"""One night in progress: its detector, its row in the store, and its place on the clock."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from datetime import datetime
from math import inf

import numpy as np

from eupnea.detector import Detector
from eupnea.errors import StoreError
from eupnea.inference.model import Model
from eupnea.live.phases import Step
from eupnea.live.sensor_state import SIMULATED, STDIN, SensorState
from eupnea.messages import Body, Event, Message, Minute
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
from eupnea_bridge.sensors import KINDS, Sensor

# Samples are older than their packets: stream time keeps this far behind the clock.
_PATIENCE_S = 5
# `state` messages are sent between commits, so a resumed night skips past any such numbers.
SEQ_SKIPPED = 10_000
_SHORTEST_REBOOT_S = 10
_AHEAD_S = 1  # a beat can be placed this much later than its packet came
TRIAL_S = 150
"""Long enough to recognise intervals that don't add up."""
_LONGEST_NIGHT_S = 24 * 3600
_LONGEST_OUTAGE_S = 3 * 3600


def local_time(wall_s: float) -> datetime:
    return datetime.fromtimestamp(wall_s).astimezone()


def night_id(start: datetime, sensor: Sensor) -> str:
    return f"{start:%Y-%m-%d_%H%M%S}_{sensor.address.replace(':', '')[-5:].lower()}"


def seconds_since_saved(row: NightRow, clock: Clock) -> float:
    if row.boot_id and row.boot_id == clock.boot_id() and row.steady_start_s is not None:
        return max(clock.steady_s() - row.steady_start_s - row.reached_s, 0)
    # Another boot: only the wall clock can tell, and on a Pi it may have stood still.
    return max(clock.wall_s() - row.saved_wall_s, _SHORTEST_REBOOT_S)


def is_resumable(row: NightRow, clock: Clock) -> bool:
    return not row.finished and seconds_since_saved(row, clock) <= _LONGEST_OUTAGE_S


@dataclass(frozen=True)
class RunContext:
    """What every night of one run shares."""

    settings: Settings
    writer: StoreWriter
    clock: Clock
    model_for: Callable[[str], Model]


class LiveNight:
    def __init__(self, row: NightRow, setup: RunContext, start_s: float) -> None:
        self.row, self._setup, self.start_s = row, setup, start_s
        self._writer, self._clock = setup.writer, setup.clock
        self.detector, self.alerts = self._detector_for(row.signal)
        self.worn_at_s: dict[str, float] = {}
        """For each signal whose sensor has been worn in this night, when that last showed."""
        self._taken_up_s = setup.clock.steady_s()
        self._minutes_told = 0
        self._streams: set[Stream] = set()
        self._reached_s: dict[str, float] = {}
        self._wall_offset_s: float | None = None
        self._clock_behind_s = 0.0
        """After a reboot: how far the wall clock is known to be behind the night's last save."""

    def _detector_for(self, signal: str) -> tuple[Detector, Alerts]:
        """It waits for no stream: live, the clock is the deadline."""
        row, settings = self.row, self._setup.settings
        detector = Detector(
            self._setup.model_for(signal),
            signal=signal,
            night=row.id,
            origin=row.origin,
            start=row.start,
            alerts=(alerts := Alerts(settings)),
            pacemaker=settings.pacemaker,
        )
        return detector, alerts

    @classmethod
    def begin(cls, setup: RunContext, sensor: Sensor, signal: str, start_s: float) -> "LiveNight":
        start = local_time(setup.clock.wall_s() - (setup.clock.steady_s() - start_s))
        name = night_id(start, sensor)
        with suppress(StoreError):  # a full disk must not keep a night from starting
            name = Store(setup.settings.data_dir).unused_id(name)
        origin = "demo" if sensor == SIMULATED else "live"
        row = NightRow(id=name, signal=signal, origin=origin, started=start.isoformat())
        (night := cls(row, setup, start_s)).set_primary_sensor(sensor)
        return night

    @classmethod
    def resume(cls, row: NightRow, setup: RunContext) -> tuple["LiveNight", list[Message]]:
        """The night rebuilt by replaying its samples, and the messages already sent."""
        clock, store = setup.clock, Store(setup.settings.data_dir)
        night = cls(row, setup, clock.steady_s() - seconds_since_saved(row, clock) - row.reached_s)
        if row.boot_id != clock.boot_id():
            night._wall_offset_s = clock.wall_s() - clock.steady_s()
            night._clock_behind_s = max(row.saved_wall_s + _SHORTEST_REBOOT_S - clock.wall_s(), 0)
        # Samples and results are committed together, so these results are all in the store.
        sent, _ = night._replay(row.signal, row.next_seq + SEQ_SKIPPED)
        # A lost sensor stays lost until a sample says otherwise.
        lost_s = setup.settings.alert_sensor_lost_s * night.alerts.is_raised("sensor_lost")
        for stream in (Stream(row.signal, sensor_kind=row.sensor_kind), *store.beside(row)):
            if (kind := KINDS.get(stream.sensor_kind or "")) and kind.signal == stream.signal:
                night.worn_at_s[stream.signal] = night._taken_up_s - lost_s
        return night, sent

    def _replay(self, signal: str, next_seq: int) -> tuple[list[Message], list[Body]]:
        """Feeds the stored samples to a new detector. Gives what was sent, and its results."""
        store = Store(self._setup.settings.data_dir)
        bodies: list[Body] = []
        detector, alerts = self._detector_for(signal)
        for chunk in read_stored(store, replace(self.row, signal=signal)).chunks():
            bodies += [each for each in detector.decide(chunk) if isinstance(each, Minute | Event)]
            if not isinstance(chunk, Tick):
                self._note_reach(detector.stream_of(chunk), chunk)
        sent = store.messages(self.row.id)
        alerts.restore(each.body for each in sent)
        detector.envelope.next_seq = next_seq
        self.detector, self.alerts, self.row.signal = detector, alerts, signal
        return sent, bodies

    def change_signal(self, signal: str) -> list[Message]:
        """Scores the saved night anew, for a main sensor of another kind than was expected.

        Gives what a subscriber needs to go on: the minutes, and which events are open now.
        """
        sent, bodies = self._replay(signal, self.detector.envelope.next_seq)
        wrap, now_s = self.detector.envelope.wrap, round(self.detector.now_s, 3)
        ended = [
            wrap(replace(e, phase="end", at_s=now_s, duration_s=now_s - e.onset_s, discarded=True))
            for e in _open_events(each.body for each in sent)
        ]
        self._writer.delete_results(self.row.id)
        self._writer.add_messages(messages := list(map(wrap, bodies)))
        self._minutes_told = sum(isinstance(each.body, Minute) for each in sent)
        news = [*(each for each in bodies if isinstance(each, Minute)), *_open_events(bodies)]
        return ended + [each for each in messages if each.body in news]

    def has_told(self, body: Body) -> bool:
        """Whether this minute went out before the main signal changed."""
        return isinstance(body, Minute) and body.index < self._minutes_told

    def elapsed_s(self, steady_s: float) -> float:
        return max(steady_s - self.start_s, self.detector.now_s)

    def _outage_revealed_s(self) -> float:
        """How much longer a reboot's outage proves to have been, as NTP corrects the clock."""
        if self._wall_offset_s is None:
            return 0.0
        offset_s = self._clock.wall_s() - self._clock.steady_s()
        if (jump_s := offset_s - self._wall_offset_s) < _SHORTEST_REBOOT_S:
            return 0.0
        # Up to the last save, the jump only makes good what the clock had lost.
        behind_s, self._clock_behind_s = self._clock_behind_s, max(self._clock_behind_s - jump_s, 0)
        self._wall_offset_s = offset_s if self._clock_behind_s else None
        return max(jump_s - behind_s, 0)

    @property
    def decision_due_s(self) -> float:
        """The earliest time at which the main signal can decide anything, on the steady clock."""
        if not SIGNALS[self.row.signal].family.episodes:  # it has events at any second
            return -inf
        return self.start_s + self.detector.next_minute_s - _AHEAD_S

    def takes(self, signal: str) -> bool:
        return signal == self.row.signal or signal in SIGNALS[self.row.signal].family.beside

    def add(self, stream: Stream, samples: Samples) -> list[Body]:
        signal, is_main = stream.signal, stream.signal == self.row.signal
        if not (is_main or stream in self._streams):
            self._streams.add(stream)
            self._writer.add_stream(self.row.id, stream)
        # A sample that comes too late for a decision is stored as late, so that a replay agrees.
        earliest_s = self.detector.now_s - (0 if is_main else SIGNALS[signal].may_lag_s)
        samples = self._on_own_clock(samples, max(earliest_s, self._reached_s.get(signal, 0)))
        self._note_reach(signal, samples)
        self._writer.add_samples(self.row.id, samples)
        return self.detector.decide(samples, signal)

    def _note_reach(self, signal: str, samples: Samples) -> None:
        self._reached_s[signal] = max(end_of(samples), self._reached_s.get(signal, 0))

    def set_primary_sensor(self, sensor: Sensor) -> None:
        """Names the night's own sensor: the main one, or while there is none, another."""
        self.row.sensor_address, self.row.sensor_name, self.row.sensor_kind = astuple(sensor)[:3]

    def needs(self, sensor: Sensor) -> bool:
        """Whether the sensor has been worn in this night, or is all that the night has."""
        is_all = not self.worn_at_s and sensor.address == self.row.sensor_address
        return is_all or sensor.signal in self.worn_at_s

    def began_falsely(self, state: SensorState) -> bool:
        """Whether a sensor's only samples in this night came just before it proved unusable."""
        if not (state.sensor and (intake := state.own_intake) and intake.problem):
            return False
        worn_at_s = self.worn_at_s.get(state.sensor.signal or "", -inf)
        return worn_at_s - max(self.start_s, state.attached_s) < TRIAL_S

    def keep_rejected(self, beats: Beats) -> None:
        rejected = self._on_own_clock(beats, self.detector.now_s)
        self._writer.add_samples(self.row.id, rejected, REJECTED_BEATS)

    def _on_own_clock(self, samples: Samples, earliest_s: float) -> Samples:
        return replace(samples, times_s=np.maximum(samples.times_s - self.start_s, earliest_s))

    def advance(self, steady_s: float) -> tuple[list[Body], Step | None]:
        """What the passing of time decides, and the step that it calls for, if any."""
        unworn_s = steady_s - max(self.worn_at_s.values(), default=self._taken_up_s)
        off = unworn_s > self._setup.settings.night_ends_after_min * 60
        if (outage_s := self._outage_revealed_s()) > _LONGEST_OUTAGE_S:
            return [], Step.LONG_OUTAGE
        # What was piped in was asked for, so it is kept whatever it shows.
        if off and not (self.worn_at_s or self.row.sensor_address == STDIN.address):
            return [], Step.NEVER_WORN
        self.start_s -= outage_s
        bodies = self.catch_up(steady_s)
        if self.detector.now_s >= _LONGEST_NIGHT_S:
            return bodies, Step.TOO_LONG
        return bodies, Step.TAKEN_OFF if off else None

    def sensor_alerts(self, steady_s: float, battery_percent: int | None, whose: str) -> list[Body]:
        """Once the main sensor is worn only its loss counts, so that no other's can hide that."""
        if not self.worn_at_s:
            return []
        worn_at_s = self.worn_at_s.get(self.row.signal, max(self.worn_at_s.values()))
        at_s = round(self.elapsed_s(steady_s), 1)
        return [*self.alerts.sensor(at_s, steady_s - worn_at_s, battery_percent, whose)]

    def catch_up(self, steady_s: float) -> list[Body]:
        due_s = steady_s - self.start_s - _PATIENCE_S
        return self.detector.decide(Tick(due_s)) if due_s > self.detector.now_s else []

    def finish(self) -> list[Body]:
        self.row.finished = True
        return self.detector.conclude()

    def save(self) -> None:
        row, clock = self.row, self._clock
        row.reached_s, row.next_seq = self.detector.now_s, self.detector.envelope.next_seq
        row.boot_id, row.steady_start_s = clock.boot_id(), self.start_s
        wall_s = clock.wall_s() + self._clock_behind_s
        row.saved_wall_s = wall_s - (clock.steady_s() - self.start_s - row.reached_s)
        self._writer.save_night(row)


def _open_events(bodies: Iterable[Body]) -> list[Event]:
    last = {each.id: each for each in bodies if isinstance(each, Event)}
    return [each for each in last.values() if each.phase == "start"]
