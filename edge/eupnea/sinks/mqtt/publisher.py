"""Delivers messages in order at QoS 1, reconnecting for as long as it takes."""

import logging
import secrets
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue

from paho.mqtt.client import Client

from eupnea.errors import BrokerError
from eupnea.messages import Message
from eupnea.sinks.mqtt.broker import Broker, connect, hang_up

log = logging.getLogger(__name__)
_IN_FLIGHT = 16
_LONGEST_BACKOFF_S = 15


@dataclass(frozen=True)
class Outgoing:
    topic: str
    payload: str
    retain: bool


class Publisher:
    """One thread owns the connection; paho's callbacks only wake it, so neither can block."""

    def __init__(self, broker: Broker, name: str) -> None:
        self.broker = broker
        self.problem: BrokerError | None = None
        self._root = f"eupnea/{name}"
        self._client_id = f"eupnea-{secrets.token_hex(6)}"
        self._waiting: deque[Outgoing] = deque()
        self._accepted = self._settled = 0
        self._wakes: SimpleQueue[int | None] = SimpleQueue()
        self._tried, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()
        self._tried.wait()
        if problem := self.problem:
            self.close()
            raise problem

    def send(self, message: Message) -> None:
        topic = f"{self._root}/{message.body.type}"
        self._accepted += 1
        self._waiting.append(Outgoing(topic, message.to_json(), message.retained))
        self._wakes.put(None)

    @property
    def backlog(self) -> int:
        return self._accepted - self._settled

    def drain(self, *, down_to: int = 0, patience_s: float = 20) -> None:
        """Wait for acknowledgements, giving up after `patience_s` without one."""
        backlog, deadline = self.backlog, time.monotonic() + patience_s
        while self.backlog > down_to:
            if self.backlog < backlog:
                backlog, deadline = self.backlog, time.monotonic() + patience_s
            elif time.monotonic() > deadline:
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
        client.will_set(f"{self._root}/availability", "offline", qos=1, retain=True)

    def _serve(self, client: Client) -> None:
        # A queue of its own, so that no acknowledgement from an earlier connection is counted.
        wakes = self._wakes = SimpleQueue()
        client.on_publish = lambda _client, _data, mid, _reason, _properties: wakes.put(mid)
        client.on_disconnect = lambda *_: wakes.put(None)
        availability = f"{self._root}/availability"
        client.publish(availability, "online", qos=1, retain=True)
        in_flight: dict[int, Outgoing] = {}
        while client.is_connected() and not self._closing.is_set():
            while self._waiting and len(in_flight) < _IN_FLIGHT:
                item = self._waiting.popleft()
                in_flight[client.publish(item.topic, item.payload, 1, item.retain).mid] = item
            with suppress(Empty):
                if (mid := wakes.get(timeout=1)) in in_flight:
                    del in_flight[mid]
                    self._settled += 1
        self._waiting.extendleft(reversed(in_flight.values()))
        with suppress(RuntimeError):  # raised when the link is already down
            client.publish(availability, "offline", qos=1, retain=True).wait_for_publish(2)
        hang_up(client)
