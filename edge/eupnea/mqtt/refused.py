"""Keeps the messages that a broker has refused, apart, so that they hold up no other topic."""

from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class RefusedMessages(Generic[Item]):
    """The topics that the broker refuses, each with the messages that wait for it, oldest first.

    A topic stays refused, even with no message waiting, until it is released.
    """

    def __init__(self) -> None:
        self._by_topic: dict[str, deque[Item]] = {}
        self.count = 0
        """How many messages wait. This alone may be read from another thread."""

    def topics(self) -> list[str]:
        """Return the refused topics, in the order in which they were first refused."""
        return list(self._by_topic)

    def mark_refused(self, topic: str) -> None:
        self._by_topic.setdefault(topic, deque())

    def hold(self, topic: str, item: Item, *, as_oldest: bool) -> None:
        """Keep a message of a topic that has been marked as refused."""
        if as_oldest:
            self._by_topic[topic].appendleft(item)
        else:
            self._by_topic[topic].append(item)
        self.count += 1

    def take_oldest(self, topic: str) -> Item | None:
        """Remove and return the oldest message of a refused topic, if it has any."""
        held = self._by_topic[topic]
        if not held:
            return None
        self.count -= 1
        return held.popleft()

    def release(self, topic: str) -> list[Item]:
        """Stop counting a topic as refused, and return the messages that waited for it."""
        held = list(self._by_topic.pop(topic, ()))
        self.count -= len(held)
        return held

    def release_all(self) -> list[Item]:
        held = []
        for topic in self.topics():
            held += self.release(topic)
        return held
