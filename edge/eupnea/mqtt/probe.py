"""Tests whether a broker passes on what we publish, on a topic that carries no results."""

import secrets
import threading
from queue import Empty, SimpleQueue

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from eupnea.errors import BrokerError
from eupnea.mqtt.broker import Broker, connect, hang_up, needs_echo, refusal_error
from eupnea.mqtt.receipts import ECHO_WAIT_S


def probe(broker: Broker, root: str) -> None:
    """Publish one test message under `root`. Raise `BrokerError` unless it is delivered."""
    topic = f"{root}/doctor"
    acknowledgements: SimpleQueue[ReasonCode] = SimpleQueue()
    echoed = threading.Event()

    def on_publish(
        _client: Client, _data: object, _packet_id: int, reason: ReasonCode, _properties: object
    ) -> None:
        acknowledgements.put(reason)

    client = connect(broker, f"eupnea-doctor-{secrets.token_hex(4)}", prepare=lambda _: None)
    try:
        client.on_publish = on_publish
        client.on_message = lambda *_: echoed.set()
        by_echo = needs_echo(broker, client)
        if by_echo:
            client.subscribe(topic)
        client.publish(topic, "{}", qos=1)
        is_delivered = not acknowledgements.get(timeout=ECHO_WAIT_S).is_failure
        if is_delivered and by_echo:
            is_delivered = echoed.wait(ECHO_WAIT_S)
        if not is_delivered:
            raise refusal_error(broker, f"{root}/#", by_echo=by_echo)
    except Empty:
        raise BrokerError(f"{broker} accepts us but acknowledges nothing on {root}/#") from None
    finally:
        hang_up(client)
