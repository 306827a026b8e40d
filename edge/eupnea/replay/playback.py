"""Plays one recording through the detector, to the terminal and any broker, store or report."""

import logging
import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import takewhile
from math import inf
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from eupnea.detector import Detector
from eupnea.errors import UsageError
from eupnea.inference.model import load_model
from eupnea.messages import Message
from eupnea.outputs import open_publisher, open_view
from eupnea.person.people import Person
from eupnea.samples import Chunk
from eupnea.scoring.alerts import Alerts
from eupnea.settings import Settings
from eupnea.sources.multi_file import read_night
from eupnea.sources.pacing import paced
from eupnea.sources.recording import Recording
from eupnea.system.private_files import check_not_pdf, write_private
from eupnea.system.stop_signals import stop_requests

# The store and the report are imported only in the functions that need them, so that a plain
# replay starts sooner.
if TYPE_CHECKING:
    from eupnea.mqtt.publisher import Publisher
    from eupnea.night_view.view import NightView
    from eupnea.sources.files.containers.listing import ListedNight
    from eupnea.store.reader import Store

log = logging.getLogger(__name__)

_MOST_MESSAGES_AHEAD_OF_BROKER = 200
_BROKER_PATIENCE_S = 20


def play(
    recording: Recording,
    settings: Settings,
    *,
    speed: float | None,
    json: bool,
    save: bool = False,
    alerts: bool = False,
    report: Path | None = None,
    person: Person | None = None,
) -> None:
    """Score a recording as a stream, showing and publishing its messages as they come.

    `speed` is a multiple of real time, and None is as fast as possible. A stop signal ends the
    night where it has got to, with a summary.
    """
    check_flags(speed, report)
    store = _open_store(settings) if save else None
    night_id = store.unused_id(recording.name) if store else recording.name
    detector = detector_for(recording, settings, night_id, alerts=alerts, person=person)
    messages_for_report: list[Message] = []
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        publisher = stack.enter_context(open_publisher(settings))
        log.info("%s", "\n".join([recording.describe(), *recording.remarks]))
        view = open_view(
            json=json,
            duration_s=recording.duration_s,
            simulated=recording.simulated,
            treated=_is_in_treatment(recording, person),
        )
        stack.callback(view.close)
        view.begin([])

        batches = score_chunks(
            detector, _chunks_until_stopped(recording, speed, stop), store, person
        )
        stack.callback(batches.close)
        for messages in batches:
            view.show(messages, detector.now_s)
            if report:
                messages_for_report += messages
            publish(publisher, messages, speed)

        if report:
            view.close()
            write_report(report, _night_view(recording, messages_for_report, store, person))
        finish_publishing(publisher, speed, stop)


def open_recording(
    path: "Path | ListedNight", settings: Settings, more: Sequence[Path] = (), **request: Any
) -> Recording:
    """Return the recording in a file or, if there is no such file, the stored night of that id.

    `more` are further files of the same night, and `request` is what the user said about them.
    """
    if isinstance(path, Path) and not is_on_disk(path):
        from eupnea.sources.stored import read_stored

        store = _open_store(settings)
        row = store.find(str(path))
        if row is not None:
            if more:
                raise UsageError(f"--with joins files, and {path} is a stored night; export it")
            return read_stored(store, row, request.get("signal"))
    return read_night(path, more, **request)


def detector_for(
    recording: Recording,
    settings: Settings,
    night: str,
    *,
    alerts: bool = False,
    person: Person | None = None,
) -> Detector:
    """Return a detector that is set up to score this recording, under the id `night`."""
    return Detector(
        load_model(settings.model, signal=recording.signal),
        signal=recording.signal,
        night=night,
        origin="demo" if recording.simulated else "replay",
        start=recording.start,
        alerts=Alerts(settings) if alerts else None,
        pacemaker=settings.pacemaker,
        beside=[stream.signal for stream in recording.beside],
        person=person.name if person else None,
        remarks=recording.remarks,
        treated=recording.treated,
        machine_events_per_hour=recording.machine_events_per_hour,
    )


def score_chunks(
    detector: Detector, chunks: Iterable[Chunk], store: "Store | None", person: Person | None = None
) -> Generator[list[Message], None, None]:
    """Feed the chunks to the detector, and yield its messages after each one and at the end.

    With a store, the night is saved as the person's, or else as the default person's. Closing this
    before the end deletes what was saved.
    """
    with ExitStack() as stack:
        saved_replay = None
        if store:
            from eupnea.replay.saving import SavedReplay

            saved_replay = stack.enter_context(closing(SavedReplay(store, detector, person)))

        for chunk in chunks:
            messages = detector.push(chunk)
            if saved_replay:
                saved_replay.add(chunk, messages)
            yield messages

        last_messages = detector.finish()
        if saved_replay:
            saved_replay.add(None, last_messages)
        yield last_messages


def check_flags(speed: float | None, report: Path | None) -> None:
    """Refuse an impossible speed, or a report that could not be written after all the scoring."""
    if speed is not None and not 0 < speed < inf:
        raise UsageError(f"--speed is {speed:g}; it must be above 0 (1 is real time)")
    check_not_pdf(report)
    if report and not _can_write_file(report):
        raise UsageError(f"can't write the report to {report}")


def publish(publisher: "Publisher | None", messages: list[Message], speed: float | None) -> None:
    """Send the messages to the broker, if there is one.

    A replay that runs as fast as possible waits for the broker, so that its queue stays short.
    """
    if publisher is None:
        return
    for message in messages:
        publisher.send(message)
    if speed is None:
        publisher.drain(down_to=_MOST_MESSAGES_AHEAD_OF_BROKER)


def finish_publishing(publisher: "Publisher | None", speed: float | None, stop: Event) -> None:
    """Wait for the broker to take the last messages. A paced replay waits until it is stopped."""
    if publisher is None:
        return
    patience_s = inf if speed else _BROKER_PATIENCE_S
    publisher.drain(patience_s=patience_s, give_up=stop.is_set)


def write_report(path: Path, night: "NightView") -> None:
    """Write the night's HTML report as a private file, and say where it is."""
    from eupnea.presentation.html import render_report

    write_private(path, [render_report(night)])
    log.info("The report is in %s", path)


def _open_store(settings: Settings) -> "Store":
    from eupnea.store.reader import Store

    return Store(settings.data_dir)


def is_on_disk(path: Path) -> bool:
    """Return whether the path exists, or names a WFDB record by its header without the ending."""
    return path.exists() or Path(f"{path}.hea").exists()


def _can_write_file(path: Path) -> bool:
    if path.is_dir():
        return False
    if path.exists():
        return os.access(path, os.W_OK)
    return os.access(path.parent, os.W_OK)


def _chunks_until_stopped(
    recording: Recording, speed: float | None, stop: Event
) -> Iterator[Chunk]:
    """Return the recording's chunks, paced if there is a speed, and ending once `stop` is set."""
    chunks = recording.chunks()
    if speed:
        chunks = paced(chunks, speed, signal=recording.signal)
    return takewhile(lambda _: not stop.is_set(), chunks)


def _is_in_treatment(recording: Recording, person: Person | None) -> bool:
    """Return whether a recording lies in one of its person's periods of treatment."""
    if not (person and person.treatments and recording.start):
        return False
    from eupnea.history.stored_recording import evening_of

    return bool(person.treatments_on(evening_of(recording.start)))


def _night_view(
    recording: Recording, messages: list[Message], store: "Store | None", person: Person | None
) -> "NightView":
    """Return what a report needs of a night that was just played, whether or not it was saved."""
    from eupnea.history.stored_recording import evening_of
    from eupnea.night_view.marks import NightResults
    from eupnea.night_view.view import NightView, with_person

    last_message = messages[-1]
    night = NightView(
        id=last_message.night,
        signal=recording.signal,
        origin=last_message.origin,
        start=recording.start,
        length_s=last_message.body.at_s,
        results=NightResults.of(messages),
        messages=lambda: messages,
        chunks=lambda *_: recording.chunks(),  # a file is read whole, whatever span is asked for
        source=recording.channel,
        beside=lambda: recording.beside,
    )
    if store:
        return with_person(night, store, store.get(night.id))
    if not person:
        return night
    evening = evening_of(recording.start) if recording.start else None
    treatments = person.treatments_on(evening)
    return replace(night, person=person, checklist=person.checklist, treatments=treatments)
