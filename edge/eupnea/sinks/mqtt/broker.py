"""Where the broker is, and one attempt to connect to it."""

import socket
from collections.abc import Callable
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from eupnea.errors import BrokerError, UsageError

_CONNECT_TIMEOUT_S = 5
_KEEPALIVE_S = 30


@dataclass(frozen=True, kw_only=True)
class Broker:
    host: str
    port: int

    def __str__(self) -> str:
        return f"MQTT broker {self.host}:{self.port}"


def parse_broker(url: str) -> Broker:
    advice = "--mqtt takes mqtt://HOST[:PORT] or 'embedded'"
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port = parts.port
    except ValueError as error:
        raise UsageError(f"bad host or port: {advice}") from error
    if parts.scheme != "mqtt" or not parts.hostname:
        raise UsageError(advice)
    return Broker(host=parts.hostname, port=port or 1883)


def connect(broker: Broker, client_id: str, prepare: Callable[[Client], None]) -> Client:
    """A connected client with its network thread running. It never reconnects by itself."""
    client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
    client.suppress_exceptions = True  # an error in a callback must not end the network thread
    client.connect_timeout = _CONNECT_TIMEOUT_S
    prepare(client)
    answers: SimpleQueue[Any] = SimpleQueue()
    client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.put(reason)
    client.on_disconnect = lambda *_: answers.put(None)
    try:
        client.connect(broker.host, broker.port, _KEEPALIVE_S)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise BrokerError(f"{broker} is unreachable: {cause}") from error
    if isinstance(link := client.socket(), socket.socket):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_start()
    try:
        answer = answers.get(timeout=_CONNECT_TIMEOUT_S)
    except Empty:
        answer = None
    if answer is not None and not answer.is_failure:
        return client
    hang_up(client)
    if answer is None:
        raise BrokerError(f"{broker} did not answer as an MQTT broker does")
    raise BrokerError(f"{broker} refused the connection: {answer}")


def hang_up(client: Client) -> None:
    client.disconnect()
    client.loop_stop()
