"""Whether a broker passes on what we publish, tried on a topic that carries no results."""

import secrets
import threading
from queue import Empty, SimpleQueue

from eupnea.errors import BrokerError
from eupnea.mqtt.broker import Broker, connect, hang_up, needs_echo, refusal
from eupnea.mqtt.receipts import ECHO_WAIT_S


def probe(broker: Broker, root: str) -> None:
    topic, echoed = f"{root}/doctor", threading.Event()
    refused: SimpleQueue[bool] = SimpleQueue()
    client = connect(broker, f"eupnea-doctor-{secrets.token_hex(4)}", lambda _: None)
    try:
        client.on_publish = lambda _client, _data, _mid, reason, _: refused.put(reason.is_failure)
        client.on_message = lambda *_: echoed.set()
        if by_echo := needs_echo(broker, client):
            client.subscribe(topic)
        client.publish(topic, "{}", qos=1)
        if refused.get(timeout=ECHO_WAIT_S) or (by_echo and not echoed.wait(ECHO_WAIT_S)):
            raise refusal(broker, f"{root}/#", by_echo=by_echo)
    except Empty:
        raise BrokerError(f"{broker} accepts us but acknowledges nothing on {root}/#") from None
    finally:
        hang_up(client)
