"""Delivers messages in order at QoS 1, reconnecting for as long as it takes."""

import json
import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue

from paho.mqtt.client import Client, MQTTMessage

from eupnea.errors import BrokerError
from eupnea.messages import Alert, Event, Message, State
from eupnea.sinks.mqtt.broker import Broker, connect, hang_up
from eupnea.sinks.mqtt.home_assistant import Discovery
from eupnea_bridge.clock import Clock

log = logging.getLogger(__name__)
MOST_WAITING = 20_000
_LATE_AFTER_S = 60
_IN_FLIGHT = 16
_LONGEST_BACKOFF_S = 15


@dataclass(frozen=True, slots=True)
class _Waiting:
    message: Message
    made_s: float


class Publisher:
    """One thread owns the connection; paho's callbacks only wake it, so neither can block.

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
        self._state: Message | None = None
        self._accepted = self._acknowledged = self._dropped = 0
        self._connected = False
        self._wakes: SimpleQueue[int | str | None] = SimpleQueue()
        self._tried, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        """Unless live, waits for the first attempt and raises if that fails."""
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
            if not self._dropped:
                log.warning("Too many messages wait for the broker: dropping the oldest.")
            self._dropped += 1
            self.on_settled(self._waiting.popleft().message)
        if self._connected:
            self._wakes.put(None)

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
        """Wait for acknowledgements, until `patience_s` pass without one."""
        backlog, deadline = self.backlog, time.monotonic() + patience_s
        while self.backlog > down_to:
            if self.backlog < backlog:
                backlog, deadline = self.backlog, time.monotonic() + patience_s
            elif time.monotonic() > deadline or (self.problem and give_up()):
                cause = self.problem or f"{self.broker} stopped answering"
                raise BrokerError(f"{cause}; {backlog} messages were not delivered")
            time.sleep(0.002)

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
        # A queue of its own, so that no acknowledgement from an earlier connection is counted.
        wakes = self._wakes = SimpleQueue()

        def on_message(_client: Client, _data: object, heard: MQTTMessage) -> None:
            expected = b"offline" if heard.topic == self._availability else b"online"
            if heard.payload == expected and not heard.retain:
                wakes.put("announce")

        client.on_message = on_message
        client.on_publish = lambda _client, _data, mid, _reason, _properties: wakes.put(mid)
        client.on_disconnect = lambda *_: wakes.put("lost")
        if self._live:
            client.subscribe(self._availability, qos=1)
        if self._discovery:
            client.subscribe(self._discovery.birth_topic, qos=1)
        self._connected, state_due = True, self._announce(client)
        in_flight: dict[int, _Waiting] = {}
        while client.is_connected() and not self._closing.is_set():
            while self._waiting and len(in_flight) < _IN_FLIGHT:
                item = self._waiting.popleft()
                in_flight[self._publish(client, item)] = item
                state_due = state_due and item.message is not self._state
            if state_due and self._state and not self._waiting:
                self._publish(client, _Waiting(self._state, 0))
                state_due = False
            with suppress(Empty):
                if (wake := wakes.get(timeout=5)) == "announce":
                    state_due = self._announce(client)
                elif wake == "lost":  # after a protocol error paho still calls itself connected
                    break
                elif isinstance(wake, int) and wake in in_flight:
                    self.on_settled(in_flight.pop(wake).message)
                    self._acknowledged += 1
        self._connected = False
        self._waiting.extendleft(reversed(in_flight.values()))
        with suppress(RuntimeError):  # raised when the link is already down
            client.publish(self._availability, "offline", qos=1, retain=True).wait_for_publish(2)
        hang_up(client)

    def _announce(self, client: Client) -> bool:
        """Returns whether there is a state to send after it."""
        if self._discovery:
            client.publish(self._discovery.topic, self._discovery.payload, qos=1)
        client.publish(self._availability, "online", qos=1, retain=True)
        return self._state is not None

    def _publish(self, client: Client, item: _Waiting) -> int:
        message = item.message
        payload = message.to_json()
        if (
            isinstance(message.body, Alert | Event)
            and self._clock.steady_s() - item.made_s > _LATE_AFTER_S
        ):
            payload = json.dumps(message.to_dict() | {"late": True})
        return client.publish(f"{self._root}/{message.body.type}", payload, 1, message.retained).mid
