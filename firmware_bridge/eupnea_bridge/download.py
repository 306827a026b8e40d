"""Fetches a sensor's own recordings, over as many links as that takes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeAlias

from eupnea_bridge.errors import BridgeError
from eupnea_bridge.readings import RawPacket
from eupnea_bridge.session import Session

_MOST_LINKS, _MOST_WITHOUT_DATA = 12, 4
_MOST_WAITS = 5


class WrongFileError(BridgeError):
    """What came is not the recording that was asked for, or is damaged."""


class UnfinishedError(BridgeError):
    """The sensor has not closed this recording."""


@dataclass(frozen=True)
class Listing:
    starts: dict[str, datetime]
    """By name, when each recording began on the sensor's clock."""
    clock: datetime | None
    """That clock now, if the sensor tells."""


@dataclass
class Part:
    """A recording, as far as it has come."""

    name: str
    start: datetime
    size: int = 0
    content: bytearray = field(default_factory=bytearray)


class Memory(ABC):
    """One connection's access to a sensor's recordings."""

    @abstractmethod
    def decode(self, packet: RawPacket) -> None:
        """Take a notification."""

    @abstractmethod
    async def list(self, session: Session) -> Listing:
        """Open the dialogue, and ask what the sensor holds."""

    @abstractmethod
    async def read(self, session: Session, part: Part, grown: Callable[[], None]) -> None:
        """Complete a part. It returns only if that is whole, and the right recording."""


@dataclass(frozen=True)
class Progress:
    name: str
    done: int
    size: int


@dataclass(frozen=True)
class Fetched:
    """A whole recording."""

    name: str
    content: bytes = field(repr=False)
    start: datetime
    """On the sensor's clock, as is `clock`."""
    clock: datetime | None
    clock_read_s: float
    """When that was read, on our wall clock."""
    is_finished: bool


@dataclass(frozen=True)
class Ended:
    """Nothing more is fetched until the sensor has slept or been worn."""

    problems: tuple[str, ...]


News: TypeAlias = Progress | Fetched | Ended


class Download:
    """What has been fetched from one sensor, and what is under way. It outlives links."""

    def __init__(self, had: Iterable[str], emit: Callable[[News], None]) -> None:
        self._had, self._emit = set(had), emit
        self._parts: dict[str, Part] = {}
        self.renew()

    def renew(self) -> None:
        """Note that the sensor may hold something new."""
        self.is_due = True
        self._links = self._without_data = self._waits = 0

    async def fetch(self, session: Session, memory: Memory) -> None:
        """Fetches what is new. It stays due while the sensor is closing its last recording."""
        listing, problems = await memory.list(session), []
        read_s, is_closing = session.clock.wall_s(), False
        for name, start in listing.starts.items():
            if name in self._had:
                continue
            part, is_finished = self._parts.setdefault(name, Part(name, start)), True
            try:
                await self._read(session, memory, part)
            except WrongFileError as error:
                problems.append(f"The recording {name} is not kept: {error}.")
                continue
            except UnfinishedError:
                # Once a later one has begun, as after a flat battery, this is all that there is.
                is_finished = False
                if start == max(listing.starts.values()):
                    is_closing = True
                    continue
            self._had.add(name)
            self._links = 0
            self._emit(
                Fetched(name, bytes(part.content), start, listing.clock, read_s, is_finished)
            )
        self._waits += is_closing
        if not is_closing or self._waits > _MOST_WAITS:
            unclosed = ["The newest recording isn't closed yet, and is left for the next time."]
            self._end(problems + unclosed * is_closing)

    async def _read(self, session: Session, memory: Memory, part: Part) -> None:
        def grown() -> None:
            self._without_data = 0
            self._emit(Progress(part.name, len(part.content), part.size))

        was_begun = bool(part.content)
        try:
            await memory.read(session, part, grown)
        except (WrongFileError, UnfinishedError) as error:
            del self._parts[part.name]
            if not (was_begun and isinstance(error, WrongFileError)):
                raise
            part.content.clear()  # its pieces may be from before and after the sensor closed it
            self._parts[part.name] = part
            await self._read(session, memory, part)
        else:
            del self._parts[part.name]

    def note_failure(self, cause: str) -> None:
        """Counts a link that ended early, and gives up after too many."""
        self._links, self._without_data = self._links + 1, self._without_data + 1
        if self._links >= _MOST_LINKS or self._without_data > _MOST_WITHOUT_DATA:
            self._end([f"The download failed. {cause}"])

    def _end(self, problems: list[str]) -> None:
        self.is_due = False
        self._emit(Ended(tuple(problems)))
