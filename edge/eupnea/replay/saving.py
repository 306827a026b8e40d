"""Keeps a replayed night in the store."""

import logging
import time

from eupnea.detector import Detector
from eupnea.errors import StoreError
from eupnea.messages import Message, Summary
from eupnea.samples import Chunk, Tick
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter

log = logging.getLogger(__name__)
_COMMIT_EVERY_S = 600  # of stream time: the file is still there, should the power fail
_LARGEST_BLOCK = 100_000  # samples; a block is read whole


class SavedReplay:
    def __init__(self, store: Store, detector: Detector) -> None:
        self._writer, self._detector = StoreWriter(store.data_dir), detector
        self._held = 0
        envelope = detector.envelope
        self._row = NightRow(
            id=envelope.night,
            signal=detector.signal,
            origin=envelope.origin,
            started=envelope.start.astimezone(envelope.start.tzinfo).isoformat()
            if envelope.start
            else None,
        )

    def add(self, chunk: Chunk | None, messages: list[Message]) -> None:
        if chunk is not None and not isinstance(chunk, Tick):
            self._writer.add_samples(self._row.id, chunk)
            self._held += len(chunk.times_s)
        self._writer.add_messages(messages)
        self._row.finished = any(isinstance(message.body, Summary) for message in messages)
        is_due = self._detector.now_s > self._row.reached_s + _COMMIT_EVERY_S
        if self._row.finished or is_due or self._held >= _LARGEST_BLOCK:
            self._held = 0
            self._row.reached_s, self._row.saved_wall_s = self._detector.now_s, time.time()
            self._writer.save_night(self._row)
            self._writer.commit()

    def close(self) -> None:
        """A replay that failed midway leaves nothing: part of a night would pass for the whole."""
        if not self._row.finished:
            self._writer.delete_night(self._row.id)
        self._writer.close()
        if not self._row.finished:
            return
        if self._writer.problem:
            raise StoreError(self._writer.problem)
        log.info("Saved as the night %s", self._row.id)
