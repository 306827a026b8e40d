"""Tracks what became of the messages that were published on one connection.

Under MQTT 5 the acknowledgement says. Under 3.1.1 a broker also acknowledges what its ACL drops,
so a message counts as delivered only once we have heard it back: its echo.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

Item = TypeVar("Item")

ECHO_WAIT_S = 5
"""How long after its acknowledgement a message's echo may come, before it counts as refused."""


@dataclass
class _Sent(Generic[Item]):
    item: Item
    payload: bytes
    acknowledged_s: float | None = None
    is_echoed: bool = False


class Receipts(Generic[Item]):
    """Tracks each published message until it is known to be delivered or refused."""

    def __init__(self, *, by_echo: bool) -> None:
        self.by_echo = by_echo
        self.unacknowledged = 0
        self._undecided: dict[int, _Sent[Item]] = {}
        """By MQTT packet id, in the order of sending."""
        self._refused: list[Item] = []

    def note_sent(self, packet_id: int, item: Item, payload: str) -> None:
        self._undecided[packet_id] = _Sent(item, payload.encode())
        self.unacknowledged += 1

    def note_acknowledgement(self, packet_id: int, *, refused: bool) -> None:
        """Record the broker's answer to a message. One that isn't tracked here is ignored."""
        sent = self._undecided.get(packet_id)
        if sent is None or sent.acknowledged_s is not None:
            return
        self.unacknowledged -= 1
        sent.acknowledged_s = time.monotonic()
        if refused:
            del self._undecided[packet_id]
            self._refused.append(sent.item)

    def note_echo(self, payload: bytes) -> None:
        """Mark the oldest message that has this payload, and no echo yet, as heard back."""
        for sent in self._undecided.values():
            if not sent.is_echoed and sent.payload == payload:
                sent.is_echoed = True
                return

    def take_decided(self) -> Iterator[tuple[Item, bool]]:
        """Yield and forget each message whose fate is known, with whether it was delivered."""
        refused = self._refused
        self._refused = []
        for item in refused:
            yield item, False
        overdue_if_before_s = time.monotonic() - ECHO_WAIT_S
        for packet_id, sent in list(self._undecided.items()):
            if sent.acknowledged_s is None:
                continue
            is_delivered = sent.is_echoed or not self.by_echo
            if is_delivered or sent.acknowledged_s < overdue_if_before_s:
                del self._undecided[packet_id]
                yield sent.item, is_delivered

    def undecided(self) -> list[Item]:
        """Return the messages whose fate is still unknown, in the order of sending."""
        return [sent.item for sent in self._undecided.values()]
