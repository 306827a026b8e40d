"""Drives a recording through the detector into the sinks."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

from eupnea.cli.outputs import open_publisher, open_view
from eupnea.detector import Detector
from eupnea.errors import UsageError
from eupnea.inference.model import load_model
from eupnea.messages import Message
from eupnea.settings import Settings
from eupnea.sources.pacing import paced
from eupnea.sources.recording import Recording

log = logging.getLogger(__name__)
_AHEAD_OF_BROKER = 200


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """The first Ctrl-C asks for a summary; a second one interrupts."""
    stop = threading.Event()

    def request(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    before = {number: signal.signal(number, request) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def play(
    recording: Recording, settings: Settings, *, origin: str, speed: float | None, json: bool
) -> None:
    if speed is not None and not 0 < speed < float("inf"):
        raise UsageError(f"--speed is {speed:g}; it must be above 0 (1 is real time)")
    model = load_model(settings.model)
    detector = Detector(model, night=recording.name, origin=origin, start=recording.start)
    with _stop_requests() as stop, open_publisher(settings) as publisher:
        log.info("%s", recording.describe())
        view = open_view(json=json, duration_s=recording.duration_s, simulated=origin == "demo")

        def deliver(messages: list[Message]) -> None:
            view.show(messages, detector.now_s)
            if publisher:
                for message in messages:
                    publisher.send(message)
                if speed is None:
                    publisher.drain(down_to=_AHEAD_OF_BROKER)

        with closing(view):
            for chunk in paced(recording.chunks(), speed) if speed else recording.chunks():
                if stop.is_set():
                    break
                deliver(detector.push(chunk))
            deliver(detector.finish())
        if publisher:
            publisher.drain()
