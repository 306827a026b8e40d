"""`run --capture`, and its replay through the live path."""

import signal
import stat
from pathlib import Path

import numpy as np
import pytest

from eupnea.store.reader import Store
from tests.support.command import messages, of_type, refusal, run, wait_for
from tests.support.devices import HomeMadeBelt, PolarH10, VernierBelt
from tests.support.live import results, send_in_step, strap_packets
from tests.support.streams import simulated

BREATHING = np.round(100 * np.sin(np.arange(2400) * 0.15))


def test_a_strap_night_with_a_drop_and_a_restart_replays_the_same(
    bluez, start, clock, tmp_path, monkeypatch
):
    h10 = bluez.add(PolarH10())
    packets = strap_packets(simulated(hours=0.5)[:600])
    capture = tmp_path / "night.capture"
    flags = ["--accelerometer", "--capture", capture]

    async def send(stretch):
        for timed in stretch:
            await send_in_step(h10, clock, [timed])
            h10.send_acceleration([(20, 990, -80)] * 25)

    monkeypatch.setenv("NOTIFY_SOCKET", "@eupnea-test-nobody")
    with start(*flags) as first:
        wait_for(lambda: h10.battery_reads)
        bluez.run(send([*packets[:150], (0, b"\xff")]))
        bluez.loop.call_soon_threadsafe(bluez.drop, h10)
        wait_for(lambda: h10.battery_reads == 2)
        bluez.run(send(packets[170:300]))
        assert first.stop(signal.SIGTERM) == 0
    monkeypatch.delenv("NOTIFY_SOCKET")
    with start(*flags) as second:
        wait_for(lambda: h10.battery_reads == 3)
        bluez.run(send(packets[310:]))
        assert second.stop(signal.SIGINT) == 0

    replayed = messages("replay", capture, "--data-dir", tmp_path / "other")
    assert results(replayed) == results(first.messages + second.messages)
    assert of_type(replayed, "minute")[1]["position"] == "side"
    assert "lost" in {state["link"] for state in of_type(replayed, "state")}
    assert {message["origin"] for message in replayed} == {"replay"}
    assert Store(tmp_path / "other").nights() == []
    assert stat.S_IMODE(capture.stat().st_mode) == 0o600


@pytest.mark.parametrize("kind", [VernierBelt, HomeMadeBelt])
def test_a_belt_night_replays_the_same(bluez, start, clock, tmp_path, kind):
    belt = bluez.add(kind())
    capture = tmp_path / "night.capture"
    with start("--device", belt.address, "--capture", capture) as running:
        packets = [(n / 2, values) for n, values in enumerate(BREATHING.reshape(-1, 5))]
        bluez.run(send_in_step(belt, clock, packets))
        assert running.stop(signal.SIGINT) == 0
    assert results(messages("replay", capture)) == results(running.messages)


def test_lines_are_captured_too_and_a_replay_alerts_saves_and_reports_only_if_asked(tmp_path):
    lines = "".join(f"{value}\n" for value in [*BREATHING, *[0] * 450, *BREATHING])
    live = messages("run", "--device", "-", "--rate", 10, "--capture", "c", input=lines)
    # As an editor on Windows saves it, after a crash in mid-line.
    Path("c").write_text(Path("c").read_text() + '{"packet": "0', "utf-8-sig", newline="\r\n")
    quiet = messages("replay", "c")
    assert (results(quiet)[:-1], of_type(quiet, "alert")) == (results(live)[:-1], [])
    flags = ["--alerts", "--save", "--report", tmp_path / "r.html", "--data-dir", tmp_path]
    assert of_type(messages("replay", "c", *flags), "alert")[0]["rule"] == "long_pause"
    assert len(Store(tmp_path).summaries()) == 1
    assert "1 pause" in (tmp_path / "r.html").read_text()


def test_a_capture_overwrites_no_other_file_and_its_failure_stops_no_night(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    assert "no capture" in refusal("run", "--device", "-", "--capture", notes, input="")
    result = run("run", "--device", "-", "--json", "--capture", "/dev/full", input="1 10 5\n")
    assert "without the capture" in result.stderr and '"summary"' in result.stdout
