"""Messages that no broker has acknowledged yet, kept in the same transactions as the night."""

from collections.abc import Iterable
from math import inf
from queue import SimpleQueue

from eupnea.messages import Message, State
from eupnea.store.reader import Store
from eupnea.store.writer import StoreWriter
from eupnea_bridge.clock import Clock


class Outbox:
    def __init__(self, writer: StoreWriter, topic_root: str) -> None:
        self._writer, self._root, self._clock = writer, topic_root, Clock()
        self._settled: SimpleQueue[Message] = SimpleQueue()

    def left_over(self, store: Store) -> list[tuple[Message, float]]:
        """What an earlier process left, with its age. From before a reboot the age is unknown."""
        now_s, this_boot = self._clock.steady_s(), self._clock.boot_id()
        return [
            (message, now_s - made_s if boot == this_boot else inf)
            for message, boot, made_s in store.undelivered(self._root)
        ]

    def add(self, messages: Iterable[Message]) -> None:
        """Call before the commit that saves these messages."""
        made = (self._clock.boot_id(), self._clock.steady_s())
        for message in (each for each in messages if not isinstance(each.body, State)):
            self._writer.add_statement(
                "INSERT INTO outbox (topic_root, night, seq, boot_id, made_s) "
                "VALUES (?, ?, ?, ?, ?)",
                (self._root, message.night, message.seq, *made),
            )

    def settle(self, message: Message) -> None:
        """May be called from any thread."""
        if not isinstance(message.body, State):
            self._settled.put(message)

    def sweep(self) -> None:
        while not self._settled.empty():
            message = self._settled.get()
            self._writer.add_statement(
                "DELETE FROM outbox WHERE night = ? AND seq = ?", (message.night, message.seq)
            )
