"""One night in progress: its detector, its row in the store, and its place on the clock."""

from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from datetime import datetime
from math import inf

import numpy as np

from eupnea.detector import Detector
from eupnea.errors import StoreError
from eupnea.inference.model import Model
from eupnea.live.inputs import SIMULATED, STDIN
from eupnea.live.phases import Step
from eupnea.messages import Body, Message
from eupnea.samples import Beats, Chunk, Samples, Tick, end_of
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
_SEQ_SKIPPED = 10_000
_SHORTEST_REBOOT_S = 10
TRIAL_S = 150
"""Long enough to recognise intervals that don't add up."""
_LONGEST_NIGHT_S = 24 * 3600
_LONGEST_OUTAGE_S = 3 * 3600


def local_time(wall_s: float) -> datetime:
    return datetime.fromtimestamp(wall_s).astimezone()


def seconds_since_saved(row: NightRow, clock: Clock) -> float:
    if row.boot_id and row.boot_id == clock.boot_id() and row.steady_start_s is not None:
        return max(clock.steady_s() - row.steady_start_s - row.reached_s, 0)
    # Another boot: only the wall clock can tell, and on a Pi it may have stood still.
    return max(clock.wall_s() - row.saved_wall_s, _SHORTEST_REBOOT_S)


def is_resumable(row: NightRow, clock: Clock) -> bool:
    return not row.finished and seconds_since_saved(row, clock) <= _LONGEST_OUTAGE_S


@dataclass(frozen=True)
class Setup:
    """What every night of one run shares."""

    sensor: Sensor
    """The main one, or until that is found the oximeter beside it."""
    signal: str
    model: Model
    settings: Settings
    writer: StoreWriter
    clock: Clock


class LiveNight:
    def __init__(self, row: NightRow, setup: Setup, start_s: float) -> None:
        self.row, self._writer, self._clock, self.start_s = row, setup.writer, setup.clock, start_s
        self._off_after_s = setup.settings.night_ends_after_min * 60
        # What was piped in was asked for, so it is kept whatever it shows.
        self._kept_unworn = setup.sensor == STDIN
        self._beside: set[Stream] = set()
        self.alerts = Alerts(setup.settings)
        # No stream is waited for: live, the clock is the deadline.
        self.detector = Detector(
            setup.model,
            signal=row.signal,
            night=row.id,
            origin=row.origin,
            start=row.start,
            alerts=self.alerts,
            pacemaker=setup.settings.pacemaker,
        )
        self.worn_at_s = setup.clock.steady_s()
        self.ever_worn = False
        self.main_since_s = start_s
        self.beside_worn_at_s: float | None = None
        """As the two above, for the sensor beside the main one."""
        self._reached_s: dict[type[Chunk], float] = {}
        self._wall_offset_s: float | None = None
        self._clock_behind_s = 0.0
        """After a reboot: how far the wall clock is known to be behind the night's last save."""

    @classmethod
    def begin(cls, setup: Setup, start_s: float) -> "LiveNight":
        sensor, clock = setup.sensor, setup.clock
        start = local_time(clock.wall_s() - (clock.steady_s() - start_s))
        night = f"{start:%Y-%m-%d_%H%M%S}_{sensor.address.replace(':', '')[-5:].lower()}"
        with suppress(StoreError):  # a full disk must not keep a night from starting
            night = Store(setup.settings.data_dir).unused_id(night)
        row = NightRow(
            id=night,
            signal=setup.signal,
            origin="demo" if sensor == SIMULATED else "live",
            started=start.isoformat(),
            sensor_address=sensor.address,
            sensor_name=sensor.name,
            sensor_kind=sensor.kind,
        )
        return cls(row, setup, start_s)

    @classmethod
    def resume(cls, row: NightRow, setup: Setup) -> tuple["LiveNight", list[Message]]:
        """The night rebuilt by replaying its samples, and the messages already sent."""
        clock, store = setup.clock, Store(setup.settings.data_dir)
        night = cls(row, setup, clock.steady_s() - seconds_since_saved(row, clock) - row.reached_s)
        night.ever_worn = KINDS[setup.sensor.kind].signal == row.signal
        if row.boot_id != clock.boot_id():
            night._wall_offset_s = clock.wall_s() - clock.steady_s()
            night._clock_behind_s = max(row.saved_wall_s + _SHORTEST_REBOOT_S - clock.wall_s(), 0)
        # Samples and results are committed together, so these results are all in the store.
        for chunk in (recording := read_stored(store, row)).chunks():
            night.detector.decide(chunk)
            night._note_reach(chunk)
        if any(SIGNALS[each.signal].joiner for each in recording.beside):
            night.beside_worn_at_s = night.worn_at_s
        night.detector.envelope.next_seq = row.next_seq + _SEQ_SKIPPED
        sent = store.messages(row.id)
        night.alerts.restore(message.body for message in sent)
        if night.alerts.is_raised("sensor_lost"):  # it stays lost until a sample says otherwise
            night.worn_at_s -= setup.settings.alert_sensor_lost_s
        return night, sent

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

    def add(self, stream: Stream, samples: Samples) -> list[Body]:
        is_main = stream.signal == self.row.signal
        if not (is_main or stream in self._beside):
            self._beside.add(stream)
            self._writer.add_stream(self.row.id, stream)
        # A sample that comes too late for a decision is stored as late, so that a replay agrees.
        earliest_s = self.detector.now_s - (0 if is_main else SIGNALS[stream.signal].may_lag_s)
        earliest_s = max(earliest_s, self._reached_s.get(type(samples), 0))
        self._note_reach(samples := self._on_own_clock(samples, earliest_s))
        self._writer.add_samples(self.row.id, samples)
        return self.detector.decide(samples)

    def _note_reach(self, chunk: Chunk) -> None:
        self._reached_s[type(chunk)] = max(end_of(chunk), self._reached_s.get(type(chunk), 0))

    def adopt(self, sensor: Sensor) -> None:
        """The main sensor has come to a night that the oximeter began, or has left it to that."""
        row, self.main_since_s, self.ever_worn = self.row, self._clock.steady_s(), False
        row.sensor_address, row.sensor_name, row.sensor_kind = astuple(sensor)[:3]

    @property
    def showed_anything(self) -> bool:
        return self.ever_worn or self.beside_worn_at_s is not None

    def keep_rejected(self, beats: Beats) -> None:
        rejected = self._on_own_clock(beats, self.detector.now_s)
        self._writer.add_samples(self.row.id, rejected, REJECTED_BEATS)

    def _on_own_clock(self, samples: Samples, earliest_s: float) -> Samples:
        return replace(samples, times_s=np.maximum(samples.times_s - self.start_s, earliest_s))

    def advance(self, steady_s: float) -> tuple[list[Body], Step | None]:
        """What the passing of time decides, and the step that it calls for, if any."""
        off = steady_s - max(self.worn_at_s, self.beside_worn_at_s or -inf) > self._off_after_s
        if (outage_s := self._outage_revealed_s()) > _LONGEST_OUTAGE_S:
            return [], Step.LONG_OUTAGE
        if off and not (self.showed_anything or self._kept_unworn):
            return [], Step.NEVER_WORN
        self.start_s -= outage_s
        bodies = self.catch_up(steady_s)
        if self.detector.now_s >= _LONGEST_NIGHT_S:
            return bodies, Step.TOO_LONG
        return bodies, Step.TAKEN_OFF if off else None

    def sensor_alerts(self, steady_s: float, battery_percent: int | None, whose: str) -> list[Body]:
        """A lost oximeter raises none beside a worn sensor, whose own loss it would then hide."""
        if (worn_at_s := self.worn_at_s if self.ever_worn else self.beside_worn_at_s) is None:
            return []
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
