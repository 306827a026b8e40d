"""Replays several recordings, one night each, on all cores."""

import logging
import multiprocessing
import os
import signal
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from typing import Any

from eupnea.errors import EupneaError, InputError
from eupnea.messages import Message, Summary
from eupnea.outputs import open_publisher
from eupnea.presentation.json_lines import JsonLines
from eupnea.presentation.sentences.notices import DISCLAIMER
from eupnea.presentation.terminal.tables import print_nights
from eupnea.replay.playback import decisions, detector_for, open_recording
from eupnea.settings import Settings
from eupnea.sources.files.containers.entries import File
from eupnea.sources.files.containers.listing import Night
from eupnea.sources.files.detect import stem_of
from eupnea.store.reader import Store
from eupnea.system.stop_signals import stop_requests

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Scored:
    remark: str
    messages: list[Message] = field(default_factory=list)
    failed: bool = False


def _night_ids(paths: list[Night], store: Store | None) -> list[str]:
    """Distinct, since subscribers and the store tell nights apart by id."""
    stems = [stem_of(path.place.name) for path in paths]
    counts, taken = Counter(stems), {row.id for row in store.nights()} if store else set()
    ids = []
    for path, stem in zip(paths, stems, strict=True):
        folder = (path.path.resolve() if isinstance(path, File) else path.place).parent.name
        night = wanted = f"{folder}-{stem}" if counts[stem] > 1 and folder else stem
        while night in taken:
            counts[wanted] = max(counts[wanted], 1) + 1
            night = f"{wanted}-{counts[wanted]}"
        taken.add(night)
        ids.append(night)
    return ids


def _score(
    path: Night, night: str, *, settings: Settings, request: dict[str, Any], save: bool
) -> _Scored:
    try:
        source = path.path if isinstance(path, File) else path
        recording = replace(open_recording(source, settings, **request), name=night)
        detector = detector_for(recording, settings, night)
        batches = decisions(
            detector, recording.chunks(), Store(settings.data_dir) if save else None
        )
        messages = [message for batch in batches for message in batch]
        return _Scored(recording.describe(), messages)
    except (EupneaError, OSError) as error:
        return _Scored(str(error), failed=True)


def _in_pool(
    score: Callable[[Night, str], _Scored],
    paths: list[Night],
    nights: list[str],
    count: int,
    stack: ExitStack,
) -> Iterator[_Scored]:
    # Spawned: a fork would copy the publisher's threads' locks. Ctrl-C is for us to handle.
    pool = ProcessPoolExecutor(
        count,
        multiprocessing.get_context("spawn"),
        partial(signal.signal, signal.SIGINT, signal.SIG_IGN),
    )
    stack.callback(pool.shutdown, cancel_futures=True)
    waiting = [pool.submit(score, path, night) for path, night in zip(paths, nights, strict=True)]
    for path in paths:
        try:
            yield waiting.pop(0).result()
        except BrokenProcessPool:
            yield _Scored(f"{path}: the process that was reading it died", failed=True)


def replay_all(
    paths: list[Night],
    settings: Settings,
    request: dict[str, Any],
    *,
    json: bool,
    save: bool,
    jobs: int | None = None,
) -> None:
    nights = _night_ids(paths, Store(settings.data_dir) if save else None)
    rows: list[tuple[str, Summary | str]] = []
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        publisher = stack.enter_context(open_publisher(settings))
        score = partial(_score, settings=settings, request=request, save=save)
        count = min(jobs or os.cpu_count() or 1, len(paths))
        # A pool of one would only cost the memory of a second process.
        results = (
            map(score, paths, nights)
            if count == 1
            else _in_pool(score, paths, nights, count, stack)
        )
        for night in takewhile(lambda _: not stop.is_set(), nights):
            scored = next(results)
            log.info("%s", scored.remark)
            if scored.failed:
                rows.append((night, "unusable"))
                continue
            summary = scored.messages[-1].body
            assert isinstance(summary, Summary)
            rows.append((night, summary))
            if json:
                JsonLines().show(scored.messages, 0)
            if publisher:
                for message in scored.messages:
                    publisher.send(message)
                publisher.drain()
    if not json:
        print_nights(rows)
        print(DISCLAIMER)
    if failures := sum(isinstance(result, str) for _, result in rows):
        raise InputError(f"{failures} of {len(paths)} recordings could not be used")
