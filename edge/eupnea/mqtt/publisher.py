"""Delivers messages to a broker in order and at QoS 1, reconnecting for as long as it takes."""

import json
import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from queue import Empty, SimpleQueue
from typing import TypeAlias

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from eupnea.errors import BrokerError
from eupnea.messages import BODIES, Alert, Event, Message, State
from eupnea.mqtt.broker import Broker, connect, hang_up, needs_echo, refusal_error
from eupnea.mqtt.home_assistant import Discovery
from eupnea.mqtt.receipts import Receipts
from eupnea.mqtt.refused import RefusedMessages
from eupnea_bridge.clock import Clock

log = logging.getLogger(__name__)

MOST_WAITING = 20_000
# An alert or an event that goes out later than this is marked as `late`, for automations to skip.
_LATE_AFTER_S = 60
_MOST_UNACKNOWLEDGED = 16
_FIRST_BACKOFF_S = 0.25
_LONGEST_BACKOFF_S = 15
_RETRY_REFUSED_EVERY_S = 20
# How long the publisher's thread sleeps if nothing wakes it, with a backlog and without one.
_BUSY_SLEEP_S = 1
_IDLE_SLEEP_S = 6
_DRAIN_POLL_S = 0.002
_OFFLINE_WAIT_S = 2
_CLOSE_WAIT_S = 5


@dataclass(frozen=True, slots=True)
class _Outgoing:
    """A message on its way to the broker."""

    message: Message
    made_s: float
    """When it was made, on the steady clock."""
    is_counted: bool = True
    """Whether it counts in the backlog; False for a repeat of the latest state."""
    is_retry: bool = False
    """Whether it was refused before, and is being sent to try its topic again."""


class _Wake(Enum):
    """A reason to wake the publisher's thread."""

    LOOK_AGAIN = auto()
    """A message has been queued, or the publisher is closing."""
    ANNOUNCE = auto()
    DISCONNECTED = auto()


_WakeOrCall: TypeAlias = _Wake | Callable[[], None]
"""What wakes the publisher's thread: a reason, or a call that must be made on that thread."""


class Publisher:
    """Queues messages, and publishes them to a broker in the background.

    One thread owns the connection. paho's callbacks only wake that thread, so neither can block
    the other. The public methods are for one other thread.

    A `live` publisher keeps only the latest `state` through an outage. It also says `online` again
    when a replay under the same name ends and says `offline`.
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
        self.on_delivered_or_dropped: Callable[[Message], None] = lambda _: None
        """Called, on any thread, once a message is acknowledged or has had to be dropped."""
        self._root = root
        self._availability_topic = f"{root}/availability"
        self._is_live = live
        self._discovery = discovery
        self._most_waiting = most_waiting
        self._clock = Clock()
        self._client_id = f"eupnea-{secrets.token_hex(6)}"

        self._waiting: deque[_Outgoing] = deque()
        self._refused: RefusedMessages[_Outgoing] = RefusedMessages()
        self._latest_state: Message | None = None
        self._must_repeat_state = False
        self._queued_count = 0
        self._done_count = 0
        self._dropped_count = 0

        self._is_connected = False
        self._wakes: SimpleQueue[_WakeOrCall] = SimpleQueue()
        self._started = threading.Event()
        """Set once `start` may return: at once if live, and else after the first attempt."""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    # On the caller's thread

    def start(self) -> None:
        """Start connecting. Unless live, wait for the first attempt and raise if it fails."""
        if self._is_live:
            self._started.set()
        self._thread.start()
        self._started.wait()
        problem = self.problem
        if problem and not self._is_live:
            self.close()
            raise problem

    def send(self, message: Message, *, age_s: float = 0) -> None:
        """Queue a message that was made `age_s` ago. If the queue is full, drop the oldest."""
        if self._is_live and isinstance(message.body, State):
            self._latest_state = message
            if not self._is_connected:
                return
        self._queued_count += 1
        self._waiting.append(_Outgoing(message, made_s=self._clock.steady_s() - age_s))
        if len(self._waiting) > self._most_waiting:
            self._drop(self._waiting.popleft())
        if self._is_connected:
            self._wakes.put(_Wake.LOOK_AGAIN)

    @property
    def backlog(self) -> int:
        """How many messages are neither delivered nor dropped, refused ones included."""
        return self._queued_count - self._done_count - self._dropped_count

    def drain(
        self,
        *,
        down_to: int = 0,
        patience_s: float = 20,
        give_up: Callable[[], bool] = lambda: False,
    ) -> None:
        """Wait until no more than `down_to` messages are on their way, not counting refused ones.

        Raise `BrokerError` if `patience_s` pass without progress, or if `give_up()` is true while
        the broker has a problem. A wait for all messages also raises if any was refused.
        """
        last_backlog = self.backlog
        deadline_s = time.monotonic() + patience_s
        while self.backlog - self._refused.count > down_to:
            if self.backlog < last_backlog:
                last_backlog = self.backlog
                deadline_s = time.monotonic() + patience_s
            elif time.monotonic() > deadline_s or (self.problem and give_up()):
                cause = self.problem or f"{self.broker} stopped answering"
                raise BrokerError(f"{cause}; {last_backlog} messages were not delivered")
            time.sleep(_DRAIN_POLL_S)
        if self._refused.count and down_to == 0:
            raise BrokerError(f"{self.problem}; {self.backlog} messages were not delivered")

    def close(self) -> None:
        """Say `offline` and disconnect, without waiting for the backlog."""
        self._closing.set()
        self._wakes.put(_Wake.LOOK_AGAIN)
        self._thread.join(timeout=_CLOSE_WAIT_S)

    # On either thread

    def _drop(self, item: _Outgoing) -> None:
        if self._dropped_count == 0:
            log.warning("Too many messages wait for the broker: dropping the oldest.")
        self._dropped_count += 1
        self.on_delivered_or_dropped(item.message)

    # On the publisher's thread

    def _keep_connected(self) -> None:
        """Connect and publish until closed, and wait ever longer between failed attempts."""
        backoff_s = _FIRST_BACKOFF_S
        while not self._closing.is_set():
            try:
                client = connect(self.broker, self._client_id, self._set_last_will)
            except BrokerError as error:
                self._set_problem(error)
            else:
                self._set_problem(None)
                backoff_s = _FIRST_BACKOFF_S
                self._use_connection(client)
            self._closing.wait(backoff_s)
            backoff_s = min(backoff_s * 2, _LONGEST_BACKOFF_S)

    def _set_last_will(self, client: Client) -> None:
        """Have the broker say `offline` for us if the connection dies."""
        client.will_set(self._availability_topic, "offline", qos=1, retain=True)

    def _set_problem(self, problem: BrokerError | None) -> None:
        """Record what is wrong, and log each change, but not a failure that `start` will raise."""
        has_changed = str(problem) != str(self.problem)
        if has_changed and self._started.is_set():
            if problem:
                log.warning("%s; retrying", problem)
            else:
                log.warning("%s is back", self.broker)
        self.problem = problem
        self._started.set()

    def _use_connection(self, client: Client) -> None:
        """Publish on one connection until it is lost or the publisher closes, and then hang up."""
        receipts: Receipts[_Outgoing] = Receipts(by_echo=needs_echo(self.broker, client))
        # A new queue, so that no acknowledgement from an earlier connection is counted.
        self._wakes = SimpleQueue()
        self._set_callbacks(client, receipts, self._wakes)
        self._subscribe(client, by_echo=receipts.by_echo)
        self._announce(client)
        self._is_connected = True

        retry_due_s = time.monotonic() + _RETRY_REFUSED_EVERY_S
        while client.is_connected() and not self._closing.is_set():
            self._publish_waiting(client, receipts)
            if time.monotonic() >= retry_due_s:
                retry_due_s = time.monotonic() + _RETRY_REFUSED_EVERY_S
                self._retry_refused_topics(client, receipts)
            wake = self._sleep_until_woken()
            if wake is _Wake.DISCONNECTED:
                break  # after a protocol error paho still calls itself connected
            if wake is _Wake.ANNOUNCE:
                self._announce(client)
            elif callable(wake):
                wake()
            for item, is_delivered in receipts.take_decided():
                self._settle(item, is_delivered, by_echo=receipts.by_echo)

        self._is_connected = False
        undecided = [item for item in receipts.undecided() if item.is_counted]
        self._put_back(self._refused.release_all() + undecided)
        with suppress(RuntimeError):  # raised when the link is already down
            farewell = client.publish(self._availability_topic, "offline", qos=1, retain=True)
            farewell.wait_for_publish(_OFFLINE_WAIT_S)
        hang_up(client)

    def _sleep_until_woken(self) -> _WakeOrCall:
        try:
            return self._wakes.get(timeout=_BUSY_SLEEP_S if self.backlog else _IDLE_SLEEP_S)
        except Empty:
            return _Wake.LOOK_AGAIN

    def _set_callbacks(
        self, client: Client, receipts: Receipts[_Outgoing], wakes: SimpleQueue[_WakeOrCall]
    ) -> None:
        """Have paho's thread pass all that it hears to the publisher's thread, through `wakes`."""
        # Home Assistant says `online` on its birth topic whenever it has restarted.
        birth_topic = self._discovery.birth_topic if self._discovery else None

        def on_message(_client: Client, _data: object, heard: MQTTMessage) -> None:
            if heard.retain:  # it was published before we subscribed
                return
            if heard.topic == birth_topic:
                if heard.payload == b"online":
                    wakes.put(_Wake.ANNOUNCE)
            elif heard.topic == self._availability_topic:
                if heard.payload == b"offline":
                    wakes.put(_Wake.ANNOUNCE)
            else:
                wakes.put(partial(receipts.note_echo, bytes(heard.payload)))

        def on_publish(
            _client: Client, _data: object, packet_id: int, reason: ReasonCode, _properties: object
        ) -> None:
            wakes.put(partial(receipts.note_acknowledgement, packet_id, refused=reason.is_failure))

        client.on_message = on_message
        client.on_publish = on_publish
        client.on_disconnect = lambda *_: wakes.put(_Wake.DISCONNECTED)

    def _subscribe(self, client: Client, *, by_echo: bool) -> None:
        """Subscribe to the topics that call for announcing again, and with `by_echo` to our own."""
        topics = []
        if self._is_live:
            topics.append(self._availability_topic)
        if self._discovery and self._discovery.birth_topic:
            topics.append(self._discovery.birth_topic)
        if by_echo:
            topics += [f"{self._root}/{message_type}" for message_type in BODIES]
        for topic in topics:
            client.subscribe(topic, qos=1)

    def _announce(self, client: Client) -> None:
        """Publish the discovery message and `online`, and have the latest state follow them."""
        if self._discovery:
            client.publish(self._discovery.topic, self._discovery.payload, qos=1)
        client.publish(self._availability_topic, "online", qos=1, retain=True)
        self._must_repeat_state = self._latest_state is not None

    def _publish_waiting(self, client: Client, receipts: Receipts[_Outgoing]) -> None:
        """Publish as much of the queue as may go unacknowledged.

        Once it is empty, repeat the latest state if an announcement has asked for that.
        """
        while self._waiting and receipts.unacknowledged < _MOST_UNACKNOWLEDGED:
            item = self._waiting.popleft()
            self._publish(client, item, receipts)
            if item.message is self._latest_state:
                self._must_repeat_state = False
        if self._must_repeat_state and self._latest_state and not self._waiting:
            repeat = _Outgoing(self._latest_state, made_s=0, is_counted=False)
            self._publish(client, repeat, receipts)
            self._must_repeat_state = False

    def _retry_refused_topics(self, client: Client, receipts: Receipts[_Outgoing]) -> None:
        """Send the oldest message of each refused topic again, to see whether it is allowed yet."""
        for topic in self._refused.topics():
            item = self._refused.take_oldest(topic)
            if item:
                self._publish(client, replace(item, is_retry=True), receipts)

    def _publish(self, client: Client, item: _Outgoing, receipts: Receipts[_Outgoing]) -> None:
        message = item.message
        payload = message.to_json()
        can_be_late = isinstance(message.body, Alert | Event)
        if can_be_late and self._clock.steady_s() - item.made_s > _LATE_AFTER_S:
            payload = json.dumps(message.to_dict() | {"late": True})
        sent = client.publish(self._topic_of(message), payload, qos=1, retain=message.retained)
        receipts.note_sent(sent.mid, item, payload)

    def _settle(self, item: _Outgoing, is_delivered: bool, *, by_echo: bool) -> None:
        """Record that a message was delivered or refused.

        A delivery shows that its topic is allowed, so all that waited for that topic is queued
        again. A refused message is held for another try, but not a live state: a newer will come.
        """
        topic = self._topic_of(item.message)
        if is_delivered:
            self.on_delivered_or_dropped(item.message)
            self._put_back(self._refused.release(topic))
        else:
            self._refused.mark_refused(topic)

        refused_topics = self._refused.topics()
        if refused_topics:
            self._set_problem(refusal_error(self.broker, refused_topics[0], by_echo=by_echo))
        else:
            self._set_problem(None)

        if not item.is_counted:
            return
        is_live_state = self._is_live and isinstance(item.message.body, State)
        if is_delivered or is_live_state:
            self._done_count += 1
        else:
            self._hold_refused(topic, item)

    def _hold_refused(self, topic: str, item: _Outgoing) -> None:
        """Keep a refused message in its place in line. If too many are held, drop the oldest."""
        self._refused.hold(topic, replace(item, is_retry=False), as_oldest=item.is_retry)
        if self._refused.count > self._most_waiting:
            oldest = self._refused.take_oldest(topic)
            assert oldest is not None
            self._drop(oldest)

    def _put_back(self, items: list[_Outgoing]) -> None:
        """Put messages at the front of the queue, in their order."""
        self._waiting.extendleft(reversed(items))

    def _topic_of(self, message: Message) -> str:
        return f"{self._root}/{message.body.type}"
