"""Keeps a replayed night in the store."""

import logging
import time
from contextlib import suppress
from datetime import datetime

from eupnea.detector import Detector
from eupnea.errors import StoreError
from eupnea.messages import Message, Summary
from eupnea.person.people import Person
from eupnea.samples import Chunk, Tick
from eupnea.store.people import reserve_night
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter

log = logging.getLogger(__name__)

_COMMIT_EVERY_S = 600
"""In the recording's time. Commits can be rare, since its file outlasts a power cut."""
_MOST_SAMPLES_PER_BLOCK = 100_000
"""Each commit stores its samples as one block, and a block is always read whole."""


class SavedReplay:
    """Saves the samples and messages of a replay as they come, and keeps only a finished night."""

    def __init__(self, store: Store, detector: Detector, person: Person | None) -> None:
        reserve_night(store, detector.envelope.night, person)
        self._store = store
        self._writer = StoreWriter(store.data_dir)
        self._detector = detector
        self._uncommitted_samples = 0
        envelope = detector.envelope
        self._row = NightRow(
            id=envelope.night,
            signal=detector.signal,
            origin=envelope.origin,
            started=_iso_with_offset(envelope.start),
        )

    def add(self, chunk: Chunk | None, messages: list[Message]) -> None:
        """Add a chunk and the messages that it led to. The night's last messages have no chunk."""
        if chunk is not None and not isinstance(chunk, Tick):
            self._writer.add_samples(self._row.id, chunk)
            self._uncommitted_samples += len(chunk.times_s)
        self._writer.add_messages(messages)

        self._row.finished = any(isinstance(message.body, Summary) for message in messages)
        is_commit_due = self._detector.now_s > self._row.reached_s + _COMMIT_EVERY_S
        is_block_full = self._uncommitted_samples >= _MOST_SAMPLES_PER_BLOCK
        if self._row.finished or is_commit_due or is_block_full:
            self._commit()

    def _commit(self) -> None:
        self._uncommitted_samples = 0
        self._row.reached_s = self._detector.now_s
        self._row.saved_wall_s = time.time()
        self._writer.save_night(self._row)
        self._writer.commit()

    def close(self) -> None:
        """Close the store, and raise StoreError if a finished night could not be saved.

        A night that did not finish is deleted, because a part of it would pass for the whole.
        """
        if not self._row.finished:
            self._writer.delete_night(self._row.id)
            self._writer.close()
            with suppress(StoreError), self._store.changing_household() as household:
                household.forget_night(self._row.id, self._store.nights())
            return
        self._writer.close()
        if self._writer.problem:
            raise StoreError(self._writer.problem)
        log.info("Saved as the night %s", self._row.id)


def _iso_with_offset(start: datetime | None) -> str | None:
    """Return the time in ISO 8601. One that has no time zone is taken to be in this machine's."""
    if start is None:
        return None
    return start.astimezone(start.tzinfo).isoformat()
