"""Publishing to a real Mosquitto: logins, TLS, outages and discovery."""

import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from eupnea.bench.stand_ins.devices import Strap
from eupnea.messages import Alert, Envelope
from eupnea.mqtt.broker import Broker
from eupnea.mqtt.publisher import Publisher
from eupnea.store.reader import Store
from tests.support.clocks import SharedClock
from tests.support.command import Running, messages, of_type, refusal, run, wait_for
from tests.support.live import send_in_step, strap_packets, without
from tests.support.mosquitto import Mosquitto, Subscriber
from tests.support.streams import simulated

PASSWORD = "s3cret@:/word"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name, signer in [("ca", None), ("other", None), ("server", "ca"), ("client", "ca")]:
        command = "openssl req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256"
        command += f" -subj /CN={name} -keyout {name}.key -out {name}.crt"
        command += " -addext keyUsage=digitalSignature,keyCertSign"
        if signer:
            command += f" -CA {signer}.crt -CAkey {signer}.key -addext subjectAltName=IP:127.0.0.1"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "passwd", "me", PASSWORD], check=True)
    return folder


@pytest.fixture
def secure(tmp_path, keys, monkeypatch):
    options = [f"cafile {keys}/ca.crt", f"certfile {keys}/server.crt", f"keyfile {keys}/server.key"]
    options += ["require_certificate true", f"password_file {keys}/passwd", "persistence true"]
    options += [
        f"persistence_location {tmp_path}/",
        "autosave_interval 1",
        "autosave_on_changes true",
    ]
    with Mosquitto(tmp_path / "broker", *options) as broker:
        url = f"mqtts://me@127.0.0.1:{broker.port}"
        variables = {"": url, "_PASSWORD": PASSWORD, "_CA": keys / "ca.crt", "_PREFIX": "home/up"}
        variables |= {"_CERT": keys / "client.crt", "_KEY": keys / "client.key"}
        for suffix, value in variables.items():
            monkeypatch.setenv(f"EUPNEA_MQTT{suffix}", str(value))
        yield broker


def log_in(keys):
    def prepare(client):
        client.username_pw_set("me", PASSWORD)
        client.tls_set(*(str(keys / name) for name in ("ca.crt", "client.crt", "client.key")))

    return prepare


def without_repeats(stream):
    """Return each message but the states once, and without its mark of lateness."""
    unique = {(m["night"], m["seq"]): m for m in stream if m["type"] != "state"}
    return [without(message, "late") for message in unique.values()]


def test_nothing_is_lost_when_broker_and_monitor_are_both_killed(secure, keys, bluez, tmp_path):
    clock = SharedClock(tmp_path / "clock")
    strap = bluez.add(Strap())
    packets = strap_packets(simulated(hours=1, severity=0.9))

    def start():
        flags = ["--json", "--data-dir", tmp_path, "--device", strap.address]
        return Running("run", *flags, command=clock.command)

    with Subscriber(secure.port, "home/up/#", persistent_id="house", prepare=log_in(keys)) as house:
        with start() as first:
            bluez.run(send_in_step(strap, clock, packets[:900]))
            wait_for(lambda: len(of_type(house.messages, "minute")) >= 13)
            secure.kill()
            bluez.run(send_in_step(strap, clock, packets[900:1800]))
            wait_for(lambda: len(of_type(first.messages, "minute")) >= 28)
            first.stop(signal.SIGKILL)
        strap.notifying.clear()
        with start() as second:
            bluez.run(send_in_step(strap, clock, packets[1800:2700]))
            wait_for(lambda: "unreachable" in second.stderr)
            secure.start()
            bluez.run(send_in_step(strap, clock, packets[2700:]))
            wait_for(lambda: "is back" in second.stderr)
            assert second.stop(signal.SIGINT) == 0
        wait_for(lambda: of_type(house.messages, "summary"))
    printed = without_repeats(first.messages + second.messages)
    assert without_repeats(house.messages) == printed
    assert {message["type"] for message in printed} == {"minute", "event", "alert", "summary"}
    assert Store(tmp_path).undelivered(house.received[-1].topic.rpartition("/")[0]) == []
    assert PASSWORD not in first.stderr + second.stderr


def test_a_paced_replay_rides_out_an_outage(secure, keys, tmp_path):
    (tmp_path / "rr.txt").write_text("1000\n950\n" * 900)
    with (
        Subscriber(secure.port, "home/up/#", persistent_id="house", prepare=log_in(keys)) as house,
        Running("replay", tmp_path / "rr.txt", "--speed", 500, "--json") as replay,
    ):
        wait_for(lambda: len(house.messages) > 4)
        secure.kill()
        wait_for(lambda: of_type(replay.messages, "summary"))
        secure.start()
        assert replay.wait() == 0
        wait_for(lambda: of_type(house.messages, "summary"))
    assert without_repeats(house.messages) == without_repeats(replay.messages)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"PASSWORD": "guess"}, "wrong user name or password"),
        ({"CA": "other.crt"}, "untrusted certificate"),
        ({"CERT": "other.crt", "KEY": "other.key"}, "client certificate"),
    ],
)
def test_a_wrong_password_or_certificate_is_named(secure, keys, monkeypatch, changes, cause):
    for name, value in changes.items():
        monkeypatch.setenv(f"EUPNEA_MQTT_{name}", str(keys / value) if "." in value else value)
    complaint = refusal("demo", expect=1, own_process=True)
    assert cause in complaint
    assert "guess" not in complaint


def test_a_password_in_the_url_works_and_leaves_the_process_list(secure, monkeypatch):
    monkeypatch.delenv("EUPNEA_MQTT_PASSWORD")
    url = f"MQTTS://me:s3cret%40%3A%2Fword@127.0.0.1:{secure.port}"
    with Running("demo", "--speed", 300, "--json", "--mqtt", url) as demo:
        wait_for(lambda: demo.lines)
        assert "s3cret" not in Path(f"/proc/{demo.process.pid}/cmdline").read_text() + demo.stderr


def test_the_queue_is_bounded_and_a_late_alert_says_so(mosquitto):
    envelope = Envelope("night", "live")
    settled = []
    publisher = Publisher(Broker(host="127.0.0.1", port=mosquitto.port), "e/x", most_waiting=2)
    publisher.on_delivered_or_dropped = settled.append
    for age_s in (9000, 8000, 5):
        alert = Alert(at_s=0, rule="long_pause", phase="raised", text="")
        publisher.send(envelope.wrap(alert), age_s=age_s)
    with Subscriber(mosquitto.port) as subscriber:
        publisher.start()
        publisher.drain()
        publisher.close()
        wait_for(lambda: len(subscriber.messages) == 2)
    assert [(m["seq"], m["late"]) for m in subscriber.messages] == [(1, True), (2, False)]
    assert len(settled) == 3


def test_discovery_and_state_are_sent_again_on_home_assistants_birth_and_on_reconnecting(mosquitto):
    def configs(subscriber):
        return [json.loads(payload) for payload in subscriber.payloads("/config")]

    flags = ["--device", "-", "--json", "--mqtt", mosquitto.url, "--name", "bed"]
    with Subscriber(mosquitto.port) as house, Running("run", *flags, stdin=subprocess.PIPE) as live:
        wait_for(lambda: configs(house) and of_type(house.messages, "state"))
        house.client.publish("homeassistant/status", "online")
        wait_for(lambda: len(configs(house)) == 2)
        run(
            "replay",
            "-",
            "--mqtt",
            mosquitto.url,
            "--name",
            "bed",
            input="1000\n" * 9,
            own_process=True,
        )
        wait_for(lambda: house.payloads("availability")[-2:] == ["offline", "online"])
        live.process.send_signal(signal.SIGSTOP)
        mosquitto.kill()
        mosquitto.start()
        with Subscriber(mosquitto.port) as restarted:
            live.process.send_signal(signal.SIGCONT)
            wait_for(lambda: configs(restarted) and of_type(restarted.messages, "state"))
    assert configs(house)[0]["availability_topic"] == "eupnea/bed/availability"


def test_a_replay_is_marked_and_raises_alerts_only_when_asked(tmp_path):
    np.savetxt(tmp_path / "rr.txt", simulated(hours=1, severity=0.9).intervals_s)
    quiet, drill = (messages("replay", tmp_path / "rr.txt", *flag) for flag in ([], ["--alerts"]))
    assert {message["origin"] for message in quiet + drill} == {"replay"}
    assert not of_type(quiet, "alert")
    assert of_type(drill, "alert")[0]["rule"] == "sustained_apnea"
