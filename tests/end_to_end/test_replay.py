"""`eupnea replay` and `eupnea demo`: what they print and publish, and what they refuse."""

import json
import random
import re
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from eupnea.inference.model import SHIPPED_MODELS_DIR
from tests.support.command import Running, messages, of_type, refusal, run, wait_for
from tests.support.mosquitto import Subscriber, free_port


def test_a_subscriber_gets_exactly_the_messages_printed(data, mosquitto):
    with Subscriber(mosquitto.port) as subscriber:
        printed = messages(
            "replay",
            data / "apnea-ecg/x07.qrs",
            "--mqtt",
            mosquitto.url,
            "--name",
            "bed",
            own_process=True,
        )
        wait_for(lambda: subscriber.payloads("availability") == ["online", "offline"])
    assert subscriber.messages == printed
    assert len(of_type(printed, "minute")) == 509
    for received in subscriber.received[1:-1]:
        assert received.topic == f"eupnea/bed/{json.loads(received.payload)['type']}"
        assert received.qos == 1
    with Subscriber(mosquitto.port) as latecomer:
        wait_for(lambda: len(latecomer.received) >= 3)
    topics = {received.topic.rpartition("/")[2] for received in latecomer.received}
    assert topics == {"availability", "state", "summary"}


def test_the_will_reports_a_killed_process(mosquitto):
    with (
        Subscriber(mosquitto.port) as subscriber,
        Running("demo", "--speed", 1, "--mqtt", mosquitto.url) as demo,
    ):
        wait_for(lambda: subscriber.payloads("availability") == ["online"])
        demo.stop(signal.SIGKILL)
        wait_for(lambda: subscriber.payloads("availability") == ["online", "offline"])


def test_the_embedded_broker_serves_subscribers():
    with Running("demo", "--speed", 600, "--mqtt", "embedded", "--json") as demo:
        port = wait_for(lambda: re.search(r"127\.0\.0\.1:(\d+)", demo.stderr))[1]
        with Subscriber(int(port), "eupnea/#") as subscriber:
            wait_for(lambda: of_type(subscriber.messages, "minute"))
            assert demo.stop(signal.SIGINT) == 0
            wait_for(lambda: of_type(subscriber.messages, "summary"))
    assert subscriber.messages[-1] == demo.messages[-1]
    assert "Traceback" not in demo.stderr


def test_ctrl_c_ends_with_a_summary():
    with Running("demo", "--speed", 200, "--json") as demo:
        wait_for(lambda: demo.lines)
        assert demo.stop(signal.SIGINT) == 0
    assert demo.messages[-1]["verdict"] == "inconclusive"


def test_the_demo_says_what_it_is_in_plain_words(tmp_path):
    shown = run("demo", cwd=tmp_path, own_process=True).stdout
    for words in ("Simulated night", "Probably severe sleep apnea", "no diagnosis", "█"):
        assert words in shown


def test_the_demo_is_seeded():
    elsewhere = messages("demo", "--seed", 1, own_process=True)
    assert elsewhere == messages("demo", "--seed", 1) != messages("demo")


def test_the_beat_path_imports_nothing_heavy(tmp_path):
    file = tmp_path / "rr.txt"
    file.write_text("1000\n990\n" * 100)
    command = [sys.executable, "-X", "importtime", "-m", "eupnea", "replay", file, "--json"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "numpy" in imported
    assert not re.findall(r"\| +(scipy|tensorflow|pandas|wfdb|bleak)$", imported, re.MULTILINE)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (None, "No such file"),
        (random.Random(0).randbytes(4000), "binary"),
        (b"61\n62\n64\n63\n" * 50, "heart rate"),
    ],
    ids=["empty", "missing", "binary", "heart rate"],
)
def test_an_unusable_file_is_refused_with_its_cause(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "night.txt").write_bytes(content)
    assert cause in refusal("replay", "night.txt", "--json", cwd=tmp_path, own_process=True)


def test_an_unreachable_broker_is_named():
    url = f"mqtt://127.0.0.1:{free_port()}"
    assert "unreachable" in refusal("demo", "--mqtt", url, expect=1, own_process=True)


def test_a_server_that_is_no_broker_is_named():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"mqtt://127.0.0.1:{server.getsockname()[1]}"
        assert "did not answer" in refusal("demo", "--mqtt", url, expect=1, own_process=True)


def test_a_damaged_model_is_named(tmp_path):
    shutil.copy(SHIPPED_MODELS_DIR / "rr.json", tmp_path)
    (tmp_path / "rr.tflite").write_bytes((SHIPPED_MODELS_DIR / "rr.tflite").read_bytes()[:9000])
    assert "damaged" in refusal("demo", "--model", tmp_path / "rr.tflite")


@pytest.mark.parametrize("speed", ["0", "-2", "nan"])
def test_a_bad_speed_is_refused(speed):
    assert "--speed" in refusal("demo", "--speed", speed)


def test_standard_input_and_the_line_that_says_what_was_read():
    result = run(
        "replay", "-", "--json", input="0.9\n0.95\noops\n" + "1.0\n" * 200, own_process=True
    )
    assert result.stderr == "stdin: interval text, rr in s, 3 min, 1 rows skipped\n"
    assert json.loads(result.stdout.splitlines()[-1])["beats"] == 202


def test_a_folder_gives_a_night_each_and_one_bad_file_stops_nothing(tmp_path):
    for name, text in [
        ("a/rr.txt", "1000\n" * 99),
        ("b/rr.txt", "0.9\n" * 70),
        ("bad.txt", "61\n" * 9),
        ("._rr.txt", ""),
    ]:
        path = tmp_path / "in" / name
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_text(text)
    result = run(
        "replay", tmp_path / "in", "--save", "--data-dir", tmp_path, expect=2, own_process=True
    )
    assert re.search(r"a-rr .*no result.*\n.*b-rr .*\n.*bad .*unusable", result.stdout)
    assert "1 of 3 recordings" in result.stderr
    *nights, together = messages("nights", "--data-dir", tmp_path)
    assert (together["verdict"], together["inconclusive"]) == ("inconclusive", 2)
    assert {m["night"]: m["beats"] for m in nights} == {
        "a-rr": 99,
        "b-rr": 70,
    }


def test_a_wfdb_record_in_a_folder_counts_once(data):
    (summary,) = of_type(messages("replay", data / "exports/wfdb"), "summary")
    assert (summary["signal"], summary["recorded_s"]) == ("belt", 600)
