"""Lists, reads and deletes stored nights."""

import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import chain
from math import inf
from pathlib import Path
from typing import NamedTuple

from eupnea.errors import DamagedStoreError, InputError, StoreError
from eupnea.messages import Message, Summary
from eupnea.person.people import Person
from eupnea.samples import SAMPLE_TYPES, Chunk, Samples
from eupnea.signals import SIGNALS
from eupnea.store.database import FILE_NAME, open_to_read
from eupnea.store.deleting import delete_night
from eupnea.store.faults import READ_ERRORS, REPAIR_ADVICE, is_damage
from eupnea.store.household import file as household_file
from eupnea.store.household.migration import first_household
from eupnea.store.household.model import Household
from eupnea.store.records import (
    NIGHT_COLUMNS,
    REJECTED_BEATS,
    SAMPLE_KINDS,
    NightRow,
    decode_samples,
    first_free_id,
)
from eupnea.streams import Stream, interleaved

_ROW_OVERHEAD_BYTES = 100
"""An allowance for all that a page needs, besides the samples, to hold a row of them."""


class UndeliveredMessage(NamedTuple):
    """A message in the outbox, and when it was made."""

    message: Message
    boot_id: str
    made_s: float
    """The time on the steady clock of that boot."""


class Store:
    """The nights that are stored in one data directory.

    Each call opens the file anew, so that any thread may make it. `StoreWriter` saves nights.
    """

    def __init__(self, data_dir: Path) -> None:
        self.data_dir = data_dir
        self.path = data_dir / FILE_NAME

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        """Provide a connection, and turn any failure to read through it into a StoreError."""
        try:
            with closing(open_to_read(self.path)) as connection:
                yield connection
        except READ_ERRORS as error:
            if is_damage(error):
                raise self._damage_error(error) from error
            raise StoreError(f"can't read {self.path}: {error}") from error

    def _damage_error(self, cause: object) -> DamagedStoreError:
        return DamagedStoreError(f"{self.path} is damaged ({cause}). {REPAIR_ADVICE}")

    def nights(self) -> list[NightRow]:
        """Return all nights in the order of their storing, which no wrong clock can upset."""
        return self._select_nights()

    def unfinished(self) -> list[NightRow]:
        """Return the nights that are being recorded, or whose recording was cut short."""
        return self._select_nights("WHERE NOT finished")

    def _select_nights(self, where_clause: str = "") -> list[NightRow]:
        if not self.path.exists():
            return []
        sql = f"SELECT {', '.join(NIGHT_COLUMNS)} FROM nights {where_clause} ORDER BY rowid"
        nights = []
        with self._open() as connection:
            for values in connection.execute(sql):
                values_by_column = dict(zip(NIGHT_COLUMNS, values, strict=True))
                nights.append(NightRow(**values_by_column))
        return nights

    def find(self, night: str) -> NightRow | None:
        """Return the night with this id, if any. Failing that, "last" means the newest."""
        nights = self.nights()
        for row in nights:
            if row.id == night:
                return row
        if night == "last" and nights:
            return nights[-1]
        return None

    def get(self, night: str) -> NightRow:
        """Return the night as `find` does, but raise InputError if there is none."""
        row = self.find(night)
        if row is None:
            hint = "`eupnea nights` lists them, and `replay` keeps one only with --save"
            raise InputError(f"no night {night!r} in {self.data_dir}; {hint}")
        return row

    def unused_id(self, wanted: str) -> str:
        """Return `wanted` if no night has that id, or else the first free "wanted-2" or later."""
        return first_free_id(wanted, {row.id for row in self.nights()})

    def samples(
        self,
        night: str,
        *,
        from_s: float = 0,
        to_s: float = inf,
        rejected: bool = False,
        of: type[Samples] | None = None,
    ) -> Iterator[Samples]:
        """Yield a night's blocks of samples that reach into the span, in the order of arrival.

        `of` selects one type of samples. `rejected` selects the beats that were kept but never
        scored, in place of all the rest.
        """
        sql = """
            SELECT kind, data
            FROM samples
            WHERE night = :night
                AND last_s >= :from_s
                AND first_s <= :to_s
                AND (kind = :rejected_kind) = :wants_rejected
                AND (:wanted_kind IS NULL OR kind = :wanted_kind)
            ORDER BY id
        """
        parameters = {
            "night": night,
            "from_s": from_s,
            "to_s": to_s,
            "rejected_kind": REJECTED_BEATS,
            "wants_rejected": rejected,
            "wanted_kind": SAMPLE_KINDS[of] if of else None,
        }
        with self._open() as connection:
            for kind, data in connection.execute(sql, parameters):
                yield decode_samples(kind, data)

    def replay(self, night: NightRow, signal: str, beside: Sequence[Stream]) -> Iterator[Chunk]:
        """Return the samples of `signal` and the streams beside it, merged to feed a detector."""
        main = self.samples(night.id, of=SAMPLE_TYPES[signal])
        others = [self.samples(night.id, of=SAMPLE_TYPES[stream.signal]) for stream in beside]
        up_to_time_reached = interleaved(main, others, end_s=night.reached_s)
        # The others can be ahead of the time reached, and a resumed night needs their rest too.
        return chain(up_to_time_reached, *others)

    def streams_beside(self, night: NightRow) -> tuple[Stream, ...]:
        """Return the streams of which the night has samples, besides its main one.

        A stream for which the store names no sensor came from the night's main sensor.
        """
        with self._open() as connection:
            rows = connection.execute("SELECT * FROM streams WHERE night = ?", (night.id,))
            sensors_by_signal = {signal: sensor for _night, signal, *sensor in rows}
            rows = connection.execute(
                "SELECT DISTINCT kind FROM samples WHERE night = ?", (night.id,)
            )
            stored_kinds = {kind for (kind,) in rows}

        main_sensor = (night.sensor_address, night.sensor_name, night.sensor_kind)
        streams = []
        for signal in SIGNALS[night.signal].family.beside:
            kind = SAMPLE_KINDS[SAMPLE_TYPES[signal]]
            if kind in stored_kinds:
                sensor = sensors_by_signal.get(signal, main_sensor)
                streams.append(Stream(signal, *sensor))
        return tuple(streams)

    def second_sensor_streams(self) -> dict[str, Stream]:
        """Return, by night, the last stream that came from a sensor other than its main one."""
        if not self.path.exists():
            return {}
        sql = """
            SELECT streams.*
            FROM streams
            JOIN nights ON nights.id = streams.night
            WHERE streams.sensor_address != nights.sensor_address
        """
        with self._open() as connection:
            rows = connection.execute(sql)
            return {night: Stream(*signal_and_sensor) for night, *signal_and_sensor in rows}

    def messages(self, night: str) -> list[Message]:
        """Return a night's messages in order. Those of the type `state` are never stored."""
        return list(self.each_message(night))

    def each_message(self, night: str) -> Iterator[Message]:
        """Yield a night's messages in order, without holding them all in memory."""
        sql = "SELECT json FROM messages WHERE night = ? ORDER BY seq"
        with self._open() as connection:
            for (text,) in connection.execute(sql, (night,)):
                yield Message.from_json(text)

    def undelivered(self, topic_root: str) -> list[UndeliveredMessage]:
        """Return the messages that wait in the outbox under this topic root, oldest first."""
        if not self.path.exists():
            return []
        sql = """
            SELECT json, boot_id, made_s
            FROM outbox
            JOIN messages USING (night, seq)
            WHERE topic_root = ?
            ORDER BY id
        """
        with self._open() as connection:
            rows = connection.execute(sql, (topic_root,)).fetchall()
            return [
                UndeliveredMessage(self._with_person(Message.from_json(text)), boot_id, made_s)
                for text, boot_id, made_s in rows
            ]

    def _with_person(self, message: Message) -> Message:
        """Give a summary its person's name, which is never stored with it."""
        if not isinstance(message.body, Summary):
            return message
        with suppress(StoreError, InputError):
            owner = self.owner_of(self.get(message.night))
            return replace(
                message, body=replace(message.body, person=owner.name if owner else None)
            )
        return message

    def summaries(self) -> dict[str, Summary]:
        """Return the summary of each finished night, by its id.

        Each is read by itself and left out if that fails, so that a damaged night hides no other.
        """
        finished_nights = [row.id for row in self.nights() if row.finished]
        if not finished_nights:
            return {}
        last_message_sql = "SELECT json FROM messages WHERE night = ? ORDER BY seq DESC LIMIT 1"
        summaries = {}
        with self._open() as connection:
            for night in finished_nights:
                with suppress(*READ_ERRORS):
                    for (text,) in connection.execute(last_message_sql, (night,)):
                        body = Message.from_json(text).body
                        if isinstance(body, Summary):
                            summaries[night] = body
        return summaries

    def check(self) -> None:
        """Read the whole file, and raise DamagedStoreError if any of it makes no sense."""
        if not self.path.exists():
            return
        with self._open() as connection:
            # `open_to_read` turned this on, to bear with a file that was cut short.
            connection.execute("PRAGMA writable_schema = OFF")
            (finding,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if finding != "ok":
                raise self._damage_error(finding.splitlines()[-1])

            # SQLite doesn't look into data that overflows a page, but zlib has a checksum.
            (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
            sql = "SELECT data FROM samples WHERE length(data) > ?"
            for (data,) in connection.execute(sql, (page_bytes - _ROW_OVERHEAD_BYTES,)):
                zlib.decompress(data)

    def tags(self) -> dict[str, list[str]]:
        """Return the tags of each night that has any, in the order in which they were added."""
        if not self.path.exists():
            return {}
        tags_by_night: dict[str, list[str]] = {}
        with self._open() as connection:
            for night, tag in connection.execute("SELECT night, tag FROM tags ORDER BY rowid"):
                tags_by_night.setdefault(night, []).append(tag)
        return tags_by_night

    def tags_of(self, night: str) -> list[str]:
        sql = "SELECT tag FROM tags WHERE night = ? ORDER BY rowid"
        with self._open() as connection:
            return [tag for (tag,) in connection.execute(sql, (night,))]

    def household(self) -> Household:
        """Return the people. A store from before there were any is migrated, but only in memory."""
        stored = household_file.read(self.data_dir)
        if isinstance(stored, Household):
            return stored
        return first_household(stored, self.nights(), self.summaries())

    @contextmanager
    def changing_household(self) -> Iterator[Household]:
        """Provide the settled household to one writer at a time, and save it if it is then new."""
        with household_file.locked(self.data_dir):
            stored = household_file.read(self.data_dir)
            nights = self.nights()
            summaries = self.summaries()
            if isinstance(stored, Household):
                household = stored
                before = household_file.to_json(household)
            else:
                household = first_household(stored, nights, summaries)
                before = None
            household.settle(nights, summaries)
            yield household
            after = household_file.to_json(household)
            if after != before:
                household_file.write(self.data_dir, after)

    def try_to_settle_household(self) -> None:
        """Write down whose each night is, before nights come or go. A failure stops neither."""
        with suppress(StoreError), self.changing_household():
            pass

    def owner_of(self, night: NightRow, household: Household | None = None) -> Person | None:
        """Return whose a night is, even one that is not stored yet; None if it is to be claimed."""
        household = household or self.household()
        owner = household.stated_owner_of(night)
        if owner:
            return owner
        nights = self.nights()
        if all(other.id != night.id for other in nights):
            nights.append(night)
        return household.owners(nights, self.summaries())[night.id]

    def apnea_by_position(self, nights: Sequence[str]) -> list[tuple[str, int, float]]:
        """Return each body position, its minutes of sleep, and the share of those with apnea.

        The commonest position comes first. Only scored minutes count, and a minute counts as sleep
        unless it is marked as awake.
        """
        if not nights:
            return []
        placeholders = ", ".join("?" for _ in nights)
        # `AND 1` makes 1 of any true value and 0 of a false one, so the average is a share.
        sql = f"""
            SELECT
                json_extract(json, '$.position') AS position,
                count(*) AS minutes,
                avg(json_extract(json, '$.apnea') AND 1) AS apnea_share
            FROM messages
            WHERE night IN ({placeholders})
                AND type = 'minute'
                AND json_valid(json)
                AND position IS NOT NULL
                AND json_extract(json, '$.apnea') IS NOT NULL
                AND json_extract(json, '$.asleep') IS NOT 0
            GROUP BY position
            ORDER BY minutes DESC
        """
        with self._open() as connection:
            return connection.execute(sql, nights).fetchall()

    def delete(self, night: str) -> None:
        """Delete a night, and forget whose it was."""
        self.try_to_settle_household()  # whose the other nights are may follow from this one
        delete_night(self.path, night)
        try:
            with self.changing_household() as household:
                household.forget_night(night, self.nights())
        except StoreError as error:
            raise StoreError(f"{night} is deleted, but {error}") from error
