"""Fetches the recordings that a sensor keeps in its own memory, over as many links as it takes."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeAlias

from eupnea_bridge.errors import BridgeError
from eupnea_bridge.readings import RawPacket
from eupnea_bridge.session import Session

_MOST_FAILED_LINKS = 12  # counted since the last whole recording
_MOST_LINKS_WITHOUT_DATA = 4  # in a row; it gives up at the next
_MOST_WAITS_FOR_CLOSING = 5


class WrongFileError(BridgeError):
    """What came is not the recording that was asked for, or is damaged."""


class UnfinishedError(BridgeError):
    """The sensor has not closed this recording."""


@dataclass(frozen=True)
class Listing:
    """The recordings that a sensor says it holds."""

    starts: dict[str, datetime]
    """By name, when each recording began on the sensor's clock."""
    clock: datetime | None
    """That clock now, if the sensor tells."""

    def may_be_newest(self, name: str) -> bool:
        """Return whether a recording could be the last that the sensor began.

        The starts give the order only while the sensor's clock has not been set back.
        """
        latest_start = max(self.starts.values())
        clock_was_set_back = self.clock is not None and self.clock < latest_start
        return clock_was_set_back or self.starts[name] == latest_start


@dataclass
class Transfer:
    """One recording that is being fetched, with as much of it as has come."""

    name: str
    start: datetime
    size: int = 0
    """Of the whole recording in bytes, once the sensor has said."""
    content: bytearray = field(default_factory=bytearray)


class Memory(ABC):
    """One connection's access to a sensor's recordings. Each protocol has a subclass."""

    @abstractmethod
    def decode(self, packet: RawPacket) -> None:
        """Take a notification, which may complete the reply that `list` or `read` waits for."""

    @abstractmethod
    async def list(self, session: Session) -> Listing:
        """Open the dialogue, and ask what the sensor holds."""

    @abstractmethod
    async def read(
        self, session: Session, transfer: Transfer, on_progress: Callable[[], None]
    ) -> None:
        """Complete a transfer. It returns only if the content is whole, and the right recording."""


@dataclass(frozen=True)
class DownloadProgress:
    """How many bytes of a recording have come, out of how many."""

    name: str
    done: int
    size: int


@dataclass(frozen=True)
class FetchedRecording:
    """A whole recording."""

    name: str
    content: bytes = field(repr=False)
    start: datetime
    """On the sensor's clock."""
    clock: datetime | None
    """What the sensor's clock showed during the download, if the sensor tells."""
    clock_read_s: float
    """When that was read, on our wall clock."""
    is_finished: bool
    """False if the sensor never closed it, as when its battery ran flat."""


@dataclass(frozen=True)
class DownloadEnded:
    """The end of a download. Nothing more is fetched until the sensor has slept or been worn."""

    problems: tuple[str, ...]


DownloadNews: TypeAlias = DownloadProgress | FetchedRecording | DownloadEnded
"""All that a download reports."""


class Download:
    """What has been fetched from one sensor, and what is under way. It outlives links."""

    def __init__(self, had: Iterable[str], emit: Callable[[DownloadNews], None]) -> None:
        """`had` names the recordings that were fetched earlier, and so are skipped."""
        self._fetched_names = set(had)
        self._emit = emit
        self._transfers: dict[str, Transfer] = {}
        self._tries: Counter[str] = Counter()
        self.renew()

    def forget(self, name: str) -> None:
        """Have a recording fetched again, as it could not be saved."""
        self._fetched_names.discard(name)

    def renew(self) -> None:
        """Make the download due again, since the sensor may hold something new."""
        self.is_due = True
        self._failed_links = 0
        self._links_without_data = 0
        self._waits_for_closing = 0

    async def fetch(self, session: Session, memory: Memory) -> None:
        """Fetch every new recording, and end the download.

        While the sensor is still closing its last recording, the download stays due instead.
        """
        listing = await memory.list(session)
        clock_read_s = session.clock.wall_s()
        problems = []
        is_closing = False
        for name in self._names_to_fetch(listing):
            start = listing.starts[name]
            self._tries[name] += 1
            transfer = self._transfers.setdefault(name, Transfer(name, start))
            is_finished = True
            try:
                await self._complete(session, memory, transfer)
            except WrongFileError as error:
                problems.append(f"The recording {name} is not kept: {error}.")
                continue
            except UnfinishedError:
                if listing.may_be_newest(name):
                    is_closing = True
                    continue
                # Once a later one has begun, as after a flat battery, this is all that there is.
                is_finished = False
            self._fetched_names.add(name)
            self._failed_links = 0
            content = bytes(transfer.content)
            self._emit(
                FetchedRecording(name, content, start, listing.clock, clock_read_s, is_finished)
            )

        if is_closing:
            self._waits_for_closing += 1
            if self._waits_for_closing <= _MOST_WAITS_FOR_CLOSING:
                return
            problems.append("The newest recording isn't closed yet, and is left for the next time.")
        self.end(problems)

    def _names_to_fetch(self, listing: Listing) -> list[str]:
        """Return the new names, least tried first, so that one that always fails holds up none."""
        new_names = listing.starts.keys() - self._fetched_names
        return sorted(new_names, key=lambda name: (self._tries[name], name))

    async def _complete(self, session: Session, memory: Memory, transfer: Transfer) -> None:
        """Read the rest of a recording. If the link fails, the transfer is kept for the next."""

        def on_progress() -> None:
            self._links_without_data = 0
            self._emit(DownloadProgress(transfer.name, len(transfer.content), transfer.size))

        is_resumed = bool(transfer.content)
        try:
            await memory.read(session, transfer, on_progress)
        except UnfinishedError:
            del self._transfers[transfer.name]
            raise
        except WrongFileError:
            if not is_resumed:
                del self._transfers[transfer.name]
                raise
            # Its pieces may be from before and after the sensor closed it, so read it once afresh.
            transfer.content.clear()
            await self._complete(session, memory, transfer)
        else:
            del self._transfers[transfer.name]

    def note_failure(self, cause: str) -> None:
        """Count a link that ended early, and give up after too many."""
        self._failed_links += 1
        self._links_without_data += 1
        if (
            self._failed_links >= _MOST_FAILED_LINKS
            or self._links_without_data > _MOST_LINKS_WITHOUT_DATA
        ):
            self.end([f"The download failed. {cause}"])

    def end(self, problems: list[str]) -> None:
        self.is_due = False
        self._emit(DownloadEnded(tuple(problems)))
