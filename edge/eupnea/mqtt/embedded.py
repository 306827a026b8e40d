"""A broker inside the process, on loopback only, for people who have none."""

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


def _free_port(wanted: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_HOST, wanted))
        except OSError:
            probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker() -> Iterator[Broker]:
    """Run a broker for the length of the block, on port 1883 or, if that is taken, a free one."""
    try:
        from amqtt import broker as amqtt_broker
        from amqtt.errors import BrokerError as AmqttError
    except ImportError as error:
        raise UsageError(
            "--mqtt embedded needs the broker extra: pip install '.[broker]' in the checkout"
        ) from error
    for noisy in ("amqtt", "transitions"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    port = _free_port(1883)
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"{_HOST}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }

    async def start() -> Any:
        server = amqtt_broker.Broker(config)
        await server.start()
        return server

    async def stop(server: Any) -> None:
        await asyncio.sleep(0.3)  # subscribers are served after the publisher is acknowledged
        await asyncio.wait([asyncio.ensure_future(server.shutdown())], timeout=2)

    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # amqtt leaves tasks pending at shutdown
    threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
    try:
        try:
            server = asyncio.run_coroutine_threadsafe(start(), loop).result()
        except AmqttError as error:
            raise BrokerError(f"the embedded broker can't listen on port {port}") from error
        try:
            yield Broker(
                host=_HOST, port=port, tries_mqtt_5=False, check_echo=False
            )  # it has no ACL
        finally:
            asyncio.run_coroutine_threadsafe(stop(server), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
