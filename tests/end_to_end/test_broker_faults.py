"""A broker that drops or freezes, and optional parts that are broken, through the real command."""

import signal
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from eupnea.store.reader import Store
from tests.support.command import Running, messages, of_type, refusal, run, wait_for
from tests.support.mosquitto import Mosquitto, Subscriber

BELT = "".join(f"{value:.3f}\n" for value in np.sin(np.arange(2400) * 0.15))
TONIGHT = ["run", "--device", "-", "--rate", 10, "--name", "bed"]


@contextmanager
def only_3_1_1(port):
    """A way to Mosquitto that turns MQTT 5 away, as an older broker does."""

    def pipe(source, sink):
        with suppress(OSError):
            while block := source.recv(65536):
                sink.sendall(block)
            sink.shutdown(socket.SHUT_WR)

    def relay(client):
        with client, suppress(OSError):
            hello = client.recv(65536)
            if b"\x00\x04MQTT\x05" in hello:  # the protocol's name and version
                client.sendall(b"\x20\x02\x00\x01")  # CONNACK: unacceptable version
                return
            with socket.create_connection(("127.0.0.1", port)) as broker:
                broker.sendall(hello)
                threading.Thread(target=pipe, args=(client, broker), daemon=True).start()
                pipe(broker, client)

    def accept(server):
        with suppress(OSError):
            while True:
                threading.Thread(target=relay, args=(server.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, args=(server,), daemon=True).start()
        yield f"127.0.0.1:{server.getsockname()[1]}"
        server.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def guarded(tmp_path):
    """A broker whose access list refuses our topics, until `allow` gives it other lines."""
    rules = tmp_path / "acl"
    rules.write_text("topic readwrite other/#\n")
    with Mosquitto(tmp_path / "broker", "allow_anonymous true", f"acl_file {rules}") as broker:

        def allow(*lines):
            rules.write_text("\n".join(lines) + "\n")
            broker.restart()

        broker.allow = allow
        yield broker


@pytest.fixture(params=["5", "3.1.1"])
def url(request, guarded):
    with only_3_1_1(guarded.port) as older:
        yield guarded.url if request.param == "5" else older


def test_an_acl_that_drops_our_topics_is_named_and_loses_nothing(guarded, url, tmp_path):
    house = ["--mqtt", url, "--data-dir", tmp_path]
    night = tmp_path / "rr.txt"
    night.write_text("1000\n990\n" * 100)
    assert "ACL" in run("replay", night, *house, expect=1, own_process=True).stderr.splitlines()[-1]
    shown = run("doctor", *house, expect=1).stdout
    assert "FAILED  broker" in shown and "ACL" in shown
    with Running(*TONIGHT, "--json", *house, stdin=subprocess.PIPE) as live:
        live.process.stdin.write(BELT)
        live.process.stdin.flush()
        wait_for(lambda: any("ACL" in (m.get("problem") or "") for m in live.messages))
        assert live.stop(signal.SIGINT) == 0
    made = {m["seq"] for m in live.messages if m["type"] != "state"}
    assert {m.seq for m, *_ in Store(tmp_path).undelivered("eupnea/bed")} == made

    guarded.allow("topic readwrite #")
    with Subscriber(guarded.port) as subscriber:
        run(*TONIGHT, *house, input="")
        wait_for(lambda: made <= {message["seq"] for message in subscriber.messages})
    assert Store(tmp_path).undelivered("eupnea/bed") == []
    assert "ok      broker" in run("doctor", *house, expect=1).stdout
    run("replay", night, *house, own_process=True)


def test_one_refused_topic_holds_up_no_other(guarded, url, tmp_path):
    guarded.allow(*(f"topic readwrite eupnea/bed/{kind}" for kind in ("state", "summary")))
    with Subscriber(guarded.port) as subscriber:
        run("demo", "--name", "bed", "--mqtt", url, expect=1, own_process=True)
        wait_for(lambda: of_type(subscriber.messages, "summary"))


def test_an_old_broker_that_we_may_only_write_to_works_without_the_echo(guarded, monkeypatch):
    guarded.allow("topic write eupnea/#")
    monkeypatch.setenv("EUPNEA_MQTT_CHECK_ECHO", "false")
    with only_3_1_1(guarded.port) as older:
        run("replay", "-", "--mqtt", older, input="1000\n990\n" * 100, own_process=True)


def test_a_frozen_broker_is_not_blamed_on_tls(mosquitto):
    mosquitto.send_signal(signal.SIGSTOP)
    complaint = refusal("demo", "--mqtt", mosquitto.url, expect=1, own_process=True)
    assert "frozen" in complaint and "TLS" not in complaint


def test_raised_alerts_stand_in_the_state():
    still = BELT + "0\n" * 450 + BELT
    live = messages(*TONIGHT, input=still)
    raised = live.index(of_type(live, "alert")[0])
    assert of_type(live[raised:], "state")[0]["alerts"] == ["long_pause"]
    assert (live[-2]["alerts"], live[-2]["last_verdict"]) == ([], live[-1]["verdict"])


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"WEB": "true"}, "without the page: can't serve"),
        ({"WEB": "true", "WEB_HOST": "0.0.0.0"}, "without the page: serving on"),
        ({"MQTT": "127.0.0.1:1", "MQTT_CA": "missing.crt"}, "without MQTT: can't load"),
        ({"MQTT": "127.0.0.1:1", "MQTT_CA": "~nouser/x"}, "~nouser/x"),
    ],
)
def test_a_broken_page_or_certificate_stops_no_night(tmp_path, monkeypatch, variables, words):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for name, value in (variables | {"WEB_PORT": str(taken.getsockname()[1])}).items():
            monkeypatch.setenv(f"EUPNEA_{name}", value)
        live = messages(*TONIGHT, "--data-dir", tmp_path, input=BELT)
    assert words in of_type(live, "state")[-1]["problem"]
    assert list(Store(tmp_path).summaries()) == [live[-1]["night"]]
    assert bool(Store(tmp_path).undelivered("eupnea/bed")) == ("MQTT" in variables)
