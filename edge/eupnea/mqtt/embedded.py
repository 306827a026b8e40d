"""Runs an MQTT broker inside the process, on loopback only, for people who have none."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from eupnea.errors import BrokerError, UsageError
from eupnea.mqtt.broker import Broker

_HOST = "127.0.0.1"
_USUAL_PORT = 1883
# Subscribers are served only after the publisher has been acknowledged, so they get this long.
_LAST_DELIVERIES_S = 0.3
_SHUTDOWN_TIMEOUT_S = 2


@contextmanager
def embedded_broker() -> Iterator[Broker]:
    """Run a broker for the length of the block, on port 1883 or, if that is taken, a free one."""
    try:
        # Imported here, since amqtt is an optional extra.
        from amqtt import broker as amqtt_broker
        from amqtt.errors import BrokerError as AmqttError
    except ImportError as error:
        raise UsageError(
            "--mqtt embedded needs the broker extra: pip install '.[broker]' in the checkout"
        ) from error
    for noisy_library in ("amqtt", "transitions"):
        logging.getLogger(noisy_library).setLevel(logging.CRITICAL)
    port = _free_port(_USUAL_PORT)
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"{_HOST}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }

    async def start() -> Any:
        server = amqtt_broker.Broker(config)
        await server.start()
        return server

    with _event_loop_in_background() as loop:
        try:
            server = asyncio.run_coroutine_threadsafe(start(), loop).result()
        except AmqttError as error:
            raise BrokerError(f"the embedded broker can't listen on port {port}") from error
        try:
            # It has no ACL that could drop a message, so no echo is needed.
            yield Broker(host=_HOST, port=port, tries_mqtt_5=False, check_echo=False)
        finally:
            asyncio.run_coroutine_threadsafe(_stop(server), loop).result()


def _free_port(preferred: int) -> int:
    """Return the preferred port if it is free, and else one that the system picks."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_HOST, preferred))
        except OSError:
            probe.bind((_HOST, 0))
        _, port = probe.getsockname()
        return int(port)


@contextmanager
def _event_loop_in_background() -> Iterator[asyncio.AbstractEventLoop]:
    """Run an event loop on a thread of its own for the length of the block."""
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # amqtt leaves tasks pending at shutdown
    threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
    try:
        yield loop
    finally:
        loop.call_soon_threadsafe(loop.stop)


async def _stop(server: Any) -> None:
    await asyncio.sleep(_LAST_DELIVERIES_S)
    shutdown = asyncio.ensure_future(server.shutdown())
    await asyncio.wait([shutdown], timeout=_SHUTDOWN_TIMEOUT_S)
