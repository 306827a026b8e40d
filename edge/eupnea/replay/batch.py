"""Replays several recordings, one night each, on all cores."""

import logging
import multiprocessing
import os
import signal
from collections import Counter, deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from eupnea.errors import EupneaError
from eupnea.messages import Message, Summary
from eupnea.outputs import open_publisher
from eupnea.person.people import Person
from eupnea.presentation.json_lines import JsonLines
from eupnea.presentation.sentences.notices import DISCLAIMER
from eupnea.presentation.terminal.tables import print_nights
from eupnea.replay.errors import UnusableRecordingsError
from eupnea.replay.playback import detector_for, open_recording, score_chunks
from eupnea.settings import Settings
from eupnea.sources.files.containers.entries import File
from eupnea.sources.files.containers.listing import ListedNight
from eupnea.sources.files.detect import stem_of
from eupnea.store.reader import Store
from eupnea.system.stop_signals import stop_requests

if TYPE_CHECKING:  # the MQTT client is loaded only when there is a broker
    from eupnea.mqtt.publisher import Publisher

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Scored:
    """A recording that was scored to its end."""

    description: str
    messages: list[Message]

    @property
    def summary(self) -> Summary:
        body = self.messages[-1].body
        assert isinstance(body, Summary)
        return body


@dataclass(frozen=True)
class _Unusable:
    """A recording that could not be read or scored."""

    cause: str


_Outcome = _Scored | _Unusable
_ScoreFunction = Callable[[ListedNight, str], _Outcome]


def replay_all(
    sources: list[ListedNight],
    settings: Settings,
    request: dict[str, Any],
    *,
    json: bool,
    save: bool,
    jobs: int | None = None,
    person: Person | None = None,
) -> None:
    """Score each source as a night, and print a table of the results or else all their messages.

    One that can't be used holds up no other: UnusableRecordingsError is raised only at the end.
    A stop signal ends the batch once the night that is being waited for is done.
    """
    night_ids = _distinct_night_ids(sources, Store(settings.data_dir) if save else None)
    score = partial(_score, settings=settings, request=request, save=save, person=person)
    table_rows: list[tuple[str, Summary | str]] = []
    causes_of_failure = []
    with (
        stop_requests() as stop,
        open_publisher(settings) as publisher,
        closing(_score_each(score, sources, night_ids, jobs)) as outcomes,
    ):
        for night_id in night_ids:
            if stop.is_set():
                break
            outcome = next(outcomes)
            if isinstance(outcome, _Unusable):
                log.info("%s", outcome.cause)
                table_rows.append((night_id, "unusable"))
                causes_of_failure.append(outcome.cause)
            else:
                log.info("%s", outcome.description)
                table_rows.append((night_id, outcome.summary))
                _deliver(outcome.messages, publisher, json=json)

    if not json:
        print_nights(table_rows)
        print(DISCLAIMER)
    if causes_of_failure:
        raise UnusableRecordingsError(causes_of_failure, recording_count=len(sources))


def _deliver(messages: list[Message], publisher: "Publisher | None", *, json: bool) -> None:
    """Print one night's messages if JSON was asked for, and send them to any broker."""
    if json:
        JsonLines().show(messages, 0)
    if publisher:
        for message in messages:
            publisher.send(message)
        publisher.drain()


def _distinct_night_ids(sources: list[ListedNight], store: Store | None) -> list[str]:
    """Return an id for each source that no other has, nor any night in the store.

    Subscribers and the store tell nights apart by their ids. An id is the file's name without its
    ending. Where several files share that, their folder's name is put before it. An id that is
    still taken gets a number after it.
    """
    stems = [stem_of(source.place.name) for source in sources]
    uses_by_name = Counter(stems)
    taken = {row.id for row in store.nights()} if store else set()
    night_ids = []
    for source, stem in zip(sources, stems, strict=True):
        folder = _folder_name(source)
        is_shared = uses_by_name[stem] > 1
        wanted = f"{folder}-{stem}" if is_shared and folder else stem

        night_id = wanted
        while night_id in taken:
            number = max(uses_by_name[wanted], 1) + 1
            uses_by_name[wanted] = number
            night_id = f"{wanted}-{number}"
        taken.add(night_id)
        night_ids.append(night_id)
    return night_ids


def _folder_name(source: ListedNight) -> str:
    """Return the name of the folder that holds the source, on the disk or inside its archive."""
    if isinstance(source, File):
        return source.path.resolve().parent.name
    return source.place.parent.name


def _score(
    source: ListedNight,
    night_id: str,
    *,
    settings: Settings,
    request: dict[str, Any],
    save: bool,
    person: Person | None,
) -> _Outcome:
    """Read and score one recording. An expected failure is returned instead of being raised."""
    try:
        # A plain file is opened by its path, since that may be the id of a stored night.
        path_or_source = source.path if isinstance(source, File) else source
        recording = open_recording(path_or_source, settings, **request)
        recording = replace(recording, name=night_id)
        detector = detector_for(recording, settings, night_id, person=person)
        store = Store(settings.data_dir) if save else None
        messages = []
        for new_messages in score_chunks(detector, recording.chunks(), store, person):
            messages += new_messages
        return _Scored(recording.describe(), messages)
    except (EupneaError, OSError) as error:
        return _Unusable(str(error))


def _score_each(
    score: _ScoreFunction, sources: list[ListedNight], night_ids: list[str], jobs: int | None
) -> Generator[_Outcome, None, None]:
    """Yield each source's outcome in order, scoring `jobs` at once: by default one a core."""
    if not jobs:
        jobs = os.cpu_count() or 1
    process_count = min(jobs, len(sources))
    if process_count == 1:
        # A pool of one would only cost the memory of a second process.
        for source, night_id in zip(sources, night_ids, strict=True):
            yield score(source, night_id)
    else:
        yield from _score_in_pool(score, sources, night_ids, process_count)


def _score_in_pool(
    score: _ScoreFunction, sources: list[ListedNight], night_ids: list[str], process_count: int
) -> Generator[_Outcome, None, None]:
    """Yield each source's outcome in order, from other processes. Closing this cancels the rest."""
    pool = ProcessPoolExecutor(
        max_workers=process_count,
        # Spawned, because a fork would copy the locks that the publisher's threads hold.
        mp_context=multiprocessing.get_context("spawn"),
        # Ctrl-C is for this process to handle, so the workers ignore it.
        initializer=partial(signal.signal, signal.SIGINT, signal.SIG_IGN),
    )
    try:
        futures: deque[Future[_Outcome]] = deque()
        for source, night_id in zip(sources, night_ids, strict=True):
            futures.append(pool.submit(score, source, night_id))
        for source in sources:
            try:
                # Taken off the queue, so that a night's messages are freed once they are used.
                yield futures.popleft().result()
            except BrokenProcessPool:
                yield _Unusable(f"{source}: the process that was reading it died")
    finally:
        pool.shutdown(cancel_futures=True)
