"""Plays a capture through the live path, on the clock that it was made by."""

import logging
import threading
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
from eupnea.messages import Alert, Message, State
from eupnea.night_view.view import view_concluded
from eupnea.outputs import open_publisher, open_view
from eupnea.replay.playback import (
    check_flags,
    decisions,
    detector_for,
    finish_publishing,
    publish,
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


class _CapturedClock(Clock):
    now_s, wall_offset_s, boot = 0.0, 0.0, ""

    def steady_s(self) -> float:
        return self.now_s

    def wall_s(self) -> float:
        return self.now_s + self.wall_offset_s

    def boot_id(self) -> str:
        return self.boot


class _Player:
    """Feeds records to a monitor. Each start gets a new one, which resumes as a real run does."""

    def __init__(
        self,
        settings: Settings,
        deliver: Callable[[Sequence[Message]], None],
        pause: Callable[[float], object],
    ) -> None:
        self._settings, self._deliver, self._pause = settings, deliver, pause
        self._clock = _CapturedClock()
        self._drivers: dict[Role, Driver] = {}
        self._writer = StoreWriter(settings.data_dir)
        self._monitor: Monitor | None = None

    def play(self, at_s: float, record: Record) -> None:
        if isinstance(record, Started):
            self._start(at_s, record)
        if not (monitor := self._monitor):
            return
        self._wait_until(at_s, monitor)
        match record:
            case Stopped():
                self.close()
            case Awaited(signal):
                monitor.expect(signal)
            case Arrival(Sensor() as sensor, role):
                self._drivers.pop(role, None)
                monitor.attach(
                    role, sensor, unfinished_nights(Store(self._settings.data_dir), sensor)
                )
            case Arrival(RawPacket() as packet, role):
                with suppress(PacketError):  # the capture has the notice that it gave
                    if samples := self._decode(packet, role, monitor):
                        monitor.handle(samples, role)
            case Arrival(Battery() | LinkChange() | Notice() as reading, role):
                if reading == LinkChange(Link.CONNECTING):
                    self._drivers.pop(role, None)
                monitor.handle(reading, role)

    def _decode(self, packet: RawPacket, role: Role, monitor: Monitor) -> Packet | None:
        if not (sensor := monitor.state_of(role).sensor):
            return None
        if role not in self._drivers:
            is_piped, driver = sensor == STDIN, driver_for(sensor.kind, frozenset([packet.source]))
            self._drivers[role] = OpenBelt(self._settings.rate_hz) if is_piped else driver()
        return self._drivers[role].decode(packet)

    def _start(self, at_s: float, started: Started) -> None:
        if self._monitor:
            self._monitor.close(resumable=True)
        clock, ends_min = self._clock, max(started.night_ends_after_min, 0.1)
        clock.now_s, clock.wall_offset_s, clock.boot = at_s, started.wall_s - at_s, started.boot_id
        settings = replace(self._settings, rate_hz=started.rate_hz, night_ends_after_min=ends_min)
        self._settings, self._drivers = settings, {}
        self._writer.commit()
        self._monitor = Monitor(settings, clock, self._writer, self._deliver)

    def _wait_until(self, at_s: float, monitor: Monitor) -> None:
        clock = self._clock
        while monitor.night and clock.now_s + _TICK_S < at_s:
            self._pause(_TICK_S)
            clock.now_s += _TICK_S
            monitor.tick(clock.now_s)
        if monitor.night:
            self._pause(max(at_s - clock.now_s, 0))
        clock.now_s = max(at_s, clock.now_s)

    def close(self) -> None:
        monitor, self._monitor = self._monitor, None
        if monitor:
            monitor.close()
        self._writer.close()


def play_capture(
    path: Path,
    settings: Settings,
    *,
    speed: float | None,
    json: bool,
    save: bool,
    alerts: bool,
    report: Path | None,
) -> None:
    check_flags(speed, report)
    with ExitStack() as stack:
        stop: threading.Event = stack.enter_context(stop_requests())
        scratch = Store(Path(stack.enter_context(TemporaryDirectory(prefix="eupnea-"))))
        publisher = stack.enter_context(open_publisher(settings))
        view = stack.enter_context(closing(open_view(json=json)))
        log.info("%s: a capture, played through the live path", path.name)
        view.begin([])

        def deliver(live: Sequence[Message]) -> None:
            messages = _as_replay(live, alerts=alerts)
            view.show(messages, live[-1].body.at_s)
            publish(publisher, messages, speed)

        own = replace(settings, data_dir=scratch.data_dir)
        with closing(_Player(own, deliver, lambda s: speed and stop.wait(s / speed))) as player:
            for at_s, record in read_capture(path):
                if stop.is_set():
                    break
                player.play(at_s, record)
        view.close()
        if save:
            _save(scratch, settings)
        if report:
            if not (nights := scratch.nights()):
                raise InputError("no night began in this capture, so there is no report")
            write_report(report, view_concluded(scratch, nights[-1], settings))
        finish_publishing(publisher, speed, stop)


def _as_replay(messages: Sequence[Message], *, alerts: bool) -> list[Message]:
    """Marks messages as a replay's, and drops their alerts, so that no automation goes off."""
    return [
        replace(
            each,
            origin="replay",
            body=replace(body, alerts=[]) if isinstance(body, State) and not alerts else body,
        )
        for each in messages
        if not isinstance(body := each.body, Alert) or alerts
    ]


def _save(scratch: Store, settings: Settings) -> None:
    store = Store(settings.data_dir)
    for row in scratch.nights():
        recording = read_stored(scratch, row)
        detector = detector_for(recording, settings, store.unused_id(row.id))
        for _ in decisions(detector, recording.chunks(), store):
            pass
