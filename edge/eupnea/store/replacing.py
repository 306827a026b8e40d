"""Puts a night that was scored anew in the place of older ones, all at once or not at all."""

from collections.abc import Sequence

from eupnea.messages import Message
from eupnea.samples import Chunk, Tick
from eupnea.store.database import DELETE_NIGHT
from eupnea.store.reader import Store
from eupnea.store.records import REJECTED_BEATS, NightRow
from eupnea.store.writer import StoreWriter
from eupnea.streams import Stream

_SAMPLES_PER_COMMIT = 20_000
_DRAFT_ID = "\0draft"
"""An id that no night has. The new samples are stored under it until the night is whole."""

_MOVE_TAGS = "UPDATE OR IGNORE tags SET night = ? WHERE night = ?"
_MOVE_SAMPLES = "UPDATE samples SET night = ? WHERE night = ?"
_MOVE_TO_END_OF_LIST = """
    UPDATE nights
    SET rowid = (SELECT max(rowid) + 1 FROM nights)
    WHERE id = ?
"""


class Replacement:
    """A night that is written as a draft, and then takes the place of older nights.

    `add` its samples, `commit` once, `close`, and then look at `problem`. The older nights stay
    as they are until one last transaction swaps them for the draft.
    """

    def __init__(self, store: Store, night: str) -> None:
        self._writer = StoreWriter(store.data_dir)
        self._night = night
        self._uncommitted_samples = 0
        self._is_committed = False
        self._writer.delete_night(_DRAFT_ID)  # a crash may have left one

    @property
    def problem(self) -> str | None:
        """Why the latest attempt to save failed, or None if it worked."""
        return self._writer.problem

    def add(self, chunk: Chunk, *, is_rejected: bool = False) -> None:
        """Add a chunk to the draft. `is_rejected` marks beats that are kept but never scored."""
        if not isinstance(chunk, Tick):
            kind = REJECTED_BEATS if is_rejected else None
            self._writer.add_samples(_DRAFT_ID, chunk, kind)
            self._uncommitted_samples += len(chunk.times_s)
        if self._uncommitted_samples >= _SAMPLES_PER_COMMIT:
            self._uncommitted_samples = 0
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
        """Make the draft the night, and delete the `old` nights, in one transaction.

        The old nights give it their tags. The `later` nights are moved behind it in the list.
        """
        writer = self._writer
        writer.commit()  # the draft's last samples must be written before they are moved
        self._is_committed = True

        for old_night in old:
            self._retire(old_night)
        writer.add_statement(_MOVE_SAMPLES, (self._night, _DRAFT_ID))
        writer.save_night(row)
        for stream in streams:
            writer.add_stream(self._night, stream)
        writer.add_messages(messages)
        for later_night in later:
            writer.add_statement(_MOVE_TO_END_OF_LIST, (later_night,))
        writer.commit()

    def _retire(self, old_night: str) -> None:
        """Have the next commit give an old night's tags to the new one, and delete the rest."""
        self._writer.add_statement(_MOVE_TAGS, (self._night, old_night))
        # If the new night reuses this id, the rows in these tables are the new night's by then.
        spared_tables = ("tags", "nights") if old_night == self._night else ()
        for table, sql in DELETE_NIGHT.items():
            if table not in spared_tables:
                self._writer.add_statement(sql, (old_night,))

    def close(self) -> None:
        """Close the store, after deleting the draft if it was not committed."""
        if not self._is_committed:
            self._writer.delete_night(_DRAFT_ID)
        self._writer.close()
