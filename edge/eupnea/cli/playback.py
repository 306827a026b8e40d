"""Drives a recording through the detector into the sinks."""

import logging
from contextlib import ExitStack, closing
from pathlib import Path

from eupnea.cli.outputs import open_publisher, open_view
from eupnea.cli.signals import stop_requests
from eupnea.detector import Detector
from eupnea.errors import UsageError
from eupnea.inference.model import model_for
from eupnea.messages import Message
from eupnea.settings import Settings
from eupnea.sources.files import read_recording
from eupnea.sources.pacing import paced
from eupnea.sources.recording import Recording
from eupnea.sources.stored import read_stored
from eupnea.store.reader import Store
from eupnea.store.saving import SavedReplay

log = logging.getLogger(__name__)
_AHEAD_OF_BROKER = 200


def open_recording(path: Path, settings: Settings) -> Recording:
    """A file if there is one, else a stored night."""
    store = Store(settings.data_dir)
    is_file = path.exists() or Path(f"{path}.hea").exists()
    if not is_file and (row := store.find(str(path))):
        return read_stored(store, row)
    return read_recording(path)


def play(
    recording: Recording, settings: Settings, *, speed: float | None, json: bool, save: bool = False
) -> None:
    if speed is not None and not 0 < speed < float("inf"):
        raise UsageError(f"--speed is {speed:g}; it must be above 0 (1 is real time)")
    store = Store(settings.data_dir)
    detector = Detector(
        model_for(recording.signal, settings.model),
        night=store.unused_id(recording.name) if save else recording.name,
        origin="demo" if recording.simulated else "replay",
        start=recording.start,
    )
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        publisher = stack.enter_context(open_publisher(settings))
        log.info("%s", recording.describe())
        saved = SavedReplay(store, detector, recording.signal) if save else None
        if saved:
            stack.callback(saved.close)
        view = open_view(json=json, duration_s=recording.duration_s, simulated=recording.simulated)
        stack.enter_context(closing(view)).begin([])

        def deliver(messages: list[Message]) -> None:
            view.show(messages, detector.now_s)
            if saved:
                saved.add_messages(messages)
            if publisher:
                for message in messages:
                    publisher.send(message)
                if speed is None:
                    publisher.drain(down_to=_AHEAD_OF_BROKER)

        for chunk in paced(recording.chunks(), speed) if speed else recording.chunks():
            if stop.is_set():
                break
            if saved:
                saved.add_chunk(chunk)
            deliver(detector.push(chunk))
        deliver(detector.finish())
        if publisher:
            publisher.drain()
