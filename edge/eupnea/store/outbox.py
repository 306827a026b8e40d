"""Messages that no broker has acknowledged yet, kept in the same transactions as the night."""

from collections.abc import Iterable
from math import inf
from queue import SimpleQueue

from eupnea.messages import Message, State
from eupnea.store.reader import Store
from eupnea.store.writer import StoreWriter
from eupnea_bridge.clock import Clock

_INSERT = """
    INSERT INTO outbox (topic_root, night, seq, boot_id, made_s)
    VALUES (?, ?, ?, ?, ?)
"""
_DELETE = "DELETE FROM outbox WHERE night = ? AND seq = ?"


class Outbox:
    """The stored list of messages that are still to be delivered under one MQTT topic root.

    It lets the next run send what this one could not. `state` messages are never stored, and so
    never listed.
    """

    def __init__(self, writer: StoreWriter, topic_root: str) -> None:
        self._writer = writer
        self._topic_root = topic_root
        self._clock = Clock()
        self._settled: SimpleQueue[Message] = SimpleQueue()

    def left_by_earlier_run(self, store: Store) -> list[tuple[Message, float]]:
        """Return each message that an earlier process left undelivered, with its age in seconds.

        The steady clock starts again at a reboot, so an age from before one is given as infinite.
        """
        now_s = self._clock.steady_s()
        this_boot_id = self._clock.boot_id()
        messages_with_ages = []
        for entry in store.undelivered(self._topic_root):
            age_s = now_s - entry.made_s if entry.boot_id == this_boot_id else inf
            messages_with_ages.append((entry.message, age_s))
        return messages_with_ages

    def add(self, messages: Iterable[Message]) -> None:
        """List the messages as undelivered. Call this before the commit that saves them."""
        boot_id = self._clock.boot_id()
        made_s = self._clock.steady_s()
        for message in messages:
            if not isinstance(message.body, State):
                values = (self._topic_root, message.night, message.seq, boot_id, made_s)
                self._writer.add_statement(_INSERT, values)

    def settle(self, message: Message) -> None:
        """Note that a message need not be sent again. This may be called from any thread."""
        if not isinstance(message.body, State):
            self._settled.put(message)

    def remove_settled(self) -> None:
        """Have the writer's next commit take the settled messages off the list."""
        while not self._settled.empty():
            message = self._settled.get()
            self._writer.add_statement(_DELETE, (message.night, message.seq))
