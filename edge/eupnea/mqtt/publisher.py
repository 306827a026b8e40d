"""Delivers messages in order at QoS 1, reconnecting for as long as it takes."""

import json
import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from queue import Empty, SimpleQueue
from typing import TypeAlias

from paho.mqtt.client import Client, MQTTMessage

from eupnea.errors import BrokerError
from eupnea.messages import BODIES, Alert, Event, Message, State
from eupnea.mqtt.broker import Broker, connect, hang_up, needs_echo, refusal
from eupnea.mqtt.home_assistant import Discovery
from eupnea.mqtt.receipts import Receipts
from eupnea_bridge.clock import Clock

log = logging.getLogger(__name__)
MOST_WAITING = 20_000
_LATE_AFTER_S = 60
_IN_FLIGHT = 16
_LONGEST_BACKOFF_S = 15
_RETRY_REFUSED_S = 20
_IDLE_S = 6


@dataclass(frozen=True, slots=True)
class _Waiting:
    message: Message
    made_s: float
    counted: bool = True
    """Whether it counts in the backlog; False for a repeat of the latest state."""
    retried: bool = False


_Wake: TypeAlias = Callable[[], None] | str | None


class Publisher:
    """Queues messages and publishes them to a broker in the background.

    One thread owns the connection; paho's callbacks only wake it, so neither can block.

    A `live` publisher keeps only the latest `state` through an outage, and holds its
    availability against a replay that ends under the same name.
    """

    def __init__(
        self,
        broker: Broker,
        root: str,
        *,
        live: bool = False,
        discovery: Discovery | None = None,
        most_waiting: int = MOST_WAITING,
    ) -> None:
        self.broker = broker
        self.problem: BrokerError | None = None
        self.on_settled: Callable[[Message], None] = lambda _: None
        """Called, on any thread, once a message is acknowledged or has had to be dropped."""
        self._root, self._live, self._discovery = root, live, discovery
        self._availability = f"{root}/availability"
        self._most_waiting, self._clock = most_waiting, Clock()
        self._client_id = f"eupnea-{secrets.token_hex(6)}"
        self._waiting: deque[_Waiting] = deque()
        self._refused: dict[str, deque[_Waiting]] = {}
        self._held = 0
        self._state: Message | None = None
        self._accepted = self._acknowledged = self._dropped = 0
        self._connected = False
        self._wakes: SimpleQueue[_Wake] = SimpleQueue()
        self._tried, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        """Start connecting. Unless live, wait for the first attempt and raise if it fails."""
        if self._live:
            self._tried.set()
        self._thread.start()
        self._tried.wait()
        if not self._live and (problem := self.problem):
            self.close()
            raise problem

    def send(self, message: Message, *, age_s: float = 0) -> None:
        if self._live and isinstance(message.body, State):
            self._state = message
            if not self._connected:
                return
        self._accepted += 1
        self._waiting.append(_Waiting(message, self._clock.steady_s() - age_s))
        if len(self._waiting) > self._most_waiting:
            self._drop(self._waiting.popleft())
        if self._connected:
            self._wakes.put(None)

    def _drop(self, item: _Waiting) -> None:
        if not self._dropped:
            log.warning("Too many messages wait for the broker: dropping the oldest.")
        self._dropped += 1
        self.on_settled(item.message)

    @property
    def backlog(self) -> int:
        return self._accepted - self._acknowledged - self._dropped

    def drain(
        self,
        *,
        down_to: int = 0,
        patience_s: float = 20,
        give_up: Callable[[], bool] = lambda: False,
    ) -> None:
        """Wait for acknowledgements, until `patience_s` pass without one.

        Only a wait for all of them fails for those that the broker has refused.
        """
        backlog, deadline = self.backlog, time.monotonic() + patience_s
        while self.backlog - self._held > down_to:
            if self.backlog < backlog:
                backlog, deadline = self.backlog, time.monotonic() + patience_s
            elif time.monotonic() > deadline or (self.problem and give_up()):
                cause = self.problem or f"{self.broker} stopped answering"
                raise BrokerError(f"{cause}; {backlog} messages were not delivered")
            time.sleep(0.002)
        if self._held and not down_to:
            raise BrokerError(f"{self.problem}; {self.backlog} messages were not delivered")

    def close(self) -> None:
        self._closing.set()
        self._wakes.put(None)
        self._thread.join(timeout=5)

    def _run(self) -> None:
        backoff_s = 0.25
        while not self._closing.is_set():
            try:
                client = connect(self.broker, self._client_id, self._prepare)
            except BrokerError as error:
                self._report(error)
            else:
                self._report(None)
                backoff_s = 0.25
                self._serve(client)
            self._closing.wait(backoff_s)
            backoff_s = min(backoff_s * 2, _LONGEST_BACKOFF_S)

    def _report(self, problem: BrokerError | None) -> None:
        if self._tried.is_set() and str(problem) != str(self.problem):
            log.warning("%s", f"{problem}; retrying" if problem else f"{self.broker} is back")
        self.problem = problem
        self._tried.set()

    def _prepare(self, client: Client) -> None:
        client.will_set(self._availability, "offline", qos=1, retain=True)

    def _serve(self, client: Client) -> None:
        receipts: Receipts[_Waiting] = Receipts(by_echo=needs_echo(self.broker, client))
        wakes = self._listen(client, receipts)
        self._connected, state_due = True, self._announce(client)
        retry_s = time.monotonic() + _RETRY_REFUSED_S
        while client.is_connected() and not self._closing.is_set():
            while self._waiting and receipts.unacknowledged < _IN_FLIGHT:
                item = self._waiting.popleft()
                self._publish(client, item, receipts)
                state_due = state_due and item.message is not self._state
            if state_due and self._state and not self._waiting:
                self._publish(client, _Waiting(self._state, 0, counted=False), receipts)
                state_due = False
            if time.monotonic() >= retry_s:
                retry_s = time.monotonic() + _RETRY_REFUSED_S
                for topic in self._refused:
                    for item in self._take_refused(topic, 1):
                        self._publish(client, replace(item, retried=True), receipts)
            with suppress(Empty):
                if (wake := wakes.get(timeout=1 if self.backlog else _IDLE_S)) == "announce":
                    state_due = self._announce(client)
                elif wake == "lost":  # after a protocol error paho still calls itself connected
                    break
                elif callable(wake):
                    wake()
            for item, delivered in receipts.decided():
                self._settle(item, delivered, by_echo=receipts.by_echo)
        self._connected = False
        again = [item for topic in list(self._refused) for item in self._take_refused(topic)]
        self._refused.clear()
        again += [item for item in receipts.undecided() if item.counted]
        self._waiting.extendleft(reversed(again))
        with suppress(RuntimeError):  # raised when the link is already down
            client.publish(self._availability, "offline", qos=1, retain=True).wait_for_publish(2)
        hang_up(client)

    def _listen(self, client: Client, receipts: Receipts[_Waiting]) -> SimpleQueue[_Wake]:
        # A queue of its own, so that no acknowledgement from an earlier connection is counted.
        wakes = self._wakes = SimpleQueue()
        birth_topic = self._discovery.birth_topic if self._discovery else None

        def on_message(_client: Client, _data: object, heard: MQTTMessage) -> None:
            if heard.retain:
                return
            if heard.topic not in (self._availability, birth_topic):
                wakes.put(partial(receipts.heard, bytes(heard.payload)))
            elif heard.payload == (b"online" if heard.topic == birth_topic else b"offline"):
                wakes.put("announce")

        client.on_message = on_message
        client.on_publish = lambda _client, _data, number, reason, _properties: wakes.put(
            partial(receipts.acknowledged, number, refused=reason.is_failure)
        )
        client.on_disconnect = lambda *_: wakes.put("lost")
        topics = [self._availability] * self._live + ([birth_topic] if birth_topic else [])
        topics += [f"{self._root}/{kind}" for kind in BODIES if receipts.by_echo]
        for topic in topics:
            client.subscribe(topic, qos=1)
        return wakes

    def _settle(self, item: _Waiting, delivered: bool, *, by_echo: bool) -> None:
        """Record that a message was delivered or refused.

        A refused one is kept aside, so that it holds up no other topic.
        """
        topic, is_state = self._topic_of(item.message), isinstance(item.message.body, State)
        if delivered:
            self.on_settled(item.message)
            self._waiting.extendleft(reversed(self._take_refused(topic)))
            self._refused.pop(topic, None)
        else:
            self._refused.setdefault(topic, deque())
        refused = next(iter(self._refused), None)
        self._report(refusal(self.broker, refused, by_echo=by_echo) if refused else None)
        if delivered or (is_state and self._live):
            self._acknowledged += item.counted
        elif item.counted:
            held = self._refused[topic]
            (held.appendleft if item.retried else held.append)(replace(item, retried=False))
            self._held += 1
            if self._held > self._most_waiting:
                self._drop(self._take_refused(topic, 1)[0])

    def _take_refused(self, topic: str, most: float = inf) -> list[_Waiting]:
        held = self._refused.get(topic, deque())
        taken = [held.popleft() for _ in range(int(min(most, len(held))))]
        self._held -= len(taken)
        return taken

    def _topic_of(self, message: Message) -> str:
        return f"{self._root}/{message.body.type}"

    def _announce(self, client: Client) -> bool:
        """Publish the discovery message and `online`. Returns whether a state should follow."""
        if self._discovery:
            client.publish(self._discovery.topic, self._discovery.payload, qos=1)
        client.publish(self._availability, "online", qos=1, retain=True)
        return self._state is not None

    def _publish(self, client: Client, item: _Waiting, receipts: Receipts[_Waiting]) -> None:
        message = item.message
        payload = message.to_json()
        if (
            isinstance(message.body, Alert | Event)
            and self._clock.steady_s() - item.made_s > _LATE_AFTER_S
        ):
            payload = json.dumps(message.to_dict() | {"late": True})
        sent = client.publish(self._topic_of(message), payload, 1, message.retained)
        receipts.sent(sent.mid, item, payload)
