"""Replays a capture through the drivers and the monitor, on the clock by which it was made."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from eupnea.errors import InputError
from eupnea.live.capture_file import Awaited, Record, Started, Stopped, read_capture
from eupnea.live.feed import Arrival
from eupnea.live.monitor import Monitor
from eupnea.live.roles import Role
from eupnea.live.sensor_choice import unfinished_nights
from eupnea.live.sensor_state import STDIN
from eupnea.messages import Alert, Message, State, Summary
from eupnea.night_view.view import view_concluded
from eupnea.outputs import open_publisher, open_view
from eupnea.person.people import Person
from eupnea.replay.playback import (
    check_flags,
    detector_for,
    finish_publishing,
    publish,
    score_chunks,
    write_report,
)
from eupnea.settings import Settings
from eupnea.sources.stored import read_stored
from eupnea.store.reader import Store
from eupnea.store.writer import StoreWriter
from eupnea.system.stop_signals import stop_requests
from eupnea_bridge.clock import Clock
from eupnea_bridge.driver import Driver
from eupnea_bridge.drivers.open_belt import OpenBelt
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import Battery, Link, LinkChange, Notice, Packet, RawPacket
from eupnea_bridge.sensors import Sensor, driver_for

log = logging.getLogger(__name__)

_TICK_S = 0.5  # as often as a live run looks at the clock when nothing comes
_LEAST_NIGHT_ENDS_AFTER_MIN = 0.1


def play_capture(
    path: Path,
    settings: Settings,
    *,
    speed: float | None,
    json: bool,
    save: bool,
    alerts: bool,
    report: Path | None,
    person: Person | None = None,
) -> None:
    """Replay a capture to the terminal and the broker; at full speed, unless `speed` is given.

    The monitor records into a temporary store. With `save`, its nights are then copied to the real
    one. The report is of the last night.
    """
    check_flags(speed, report)
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        scratch_dir = Path(stack.enter_context(TemporaryDirectory(prefix="eupnea-")))
        scratch_store = Store(scratch_dir)
        publisher = stack.enter_context(open_publisher(settings))
        view = stack.enter_context(closing(open_view(json=json)))
        log.info("%s: a capture, played through the live path", path.name)
        view.begin([])

        def deliver(live_messages: Sequence[Message]) -> None:
            messages = _as_replay(live_messages, person, alerts=alerts)
            view.show(messages, live_messages[-1].body.at_s)
            publish(publisher, messages, speed)

        def pause(captured_s: float) -> None:
            if speed:
                stop.wait(captured_s / speed)

        scratch_settings = replace(settings, data_dir=scratch_store.data_dir)
        with closing(_Player(scratch_settings, deliver, pause)) as player:
            for at_s, record in read_capture(path):
                if stop.is_set():
                    break
                player.play(at_s, record)
        view.close()
        if save:
            _copy_nights(scratch_store, settings, person)
        if report:
            _report_last_night(scratch_store, report, settings)
        finish_publishing(publisher, speed, stop)


class _CapturedClock(Clock):
    """A clock that shows the times in a capture. It moves only when `now_s` is set."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self._wall_minus_steady_s = 0.0
        self._boot_id = ""

    def set_to_start(self, at_s: float, started: Started) -> None:
        """Show what the machine's clocks showed when a run started."""
        self.now_s = at_s
        self._wall_minus_steady_s = started.wall_s - at_s
        self._boot_id = started.boot_id

    def steady_s(self) -> float:
        return self.now_s

    def wall_s(self) -> float:
        return self.now_s + self._wall_minus_steady_s

    def boot_id(self) -> str:
        return self._boot_id


class _Player:
    """Feeds a capture's records to a monitor.

    Each start in the capture gets a new monitor, which resumes the night as a real run does.
    `pause` is called with each stretch of captured time that passes during a night.
    """

    def __init__(
        self,
        settings: Settings,
        deliver: Callable[[Sequence[Message]], None],
        pause: Callable[[float], None],
    ) -> None:
        self._settings = settings
        self._deliver = deliver
        self._pause = pause
        self._clock = _CapturedClock()
        self._drivers: dict[Role, Driver] = {}
        """A driver lasts for one connection, as it does live."""
        self._writer = StoreWriter(settings.data_dir)
        self._monitor: Monitor | None = None

    def play(self, at_s: float, record: Record) -> None:
        """Let time pass up to a record, and act on it. Between a stop and a start, do nothing."""
        if isinstance(record, Started):
            self._start_run(at_s, record)
        monitor = self._monitor
        if monitor is None:
            return
        self._advance_to(at_s, monitor)
        match record:
            case Stopped():
                self.close()
            case Awaited(signal):
                monitor.expect(signal)
            case Arrival(Sensor() as sensor, role):
                self._drivers.pop(role, None)
                unfinished = unfinished_nights(Store(self._settings.data_dir), sensor)
                monitor.attach(role, sensor, unfinished)
            case Arrival(RawPacket() as raw_packet, role):
                with suppress(PacketError):  # the capture also has the notice that this gave
                    packet = self._decode(raw_packet, role, monitor)
                    if packet:
                        monitor.handle(packet, role)
            case Arrival(Battery() | LinkChange() | Notice() as reading, role):
                if reading == LinkChange(Link.CONNECTING):
                    self._drivers.pop(role, None)
                monitor.handle(reading, role)

    def _decode(self, packet: RawPacket, role: Role, monitor: Monitor) -> Packet | None:
        """Decode a packet with the driver of the role's sensor; None if it has no samples."""
        sensor = monitor.state_of(role).sensor
        if sensor is None:
            return None
        if role not in self._drivers:
            if sensor == STDIN:
                self._drivers[role] = OpenBelt(self._settings.rate_hz)
            else:
                driver_type = driver_for(sensor.kind, frozenset([packet.source]))
                self._drivers[role] = driver_type()
        return self._drivers[role].decode(packet)

    def _start_run(self, at_s: float, started: Started) -> None:
        """Start a new monitor with the captured clock and settings.

        A monitor that is still open belongs to a run that crashed or was restarted, so its night
        is left to be resumed.
        """
        if self._monitor:
            self._monitor.close(resumable=True)
        self._clock.set_to_start(at_s, started)
        self._settings = replace(
            self._settings,
            rate_hz=started.rate_hz,
            night_ends_after_min=max(started.night_ends_after_min, _LEAST_NIGHT_ENDS_AFTER_MIN),
        )
        self._drivers = {}
        self._writer.commit()
        self._monitor = Monitor(self._settings, self._clock, self._writer, self._deliver)

    def _advance_to(self, at_s: float, monitor: Monitor) -> None:
        """Move the clock on to `at_s`: tick by tick during a night, and at once between nights."""
        clock = self._clock
        while monitor.night and clock.now_s + _TICK_S < at_s:
            self._pause(_TICK_S)
            clock.now_s += _TICK_S
            monitor.tick(clock.now_s)
        if monitor.night:
            self._pause(max(at_s - clock.now_s, 0))
        clock.now_s = max(at_s, clock.now_s)

    def close(self) -> None:
        """End the run that is being played, and its night."""
        monitor = self._monitor
        self._monitor = None
        if monitor:
            monitor.close()
        self._writer.close()


def _as_replay(
    messages: Sequence[Message], person: Person | None, *, alerts: bool
) -> list[Message]:
    """Return the messages marked as a replay's, and each summary as the person's.

    Unless `alerts` asks for them, all alerts are taken out, so that no automation goes off.
    """
    replayed = []
    for message in messages:
        body = message.body
        if isinstance(body, Summary) and person:
            body = replace(body, person=person.name)
        if not alerts:
            if isinstance(body, Alert):
                continue
            if isinstance(body, State):
                body = replace(body, alerts=[])
        replayed.append(replace(message, origin="replay", body=body))
    return replayed


def _copy_nights(scratch_store: Store, settings: Settings, person: Person | None) -> None:
    """Put the replayed nights into the real store, by scoring their samples once more."""
    store = Store(settings.data_dir)
    for row in scratch_store.nights():
        recording = read_stored(scratch_store, row)
        detector = detector_for(recording, settings, store.unused_id(row.id))
        for _ in score_chunks(detector, recording.chunks(), store, person):
            pass  # the night is stored as it is scored


def _report_last_night(scratch_store: Store, report: Path, settings: Settings) -> None:
    nights = scratch_store.nights()
    if not nights:
        raise InputError("no night began in this capture, so there is no report")
    write_report(report, view_concluded(scratch_store, nights[-1], settings))
