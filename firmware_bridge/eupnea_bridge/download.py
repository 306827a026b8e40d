"""Fetches a sensor's own recordings, over as many links as that takes."""

from abc import ABC, abstractmethod
from collections import Counter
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

    def may_be_newest(self, name: str) -> bool:
        """Names tell only while the clock has not been set back."""
        latest = max(self.starts.values())
        return self.starts[name] == latest or (self.clock is not None and self.clock < latest)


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
        self._tries: Counter[str] = Counter()
        self.renew()

    def forget(self, name: str) -> None:
        """Have a recording fetched again, as it could not be saved."""
        self._had.discard(name)

    def renew(self) -> None:
        """Note that the sensor may hold something new."""
        self.is_due = True
        self._links = self._without_data = self._waits = 0

    async def fetch(self, session: Session, memory: Memory) -> None:
        """Fetches what is new. It stays due while the sensor is closing its last recording."""
        listing, problems = await memory.list(session), []
        read_s, is_closing = session.clock.wall_s(), False
        # The least tried first, so that one that always fails holds up no other.
        for name in sorted(listing.starts.keys() - self._had, key=lambda n: (self._tries[n], n)):
            start = listing.starts[name]
            self._tries[name] += 1
            part, is_finished = self._parts.setdefault(name, Part(name, start)), True
            try:
                await self._read(session, memory, part)
            except WrongFileError as error:
                problems.append(f"The recording {name} is not kept: {error}.")
                continue
            except UnfinishedError:
                # Once a later one has begun, as after a flat battery, this is all that there is.
                is_finished = False
                if listing.may_be_newest(name):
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
            self.end(problems + unclosed * is_closing)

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
            self.end([f"The download failed. {cause}"])

    def end(self, problems: list[str]) -> None:
        self.is_due = False
        self._emit(Ended(tuple(problems)))
