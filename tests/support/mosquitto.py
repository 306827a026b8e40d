"""A real Mosquitto on loopback, and a subscriber to it."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.command import DEADLINE_S, wait_for


def free_port():
    """Return a port on loopback on which nothing listens just now."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Mosquitto:
    """A broker that a test can stop, kill and start again on the same port.

    `options` are lines of its configuration. Without any, it lets anyone in.
    """

    def __init__(self, folder, *options):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1"]
        lines += options or ["allow_anonymous true"]
        folder.mkdir(exist_ok=True)
        self._config = folder / "mosquitto.conf"
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        assert program, "install mosquitto"
        self._process = subprocess.Popen([program, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(self._is_listening)

    def _is_listening(self):
        assert self._process.poll() is None, "Mosquitto ended as it started"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def send_signal(self, number):
        self._process.send_signal(number)

    def stop(self):
        """End it in order, so that it saves what it holds."""
        self._process.terminate()
        self._process.wait()

    def restart(self):
        self.stop()
        self.start()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()


class Subscriber:
    """A client that keeps all that it receives. It is subscribed by the time that it is made.

    With a `persistent_id`, the broker holds its messages while it is away. `prepare` is called
    with the paho client before it connects, to give it a login.
    """

    def __init__(self, port, topic="#", *, persistent_id="", prepare=None):
        self.received = []
        subscribed = threading.Event()
        client = Client(CallbackAPIVersion.VERSION2, persistent_id, clean_session=not persistent_id)
        self.client = client
        if prepare:
            prepare(client)
        client.reconnect_delay_set(1, 1)
        client.on_message = lambda _client, _data, message: self.received.append(message)
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect("127.0.0.1", port)
        client.subscribe(topic, qos=1)
        client.loop_start()
        assert subscribed.wait(DEADLINE_S)

    def payloads(self, suffix):
        """Return the texts received on topics that end so."""
        received = list(self.received)  # paho's thread may be adding to it
        return [message.payload.decode() for message in received if message.topic.endswith(suffix)]

    @property
    def messages(self):
        """Eupnea's own messages, without those on availability and discovery."""
        documents = [json.loads(text) for text in self.payloads("") if text.startswith("{")]
        return [document for document in documents if "seq" in document]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
