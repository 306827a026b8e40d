"""Wires a sensor, the monitor and the sinks together."""

import logging
import os
import sys
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress

from eupnea.errors import BrokerError, StoreError, UsageError
from eupnea.inference.model import load_model
from eupnea.live import systemd
from eupnea.live.choosing import ask_at_terminal, choose_sensor, unfinished_nights
from eupnea.live.feed import readings
from eupnea.live.inputs import STDIN
from eupnea.live.monitor import Monitor
from eupnea.messages import Message, State
from eupnea.running.outputs import open_publisher, open_view
from eupnea.running.stopping import stop_requests
from eupnea.settings import Settings
from eupnea.store.locks import hold_sensor, hold_topics
from eupnea.store.outbox import Outbox
from eupnea.store.reader import Store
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
    source: tuple[Sensor, Iterable[Reading]] | None = None,
) -> None:
    """`source` stands in for Bluetooth."""
    clock, store = clock or Clock(), Store(settings.data_dir)
    load_model(settings.model)  # a damaged model should show now, not once the strap is on
    if settings.rate_hz is not None and not 1 <= settings.rate_hz <= 512:
        raise UsageError(f"rate_hz is {settings.rate_hz:g}; it must be from 1 to 512")
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        writer = stack.enter_context(closing(StoreWriter(settings.data_dir)))
        if settings.mqtt:
            stack.enter_context(hold_topics(settings.data_dir, settings.topic_root))
        publisher = stack.enter_context(open_publisher(settings, live=True))
        outbox = Outbox(writer, settings.topic_root) if publisher else None
        if publisher and outbox:
            publisher.on_settled = outbox.settle
            stack.callback(outbox.sweep)
        latest: deque[State] = deque(maxlen=1)
        if settings.web:
            from eupnea.sinks.pages.server import serving

            stack.enter_context(serving(settings, lambda: latest[0] if latest else None))
        view = stack.enter_context(closing(open_view(json=json)))

        def deliver(messages: Sequence[Message]) -> None:
            if publisher:
                for message in messages:
                    publisher.send(message)
            if isinstance(messages[-1].body, State):
                latest.append(messages[-1].body)
                systemd.notify("WATCHDOG=1")
            try:
                view.show(messages, messages[-1].body.at_s)
            except OSError as error:
                log.warning(
                    "Can't write to standard output (%s); monitoring goes on.", error.strerror
                )
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

        monitor = Monitor(settings, clock, writer, deliver, outbox)
        if publisher and outbox:
            with suppress(StoreError):  # an unreadable store is reported just below
                for message, age_s in outbox.left_over(store):
                    publisher.send(message, age_s=age_s)
        systemd.notify("READY=1")

        def keep_waiting(change: LinkChange) -> bool:
            monitor.handle(change)
            monitor.tick(clock.steady_s())
            return not stop.wait(2 if change.link is Link.UNAVAILABLE else 0)

        sensor = source[0] if source else STDIN if settings.device in ("-", "stdin") else None
        sensor = sensor or choose_sensor(
            settings.device, store, clock, ask=ask_at_terminal, keep_waiting=keep_waiting
        )
        if sensor:
            stack.enter_context(hold_sensor(settings.data_dir, sensor.address, sensor.name))
            model = load_model(settings.model, signal=KINDS[sensor.kind].signal)
            log.info("Recording %s into %s.\n%s", sensor, settings.data_dir, DISCLAIMER)
            own = [row for row in unfinished_nights(store) if row.sensor_address == sensor.address]
            view.begin(monitor.attach(sensor, model, own))
            feed = stack.enter_context(closing(readings(sensor, settings, clock, stop)))
            for reading in source[1] if source else feed:
                if reading:
                    monitor.handle(reading)
                else:
                    monitor.tick(clock.steady_s())
        monitor.close()
        if publisher:
            try:
                publisher.drain(patience_s=5, give_up=lambda: True)
            except BrokerError as error:
                log.warning("%s. The results among them go out on the next run.", error)
    if writer.problem:
        raise StoreError(f"the end of the night was not saved. {writer.problem}")
