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

from tests.support.command import wait_for


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Mosquitto:
    def __init__(self, folder, *options):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        folder.mkdir(exist_ok=True)
        self._config = folder / "mosquitto.conf"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1"]
        self._config.write_text("\n".join([*lines, *(options or ["allow_anonymous true"]), ""]))

    def start(self):
        program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        assert program, "install mosquitto"
        self._process = subprocess.Popen([program, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(self._listening)

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def send_signal(self, number):
        self._process.send_signal(number)

    def stop(self):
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
    def __init__(self, port, topic="#", *, persistent_id="", prepare=lambda client: None):
        self.received = []
        subscribed = threading.Event()
        self.client = client = Client(
            CallbackAPIVersion.VERSION2, persistent_id, clean_session=not persistent_id
        )
        prepare(client)
        client.reconnect_delay_set(1, 1)
        client.on_message = lambda _client, _data, message: self.received.append(message)
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect("127.0.0.1", port)
        client.subscribe(topic, qos=1)
        client.loop_start()
        assert subscribed.wait(10)

    def payloads(self, suffix):
        return [m.payload.decode() for m in list(self.received) if m.topic.endswith(suffix)]

    @property
    def messages(self):
        decoded = [json.loads(m.payload) for m in list(self.received) if m.payload[:1] == b"{"]
        return [message for message in decoded if "seq" in message]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
