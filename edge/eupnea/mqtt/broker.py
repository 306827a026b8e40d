"""Where the broker is, and one attempt to connect to it."""

import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion

from eupnea.errors import BrokerError, UsageError
from eupnea.settings import Settings

_CONNECT_TIMEOUT_S = 5
_KEEPALIVE_S = 30
_IN_FLIGHT = 10
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_WRONG_LOGIN = ("Bad user name or password", "Not authorized")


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

    def __str__(self) -> str:
        return f"MQTT broker {self.host}:{self.port}"


def broker_from(settings: Settings) -> Broker:
    # No message quotes the URL: it may hold a password.
    advice = "--mqtt takes mqtt://[USER@]HOST[:PORT], the same with mqtts://, or 'embedded'"
    url = settings.mqtt or ""
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port = parts.port
    except ValueError:
        raise UsageError(f"bad host or port: {advice}") from None
    if (
        parts.scheme not in _PORTS
        or not parts.hostname
        or "@" in parts.path + parts.query + parts.fragment
    ):
        raise UsageError(advice)
    secure = parts.scheme == "mqtts" or bool(settings.mqtt_ca or settings.mqtt_cert)
    return Broker(
        host=parts.hostname,
        port=port or _PORTS["mqtts" if secure else "mqtt"],
        user=unquote(parts.username) if parts.username else settings.mqtt_user,
        password=unquote(parts.password) if parts.password else settings.mqtt_password,
        tls=_tls_context(settings) if secure else None,
        check_echo=settings.mqtt_check_echo,
    )


def _tls_context(settings: Settings) -> ssl.SSLContext:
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
            context.load_cert_chain(settings.mqtt_cert, settings.mqtt_key, password=lambda: "")
        except OSError as error:
            raise UsageError(
                f"can't load the client certificate {settings.mqtt_cert} or key: {error.strerror}"
            ) from error
    return context


class _TurnedAwayError(BrokerError):
    """The connection failed in a way that it might not with an older version of MQTT."""


class _RestfulClient(Client):
    """A client that checks its keep-alive every 5 s.

    Checking every second, as paho does, costs more than sending.
    """

    def loop_forever(
        self, timeout: float = 5, retry_first_connection: bool = False
    ) -> MQTTErrorCode:
        return super().loop_forever(timeout, retry_first_connection)


def connect(broker: Broker, client_id: str, prepare: Callable[[Client], None]) -> Client:
    """A connected client with its network thread running. It never reconnects by itself."""
    if broker.tries_mqtt_5:
        with suppress(_TurnedAwayError):
            return _connect(broker, client_id, prepare, MQTTProtocolVersion.MQTTv5)
    return _connect(broker, client_id, prepare, MQTTProtocolVersion.MQTTv311)


def needs_echo(broker: Broker, client: Client) -> bool:
    return broker.check_echo and client.protocol is not MQTTProtocolVersion.MQTTv5


def refusal(broker: Broker, topic: str, *, by_echo: bool) -> BrokerError:
    if by_echo:
        return BrokerError(
            f"{broker} did not pass {topic} back to us, so its ACL may be dropping it. Let this "
            "login read and write there, or if it may only write, set mqtt_check_echo = false"
        )
    return BrokerError(f"{broker} refuses {topic}: its ACL must let this login write there")


def _connect(
    broker: Broker,
    client_id: str,
    prepare: Callable[[Client], None],
    protocol: MQTTProtocolVersion,
) -> Client:
    client = _RestfulClient(
        CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
    )
    client.max_inflight_messages = _IN_FLIGHT
    client.suppress_exceptions = True  # an error in a callback must not end the network thread
    client.connect_timeout = _CONNECT_TIMEOUT_S
    if broker.user:
        client.username_pw_set(broker.user, broker.password)
    if broker.tls:
        client.tls_set_context(broker.tls)
    prepare(client)
    answers: SimpleQueue[Any] = SimpleQueue()
    client.on_connect = lambda _client, _data, _flags, *answer: answers.put(answer)
    client.on_disconnect = lambda *_: answers.put((None, None))
    try:
        client.connect(broker.host, broker.port, _KEEPALIVE_S)
    except ssl.SSLCertVerificationError as error:
        raise BrokerError(
            f"{broker} has an untrusted certificate ({error.verify_message}); check mqtt_ca"
        ) from error
    except (ssl.SSLError, ConnectionResetError, BrokenPipeError) as error:
        raise _hung_up(broker) from error
    except (OSError, UnicodeError) as error:
        if isinstance(error, TimeoutError) and "handshake" in str(error):
            raise _frozen(broker) from error
        cause = getattr(error, "strerror", None) or error
        raise BrokerError(f"{broker} is unreachable: {cause}") from error
    if isinstance(link := client.socket(), socket.socket):
        with suppress(OSError):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_start()
    try:
        answer, properties = answers.get(timeout=_CONNECT_TIMEOUT_S)
    except Empty:
        hang_up(client)
        raise _frozen(broker) from None
    # paho doesn't heed a broker's limit on messages in flight, which only MQTT 5 enforces.
    roomy = getattr(properties, "ReceiveMaximum", _IN_FLIGHT) >= _IN_FLIGHT
    if answer is not None and not answer.is_failure and roomy:
        return client
    hang_up(client)
    if answer is None:
        raise _hung_up(broker)
    if str(answer) in _WRONG_LOGIN:
        cause = (
            "wrong user name or password" if broker.user else "it wants a user name and password"
        )
        raise BrokerError(f"{broker} refused the login: {cause}")
    raise _TurnedAwayError(f"{broker} refused the connection: {answer}")


def _frozen(broker: Broker) -> BrokerError:
    return _TurnedAwayError(f"{broker} did not answer: it may be frozen, or no MQTT broker")


def _hung_up(broker: Broker) -> BrokerError:
    if broker.tls:
        return _TurnedAwayError(
            f"{broker} broke off TLS: our client certificate (mqtt_cert) is missing or wrong, "
            "or this port has no TLS"
        )
    return _TurnedAwayError(
        f"{broker} did not answer as an MQTT broker does; for TLS, use mqtts://"
    )


def hang_up(client: Client) -> None:
    client.disconnect()
    client.loop_stop()
