"""A live run: one sensor after another, through the monitor, into the store and the house."""

import gc
import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress
from itertools import takewhile
from pathlib import Path

from eupnea.errors import ModelError, StoreError, UsageError
from eupnea.inference.model import load_model
from eupnea.live import systemd
from eupnea.live.capture import CaptureWriter
from eupnea.live.choosing import Chooser, ask_at_terminal, live_nights, sensor_of, unfinished_nights
from eupnea.live.feed import Arrival, Feed
from eupnea.live.inputs import STDIN
from eupnea.live.monitor import Monitor
from eupnea.live.night import is_resumable
from eupnea.live.oximeter import OXIMETER, OximeterChooser
from eupnea.running.house import House
from eupnea.running.stopping import stop_requests
from eupnea.settings import Settings
from eupnea.signals import DEFAULT
from eupnea.store import upkeep
from eupnea.store.locks import hold_sensor
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter
from eupnea.wording import DISCLAIMER
from eupnea_bridge.clock import Clock
from eupnea_bridge.readings import Link, LinkChange, Reading
from eupnea_bridge.sensors import KINDS, Sensor

log = logging.getLogger(__name__)


def monitor_live(
    settings: Settings,
    *,
    json: bool,
    clock: Clock | None = None,
    source: tuple[Sensor, Iterable[Arrival | Reading | None]] | None = None,
    capture: Path | None = None,
) -> None:
    """`source` stands in for Bluetooth."""
    load_model(settings.model)  # a damaged model should show now, not once the strap is on
    if settings.oximeter:
        load_model(signal=OXIMETER)
    if settings.rate_hz is not None and not 1 <= settings.rate_hz <= 512:
        raise UsageError(f"rate_hz is {settings.rate_hz:g}; it must be from 1 to 512")
    with ExitStack() as stack:
        run = _Run(stack, settings, clock or Clock(), json=json, capture=capture)
        systemd.notify("READY=1")
        if source:
            run.follow(*source)
        elif settings.device in ("-", "stdin"):
            run.seek_oximeter()
            run.follow(STDIN)
        else:
            run.follow_in_turn()
        run.end()
    if run.writer.problem:
        raise StoreError(f"the end of the night was not saved. {run.writer.problem}")


class _Run:
    def __init__(
        self,
        stack: ExitStack,
        settings: Settings,
        clock: Clock,
        *,
        json: bool,
        capture: Path | None,
    ) -> None:
        self._settings, self._clock, self._store = settings, clock, Store(settings.data_dir)
        self._stop: threading.Event = stack.enter_context(stop_requests())
        self._sensor: Sensor | None = None
        self._held = stack.enter_context(ExitStack())
        self.writer = stack.enter_context(closing(StoreWriter(settings.data_dir)))
        upkeep.inspect(self._store, self.writer, settings.topic_root)
        self._capture = capture and stack.enter_context(
            closing(CaptureWriter(capture, settings, clock))
        )
        self._house = house = House(stack, settings, self.writer, json=json)
        self._monitor = Monitor(
            settings, clock, self.writer, house.deliver, house.outbox, house.problem
        )
        self._feed = Feed(settings, clock, self._stop, raw=bool(capture))
        stack.callback(self._feed.close)
        self._oximeter: Sensor | None = None
        self._oximeter_held = stack.enter_context(ExitStack())
        self._chooser: Chooser | None = None

    def seek_oximeter(self) -> None:
        """An interrupted night's own is taken up at once, with that night if it had begun it."""
        wanted = self._settings.oximeter
        if not wanted or wanted.casefold() == (self._settings.device or "").casefold():
            return
        streams = {}
        with suppress(StoreError):
            streams = self._store.streams()
        rows = live_nights(self._store)
        recorded = {row.id: sensor_of(streams.get(row.id, row)) for row in rows}
        chooser = OximeterChooser(wanted, list(filter(None, recorded.values())))
        known, begun = None, []
        for row in (each for each in rows if not each.finished):
            if (sensor := recorded[row.id]) and chooser.fits(sensor):
                known = sensor if is_resumable(row, self._clock) else known
                begun += [row] * (sensor_of(row) == sensor and row.signal != OXIMETER)
        log.info("Looking for the oximeter %r.", wanted)
        self._handle(Arrival(LinkChange(Link.SEARCHING), beside=True))
        if known:
            self._handle(Arrival(known, beside=True))
        for row in begun if self._chooser else ():
            if (sensor := sensor_of(row)) and not self._monitor.night:
                self._stand_in(sensor, row.signal, [row])
        if not self._monitor.night:
            self._monitor.detach()
        self._feed.follow_oximeter(chooser, known)

    def _stand_in(self, oximeter: Sensor, signal: str, unfinished: list[NightRow]) -> None:
        model = load_model(self._settings.model, signal=signal)
        if self._capture:
            self._capture.stood_in(model.card.signal)
        if not unfinished or model.card.signal == signal:
            self._house.view.begin(self._monitor.stand_in(oximeter, model, unfinished))

    def follow_in_turn(self) -> None:
        self._chooser = chooser = Chooser(self._settings, self._store, self._clock)
        self._recall_last_night(chooser.fits)
        self._end_stale_nights(chooser)
        self.seek_oximeter()
        # A service has nobody to ask, and would only be started again.
        ask = None if systemd.is_service() else ask_at_terminal
        while sensor := chooser.choose(
            ask=ask, keep_waiting=self._keep_waiting, meanwhile=self._go_on
        ):
            if not self.follow(sensor, chooser=chooser):
                return

    def _recall_last_night(self, is_ours: Callable[[Sensor], bool]) -> None:
        with suppress(StoreError):
            summaries = self._store.summaries()
            for row in live_nights(self._store):
                if row.id in summaries and (sensor := sensor_of(row)) and is_ours(sensor):
                    self._monitor.last_summary = summaries[row.id]

    def _keep_waiting(self, change: LinkChange) -> bool:
        self._go_on()
        self._handle(Arrival(change))
        return not self._stop.wait(2 if change.link is Link.UNAVAILABLE else 0)

    def _go_on(self) -> None:
        self._handle_oximeter()
        self._handle(None)

    def _handle_oximeter(self) -> None:
        """While there is no main sensor. What a former one left behind is dropped."""
        for arrival in self._feed.arrived():
            if arrival.beside:
                self._handle(arrival)

    def _end_stale_nights(self, chooser: Chooser) -> None:
        """Their summaries needn't wait for a sensor that may never come back."""
        for row in unfinished_nights(self._store):
            sensor = sensor_of(row)
            if sensor and chooser.fits(sensor) and not is_resumable(row, self._clock):
                lock = hold_sensor(self._store.data_dir, sensor.address, sensor.name)
                # Another run may have it, and the model in the settings may be for another signal.
                with suppress(UsageError, ModelError), lock:
                    model = load_model(self._settings.model, signal=row.signal)
                    self._monitor.attach(sensor, model, [row])
                self._monitor.detach()

    def follow(
        self,
        sensor: Sensor,
        given: Iterable[Arrival | Reading | None] | None = None,
        chooser: Chooser | None = None,
    ) -> bool:
        """Whether it was let go of between nights; else the run is over."""
        settings, clock, monitor = self._settings, self._clock, self._monitor
        self._sensor = sensor
        if not chooser:
            self._recall_last_night(lambda each: each.address == sensor.address)
        self._held.enter_context(hold_sensor(settings.data_dir, sensor.address, sensor.name))
        model = load_model(settings.model, signal=(signal := KINDS[sensor.kind].signal))
        log.info("Recording %s into %s.\n%s", sensor, settings.data_dir, DISCLAIMER)
        if self._capture:
            self._capture.add(sensor)
        own = [row for row in unfinished_nights(self._store, sensor) if row.signal == signal]
        self._house.view.begin(monitor.attach(sensor, model, own))
        idle_since_s: float | None = None
        if given is None:
            self._feed.follow_main(sensor)
        stood_in = (
            each if each is None or isinstance(each, Arrival) else Arrival(each)
            for each in takewhile(lambda _: not self._stop.is_set(), given or ())
        )
        for arrival in self._feed.arrivals() if given is None else stood_in:
            self._handle(arrival)
            if monitor.night:
                if chooser and monitor.began_falsely and chooser.disowns(sensor):
                    break
                if chooser and monitor.night.ever_worn:
                    chooser.was_worn(sensor)
                # A night that rests on the oximeter needn't keep a sensor that nobody wears.
                if monitor.night.ever_worn or monitor.night.beside_worn_at_s is None:
                    idle_since_s = None
                    continue
            if idle_since_s is None:
                idle_since_s = clock.steady_s()
                self._apply_retention()
                gc.collect()  # the night's interpreters hang in cycles, and would pile up for days
            is_absent = _is_search_for_main(arrival)
            if chooser and chooser.lets_go(sensor, is_absent, clock.steady_s() - idle_since_s):
                break
        else:
            return False
        self._feed.leave_main()
        monitor.detach()
        self._held.close()
        return True

    def _apply_retention(self) -> None:
        if self._sensor:
            upkeep.apply_retention(
                self._store, self.writer, self._settings.keep_nights, self._sensor
            )

    def _handle(self, arrival: Arrival | None) -> None:
        if not arrival:
            return self._monitor.tick(self._clock.steady_s())
        what, beside = arrival
        if beside and self._oximeter and self._chooser and not self._monitor.can_begin:
            expected = self._chooser.expected()
            signal = KINDS[expected.kind].signal if expected else DEFAULT
            self._stand_in(self._oximeter, DEFAULT if signal == OXIMETER else signal, [])
        if self._capture:
            self._capture.add(what, beside=beside)
        if not isinstance(what, Sensor):
            return self._monitor.handle(what, OXIMETER if beside else None)
        log.info("The oximeter %s joins.", what)
        with suppress(UsageError):  # another run took it first, and only one will get the link
            lock = hold_sensor(self._settings.data_dir, what.address, what.name)
            self._oximeter_held.enter_context(lock)
        self._oximeter = what
        return self._monitor.join(OXIMETER, what)

    def end(self) -> None:
        self._feed.close()
        self._handle_oximeter()
        resumable = systemd.is_service() and self._stop.is_set()
        if self._capture and not resumable:
            self._capture.stopped()
        self._monitor.close(resumable=resumable)
        self._apply_retention()
        self._house.drain()


def _is_search_for_main(arrival: Arrival | None) -> bool:
    if not arrival or arrival.beside or not isinstance(arrival.what, LinkChange):
        return False
    return arrival.what.link is Link.SEARCHING
