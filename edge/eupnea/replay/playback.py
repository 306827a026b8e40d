"""Drives a recording through the detector into the sinks."""

import logging
import os
from collections.abc import Generator, Iterable, Sequence
from contextlib import ExitStack, closing
from itertools import chain, takewhile
from math import inf
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from eupnea.detector import Detector
from eupnea.errors import UsageError
from eupnea.inference.model import load_model
from eupnea.messages import Message
from eupnea.outputs import open_publisher, open_view
from eupnea.samples import Chunk
from eupnea.scoring.alerts import Alerts
from eupnea.settings import Settings
from eupnea.sources.multi_file import read_night
from eupnea.sources.pacing import paced
from eupnea.sources.recording import Recording
from eupnea.system.private_files import check_not_pdf, write_private
from eupnea.system.stop_signals import stop_requests

if TYPE_CHECKING:  # the store is loaded only when needed: a plain replay starts sooner
    from eupnea.mqtt.publisher import Publisher
    from eupnea.night_view.view import NightView
    from eupnea.sources.files.containers.listing import Night
    from eupnea.store.reader import Store

log = logging.getLogger(__name__)
_AHEAD_OF_BROKER = 200


def _open_store(settings: Settings) -> "Store":
    from eupnea.store.reader import Store

    return Store(settings.data_dir)


def open_recording(
    path: "Path | Night", settings: Settings, more: Sequence[Path] = (), **request: Any
) -> Recording:
    """A file if there is one, else a stored night."""
    if isinstance(path, Path) and not (path.exists() or Path(f"{path}.hea").exists()):
        from eupnea.sources.stored import read_stored

        store = _open_store(settings)
        if row := store.find(str(path)):
            if more:
                raise UsageError(f"--with joins files, and {path} is a stored night; export it")
            return read_stored(store, row, request.get("signal"))
    return read_night(path, more, **request)


def detector_for(
    recording: Recording, settings: Settings, night: str, *, alerts: bool = False
) -> Detector:
    return Detector(
        load_model(settings.model, signal=recording.signal),
        signal=recording.signal,
        night=night,
        origin="demo" if recording.simulated else "replay",
        start=recording.start,
        alerts=Alerts(settings) if alerts else None,
        pacemaker=settings.pacemaker,
        beside=[stream.signal for stream in recording.beside],
        remarks=recording.remarks,
        treated=recording.treated,
    )


def decisions(
    detector: Detector, chunks: Iterable[Chunk], store: "Store | None"
) -> Generator[list[Message], None, None]:
    """The messages after each chunk and at the end. With a store, the night is saved."""
    with ExitStack() as stack:
        saved = None
        if store:
            from eupnea.replay.saving import SavedReplay

            saved = stack.enter_context(closing(SavedReplay(store, detector)))
        for chunk in chain(chunks, [None]):
            messages = detector.finish() if chunk is None else detector.push(chunk)
            if saved:
                saved.add(chunk, messages)
            yield messages


def check_flags(speed: float | None, report: Path | None) -> None:
    if speed is not None and not 0 < speed < inf:
        raise UsageError(f"--speed is {speed:g}; it must be above 0 (1 is real time)")
    check_not_pdf(report)
    if report and (
        report.is_dir() or not os.access(report if report.exists() else report.parent, os.W_OK)
    ):
        raise UsageError(f"can't write the report to {report}")


def publish(publisher: "Publisher | None", messages: list[Message], speed: float | None) -> None:
    """A replay that runs flat out waits for the broker, so that its queue stays short."""
    if publisher:
        for message in messages:
            publisher.send(message)
        if speed is None:
            publisher.drain(down_to=_AHEAD_OF_BROKER)


def finish_publishing(publisher: "Publisher | None", speed: float | None, stop: Event) -> None:
    if publisher:
        publisher.drain(patience_s=inf if speed else 20, give_up=stop.is_set)


def write_report(path: Path, night: "NightView") -> None:
    from eupnea.presentation.html import render_report

    write_private(path, [render_report(night)])
    log.info("The report is in %s", path)


def play(
    recording: Recording,
    settings: Settings,
    *,
    speed: float | None,
    json: bool,
    save: bool = False,
    alerts: bool = False,
    report: Path | None = None,
) -> None:
    check_flags(speed, report)
    store = _open_store(settings) if save else None
    night = store.unused_id(recording.name) if store else recording.name
    detector = detector_for(recording, settings, night, alerts=alerts)
    results: list[Message] = []
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        publisher = stack.enter_context(open_publisher(settings))
        log.info("%s", "\n".join([recording.describe(), *recording.remarks]))
        view = open_view(json=json, duration_s=recording.duration_s, simulated=recording.simulated)
        stack.enter_context(closing(view)).begin([])
        chunks = recording.chunks()
        chunks = paced(chunks, speed, signal=recording.signal) if speed else chunks
        batches = decisions(detector, takewhile(lambda _: not stop.is_set(), chunks), store)
        for messages in stack.enter_context(closing(batches)):
            view.show(messages, detector.now_s)
            if report:
                results += messages
            publish(publisher, messages, speed)
        if report:
            view.close()
            write_report(report, _view_of(recording, results, store))
        finish_publishing(publisher, speed, stop)


def _view_of(recording: Recording, messages: list[Message], store: "Store | None") -> "NightView":
    from eupnea.history.night_history import NightHistory
    from eupnea.night_view.marks import Results
    from eupnea.night_view.view import NightView

    last = messages[-1]
    return NightView(
        id=last.night,
        signal=recording.signal,
        origin=last.origin,
        start=recording.start,
        length_s=last.body.at_s,
        results=Results.of(messages),
        messages=lambda: messages,
        chunks=lambda *_: recording.chunks(),
        source=recording.channel,
        beside=lambda: recording.beside,
        weeks=lambda: NightHistory.of(store, store.get(last.night)) if store else None,
    )
