"""Puts a night that was scored anew in the place of older ones, all at once or not at all."""

from collections.abc import Sequence

from eupnea.messages import Message
from eupnea.samples import Chunk, Tick
from eupnea.store.database import DELETE_NIGHT
from eupnea.store.reader import Store
from eupnea.store.records import REJECTED_BEATS, NightRow
from eupnea.store.writer import StoreWriter
from eupnea.streams import Stream

_SAMPLES_A_COMMIT = 20_000
_DRAFT = "\0draft"
"""Samples stand under this name, which no night has, until the night is whole."""
_LAST_PLACE = "UPDATE nights SET rowid = (SELECT max(rowid) + 1 FROM nights) WHERE id = ?"


class Replacement:
    def __init__(self, store: Store, night: str) -> None:
        self._writer, self._night, self._held = StoreWriter(store.data_dir), night, 0
        self._is_committed = False
        self._writer.delete_night(_DRAFT)  # what a crash left

    @property
    def problem(self) -> str | None:
        return self._writer.problem

    def add(self, chunk: Chunk, *, is_rejected: bool = False) -> None:
        if not isinstance(chunk, Tick):
            self._writer.add_samples(_DRAFT, chunk, REJECTED_BEATS if is_rejected else None)
            self._held += len(chunk.times_s)
        if self._held >= _SAMPLES_A_COMMIT:
            self._held = 0
            self._writer.commit()

    def commit(
        self,
        row: NightRow,
        streams: Sequence[Stream],
        messages: Sequence[Message],
        *,
        old: Sequence[str],
        later: Sequence[str],
    ) -> None:
        """The `old` nights give it their tags. The `later` ones come after it in the list."""
        writer, night = self._writer, self._night
        writer.commit()
        self._is_committed = True
        for each in old:
            writer.add_statement(
                "UPDATE OR IGNORE tags SET night = ? WHERE night = ?", (night, each)
            )
            for table, sql in DELETE_NIGHT.items():
                if each != night or table not in ("tags", "nights"):
                    writer.add_statement(sql, (each,))
        writer.add_statement("UPDATE samples SET night = ? WHERE night = ?", (night, _DRAFT))
        writer.save_night(row)
        for stream in streams:
            writer.add_stream(night, stream)
        writer.add_messages(messages)
        for each in later:
            writer.add_statement(_LAST_PLACE, (each,))
        writer.commit()

    def close(self) -> None:
        """Drops the draft, if it was not committed."""
        if not self._is_committed:
            self._writer.delete_night(_DRAFT)
        self._writer.close()
