"""What became of the messages that were published on one connection.

Under MQTT 5 the acknowledgement says. Under 3.1.1 a broker also acknowledges what its ACL drops,
so a message counts as delivered only once we have heard it back.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

Item = TypeVar("Item")
ECHO_WAIT_S = 5


@dataclass
class _Sent(Generic[Item]):
    item: Item
    payload: bytes
    acknowledged_s: float | None = None
    echoed: bool = False


class Receipts(Generic[Item]):
    """Tracks each published message until it is known to be delivered or refused."""

    def __init__(self, *, by_echo: bool) -> None:
        self.by_echo = by_echo
        self.unacknowledged = 0
        self._open: dict[int, _Sent[Item]] = {}
        self._refused: list[Item] = []

    def sent(self, number: int, item: Item, payload: str) -> None:
        self._open[number] = _Sent(item, payload.encode())
        self.unacknowledged += 1

    def acknowledged(self, number: int, *, refused: bool) -> None:
        if (sent := self._open.get(number)) and sent.acknowledged_s is None:
            self.unacknowledged -= 1
            sent.acknowledged_s = time.monotonic()
            if refused:
                self._refused.append(self._open.pop(number).item)

    def heard(self, payload: bytes) -> None:
        unheard = (s for s in self._open.values() if not s.echoed and s.payload == payload)
        if sent := next(unheard, None):
            sent.echoed = True

    def decided(self) -> Iterator[tuple[Item, bool]]:
        """Each message whose fate is now known, and whether it was delivered."""
        refused, self._refused = self._refused, []
        yield from ((item, False) for item in refused)
        overdue_s = time.monotonic() - ECHO_WAIT_S
        for number, sent in list(self._open.items()):
            if sent.acknowledged_s is not None:
                delivered = sent.echoed or not self.by_echo
                if delivered or sent.acknowledged_s < overdue_s:
                    yield self._open.pop(number).item, delivered

    def undecided(self) -> list[Item]:
        return [sent.item for sent in self._open.values()]
