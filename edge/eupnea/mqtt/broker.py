"""Reads a broker's address from the settings, and makes one attempt to connect to it."""

import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import NamedTuple
from urllib.parse import SplitResult, unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from eupnea.errors import BrokerError, UsageError
from eupnea.settings import Settings

_CONNECT_TIMEOUT_S = 5
_KEEPALIVE_S = 30
# How many messages paho may have on the wire without an acknowledgement.
_MOST_IN_FLIGHT = 10
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
# paho's names for the reason codes that refuse a login.
_WRONG_LOGIN_REASONS = ("Bad user name or password", "Not authorized")
_URL_ADVICE = "--mqtt takes mqtt://[USER@]HOST[:PORT], the same with mqtts://, or 'embedded'"


@dataclass(frozen=True, kw_only=True)
class Broker:
    """An MQTT broker's address, and how to connect to it."""

    host: str
    port: int
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    tries_mqtt_5: bool = True
    check_echo: bool = True
    """Whether, under MQTT 3.1.1, a message counts as delivered only once it has come back to us."""

    def __str__(self) -> str:
        return f"MQTT broker {self.host}:{self.port}"


def split_broker_url(url: str) -> SplitResult:
    """Split a broker's address, which may lack its `mqtt://`. Raise `ValueError` if malformed."""
    if "://" not in url:
        url = f"mqtt://{url}"
    return urlsplit(url)


def broker_from(settings: Settings) -> Broker:
    """Return the broker that the settings name. A login in its URL goes before the settings' own.

    No error quotes the URL, since it may hold a password.
    """
    try:
        parts = split_broker_url(settings.mqtt or "")
        port = parts.port
    except ValueError:
        raise UsageError(f"bad host or port: {_URL_ADVICE}") from None
    # An unescaped "/", "?" or "#" in a login ends the host early, and leaves the "@" behind it.
    has_stray_login = "@" in parts.path + parts.query + parts.fragment
    if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or has_stray_login:
        raise UsageError(_URL_ADVICE)
    uses_tls = parts.scheme == "mqtts" or bool(settings.mqtt_ca or settings.mqtt_cert)
    default_port = _DEFAULT_PORTS["mqtts" if uses_tls else "mqtt"]
    return Broker(
        host=parts.hostname,
        port=port or default_port,
        user=unquote(parts.username) if parts.username else settings.mqtt_user,
        password=unquote(parts.password) if parts.password else settings.mqtt_password,
        tls=_tls_context(settings) if uses_tls else None,
        check_echo=settings.mqtt_check_echo,
    )


def _tls_context(settings: Settings) -> ssl.SSLContext:
    """Return a TLS context with the CA and the client certificate that the settings name."""
    try:
        context = ssl.create_default_context(cafile=settings.mqtt_ca)
    except OSError as error:
        raise UsageError(
            f"can't load the CA certificate {settings.mqtt_ca}: {error.strerror}"
        ) from error
    # Python 3.13 turns this on, and it refuses most home-made CAs for lacking optional fields.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.mqtt_cert:
        try:
            # Without a password of ours, OpenSSL would ask at the terminal for an encrypted key's.
            context.load_cert_chain(settings.mqtt_cert, settings.mqtt_key, password=lambda: "")
        except OSError as error:
            raise UsageError(
                f"can't load the client certificate {settings.mqtt_cert} or key: {error.strerror}"
            ) from error
    return context


class _HandshakeError(BrokerError):
    """The connection failed in a way that it might not with an older version of MQTT."""


class _LowCpuClient(Client):
    """A client that checks its keep-alive every 5 s.

    Checking every second, as paho does, costs more than sending.
    """

    def loop_forever(
        self, timeout: float = 5, retry_first_connection: bool = False
    ) -> MQTTErrorCode:
        return super().loop_forever(timeout, retry_first_connection)


class _ConnectReply(NamedTuple):
    """What a broker answered to our request to connect."""

    reason: ReasonCode
    properties: Properties | None


def connect(broker: Broker, client_id: str, prepare: Callable[[Client], None]) -> Client:
    """Return a connected client whose network thread is running. It never reconnects by itself.

    MQTT 5 is tried first, and then 3.1.1. `prepare` is given each client before it connects.
    """
    if broker.tries_mqtt_5:
        with suppress(_HandshakeError):
            return _connect_with(MQTTProtocolVersion.MQTTv5, broker, client_id, prepare)
    return _connect_with(MQTTProtocolVersion.MQTTv311, broker, client_id, prepare)


def hang_up(client: Client) -> None:
    """Disconnect a client, and wait for its network thread to end."""
    client.disconnect()
    client.loop_stop()


def needs_echo(broker: Broker, client: Client) -> bool:
    """Return whether only hearing a message back shows that the broker has passed it on.

    Before MQTT 5, a broker also acknowledges what its access control list (ACL) drops.
    """
    return broker.check_echo and client.protocol is not MQTTProtocolVersion.MQTTv5


def refusal_error(broker: Broker, topic: str, *, by_echo: bool) -> BrokerError:
    """Return the error for a topic that the broker refused, or with `by_echo` never passed back."""
    if by_echo:
        return BrokerError(
            f"{broker} did not pass {topic} back to us, so its ACL may be dropping it. Let this "
            "login read and write there, or if it may only write, set mqtt_check_echo = false"
        )
    return BrokerError(f"{broker} refuses {topic}: its ACL must let this login write there")


def _connect_with(
    protocol: MQTTProtocolVersion,
    broker: Broker,
    client_id: str,
    prepare: Callable[[Client], None],
) -> Client:
    """Connect with one version of MQTT, and wait until the broker has accepted us."""
    client = _new_client(protocol, broker, client_id)
    prepare(client)
    replies: SimpleQueue[_ConnectReply | None] = SimpleQueue()  # None: the broker hung up

    def on_connect(
        _client: Client,
        _data: object,
        _flags: object,
        reason: ReasonCode,
        properties: Properties | None,
    ) -> None:
        replies.put(_ConnectReply(reason, properties))

    client.on_connect = on_connect
    client.on_disconnect = lambda *_: replies.put(None)
    _open_socket(client, broker)
    client.loop_start()
    try:
        reply = replies.get(timeout=_CONNECT_TIMEOUT_S)
    except Empty:
        hang_up(client)
        raise _no_answer_error(broker) from None
    if reply is not None and _is_usable(reply):
        return client
    hang_up(client)
    if reply is None:
        raise _hung_up_error(broker)
    raise _rejection_error(broker, reply.reason)


def _new_client(protocol: MQTTProtocolVersion, broker: Broker, client_id: str) -> Client:
    client = _LowCpuClient(
        CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
    )
    client.max_inflight_messages = _MOST_IN_FLIGHT
    client.suppress_exceptions = True  # an error in a callback must not end the network thread
    client.connect_timeout = _CONNECT_TIMEOUT_S
    if broker.user:
        client.username_pw_set(broker.user, broker.password)
    if broker.tls:
        client.tls_set_context(broker.tls)
    return client


def _open_socket(client: Client, broker: Broker) -> None:
    """Open the TCP or TLS connection. Turn each way of failing into an error that gives advice."""
    try:
        client.connect(broker.host, broker.port, _KEEPALIVE_S)
    except ssl.SSLCertVerificationError as error:
        raise BrokerError(
            f"{broker} has an untrusted certificate ({error.verify_message}); check mqtt_ca"
        ) from error
    except (ssl.SSLError, ConnectionResetError, BrokenPipeError) as error:
        raise _hung_up_error(broker) from error
    except (OSError, UnicodeError) as error:
        # Only its text tells a stalled TLS handshake from a host that can't be reached.
        if isinstance(error, TimeoutError) and "handshake" in str(error):
            raise _no_answer_error(broker) from error
        cause = getattr(error, "strerror", None) or error
        raise BrokerError(f"{broker} is unreachable: {cause}") from error
    connection = client.socket()
    if isinstance(connection, socket.socket):
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _is_usable(reply: _ConnectReply) -> bool:
    """Return whether the broker accepted us, and allows as many messages in flight as we send.

    paho doesn't heed a broker's lower limit. Only MQTT 5 enforces one, so 3.1.1 may yet work.
    """
    allowed_in_flight = getattr(reply.properties, "ReceiveMaximum", _MOST_IN_FLIGHT)
    return not reply.reason.is_failure and allowed_in_flight >= _MOST_IN_FLIGHT


def _rejection_error(broker: Broker, reason: ReasonCode) -> BrokerError:
    if str(reason) not in _WRONG_LOGIN_REASONS:
        return _HandshakeError(f"{broker} refused the connection: {reason}")
    cause = "wrong user name or password" if broker.user else "it wants a user name and password"
    return BrokerError(f"{broker} refused the login: {cause}")


def _no_answer_error(broker: Broker) -> BrokerError:
    return _HandshakeError(f"{broker} did not answer: it may be frozen, or no MQTT broker")


def _hung_up_error(broker: Broker) -> BrokerError:
    if broker.tls:
        return _HandshakeError(
            f"{broker} broke off TLS: our client certificate (mqtt_cert) is missing or wrong, "
            "or this port has no TLS"
        )
    return _HandshakeError(f"{broker} did not answer as an MQTT broker does; for TLS, use mqtts://")
