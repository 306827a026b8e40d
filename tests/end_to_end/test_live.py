"""The real command and bleak's real BlueZ backend, against stand-in sensors."""

import os
import pty
import resource
import signal
import subprocess
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from eupnea import read_recording
from eupnea.bench.stand_ins.devices import Strap, heart_rate_packet
from eupnea.samples import Beats, Motion, Wave
from eupnea_bridge.drivers.heart_rate import parse_measurement
from tests.support.command import EUPNEA, Running, messages, of_type, refusal, run, wait_for
from tests.support.devices import HomeMadeBelt, PolarH10, VernierBelt
from tests.support.live import results, send_in_step, stored, strap_packets
from tests.support.mosquitto import Subscriber
from tests.support.streams import detect, joined, simulated

BREATHING = np.round(100 * np.sin(np.arange(1200) / 10 * 2 * np.pi / 4))


def links(running):
    return [link for link, _ in groupby(m["link"] for m in of_type(running.messages, "state"))]


def test_one_strap_needs_no_flag_and_the_real_clock_serves(bluez, tmp_path):
    strap = bluez.add(Strap())
    with Running("run", "--json", "--data-dir", tmp_path) as running:
        wait_for(lambda: strap.is_ready)
        bluez.loop.call_soon_threadsafe(strap.send, heart_rate_packet([0.75, 1.0]))
        wait_for(lambda: any(m.get("battery_percent") == 83 for m in running.messages))
        wait_for(lambda: running.messages[-1].get("recording"))
        assert "already recording" in refusal("run", "--data-dir", tmp_path)
        assert "being recorded" in refusal(
            "nights", "--data-dir", tmp_path, "--delete", "last", own_process=True
        )
        assert running.stop(signal.SIGTERM) == 0
    assert links(running) == ["searching", "connecting", "connected", "closed"]
    assert running.messages[-1]["beats"] == 2
    assert stored(tmp_path, Beats)[:, 1].tolist() == [0.75, 1.0]
    assert not strap.connected


def test_several_sensors_are_listed_and_asked_about(bluez, start, tmp_path):
    near = bluez.add(Strap(rssi=-40))
    far = bluez.add(Strap("AA:00:00:00:00:02", "\x1b[31mred"))
    listed = run("scan", "--seconds", 1).stdout
    assert near.address in listed.splitlines()[0]
    assert "?[31mred" in listed
    unasked = run("run", "--data-dir", tmp_path, expect=2, input="").stderr
    assert all(words in unasked for words in (near.address, far.address, "--device"))
    keyboard, terminal = pty.openpty()
    with start(stdin=terminal) as running:
        wait_for(lambda: "Which is yours" in running.stderr)
        os.write(keyboard, b"2\n")
        wait_for(lambda: far.is_ready)
    assert near.connections == 0


def test_no_bluetooth_at_all_is_explained():
    assert "Bluetooth is not available" in refusal("scan", expect=1)


@pytest.mark.parametrize("left_running", [False, True])
def test_the_h10s_accelerometer(bluez, start, clock, tmp_path, left_running):
    h10 = bluez.add(PolarH10())
    h10.accelerometer_on = left_running

    async def lie_on_one_side():
        for timed in strap_packets(Beats.from_intervals([1.0] * 30)):
            await send_in_step(h10, clock, [timed])
            h10.send_acceleration([(20, 990, -80)] * 25)

    with start("--accelerometer", "--device", h10.address) as running:
        wait_for(lambda: h10.battery_reads)
        bluez.run(lie_on_one_side())
        wait_for(lambda: any(m.get("position") == "side" for m in running.messages))
        assert h10.accelerometer_on
        assert running.stop(signal.SIGINT) == 0
    assert not h10.accelerometer_on
    assert stored(tmp_path, Motion)[:, 1:].tolist()[:700] == [[20, 990, -80]] * 700


def test_an_unpaired_h10_goes_on_with_beats(bluez, start, clock):
    h10 = bluez.add(PolarH10(paired=False))
    with start("--accelerometer", "--device", h10.address) as running:
        wait_for(lambda: "pair ADDRESS" in running.stderr)
        bluez.run(send_in_step(h10, clock, strap_packets(Beats.from_intervals([1.0] * 9))))
        assert running.stop(signal.SIGINT) == 0
    assert (running.messages[-1]["beats"], h10.connections) == (9, 1)


@pytest.mark.parametrize("kind", [VernierBelt, HomeMadeBelt])
def test_belt_samples_reach_the_store(bluez, start, clock, tmp_path, kind):
    belt = bluez.add(kind())
    with start("--device", belt.address.lower()) as running:
        packets = [(n / 2, values) for n, values in enumerate(BREATHING.reshape(-1, 5))]
        bluez.run(send_in_step(belt, clock, packets))
        assert running.stop(signal.SIGINT) == 0
    times, values = stored(tmp_path, Wave).T
    assert values.tolist() == BREATHING.tolist()
    np.testing.assert_allclose(np.diff(times), 0.1)
    assert running.messages[-1]["signal"] == "belt"
    if kind is VernierBelt:
        assert belt.commands[-2:] == [0x19, 0x54]
        assert of_type(running.messages, "state")[-1]["battery_percent"] == 71


@pytest.mark.parametrize("numbered", [True, False])
def test_belt_lines_on_standard_input_reach_the_store(tmp_path, numbered):
    lines = [f"{n} 10 {value}" if numbered else f"{value}" for n, value in enumerate(BREATHING)]
    flags = ["--device", "-", "--data-dir", tmp_path, *([] if numbered else ["--rate", 10])]
    printed = messages("run", *flags, input="\n".join(["booting", *lines]))
    assert stored(tmp_path, Wave)[:, 1].tolist() == BREATHING.tolist()
    assert printed[-1]["recorded_s"] == pytest.approx(120, abs=0.2)


def test_a_full_disk_is_reported_and_nothing_is_lost_once_there_is_room(
    bluez, start, clock, tmp_path
):
    strap = bluez.add(Strap())
    packets = strap_packets(simulated(hours=0.5)[:700])
    with start("--device", strap.address) as running:
        bluez.run(send_in_step(strap, clock, packets[:100]))
        resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (1, -1))
        bluez.run(send_in_step(strap, clock, packets[100:500]))
        wait_for(lambda: len(of_type(running.messages, "minute")) >= 7)
        assert "disk full" in of_type(running.messages, "state")[-1]["problem"]
        resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
        bluez.run(send_in_step(strap, clock, packets[500:]))
        assert running.stop(signal.SIGINT) == 0
    assert len(stored(tmp_path, Beats)) == 700


def test_a_real_night_survives_disconnects_a_stall_bad_packets_and_a_kill(
    data, bluez, start, clock, tmp_path
):
    beats = joined(read_recording(data / "apnea-ecg/a05"))
    strap = bluez.add(Strap())
    delivered = []
    stretches = np.array_split(np.array(strap_packets(beats), object), 23)

    def send(packets):
        bluez.run(send_in_step(strap, clock, packets))
        delivered.extend((at, s) for at, p in packets for s in parse_measurement(p).intervals_s)

    async def disconnect():
        bluez.drop(strap)

    with start() as first:
        for stretch in stretches[:20]:
            send(stretch[8:])
            bluez.run(send_in_step(strap, clock, [(0, b""), (0, b"\x10\x3c\x01"), (0, b"\xff")]))
            bluez.run(disconnect())
        send(stretches[20][8:])
        clock.now.value += 20  # silence, with the link still up
        wait_for(lambda: strap.connections == 22)
        send(stretches[21][25:])
        killed_at_s = clock.now.value
        # The packets came far faster than life, so the process is given time to catch up.
        wait_for(lambda: first.messages[-1]["at_s"] > killed_at_s - beats.times_s[0] - 17)
        wait_for(lambda: stored(tmp_path, Beats)[-1, 0] > killed_at_s - 25)
        first.stop(signal.SIGKILL)
    assert links(first).count("lost") == 21
    kept = len(stored(tmp_path, Beats)) + len(stored(tmp_path, Beats, rejected=True))
    assert all(at_s > killed_at_s - 5 for at_s, _ in delivered[kept:])
    del delivered[kept:]

    bluez.add(Strap("AA:00:00:00:00:02", rssi=-30))
    strap.notifying.clear()  # BlueZ keeps the link of a dead client, but not its subscriptions
    with start() as second:
        send(stretches[22][10:])
        assert second.stop(signal.SIGINT) == 0
    rows = np.concatenate([stored(tmp_path, Beats, rejected=each) for each in (False, True)])
    assert sorted(rows[:, 1]) == sorted(interval for _, interval in delivered)
    live = results(first.messages + second.messages)
    assert len({message["night"] for message in live}) == 1
    assert live[-1]["verdict"] == detect(beats)[-1]["verdict"]
    assert results(messages("replay", "last", "--data-dir", tmp_path)) == live


def test_a_vernier_belt_that_stops_for_25_s_gives_a_pause_on_mosquitto(
    bluez, start, clock, mosquitto
):
    belt = bluez.add(VernierBelt())
    force = 12 + np.concatenate([BREATHING, np.zeros(250), BREATHING[:600]]) / 100
    packets = [(n / 2, values) for n, values in enumerate(force.reshape(-1, 5))]
    with (
        Subscriber(mosquitto.port) as subscriber,
        start("--device", belt.address, "--mqtt", mosquitto.url) as running,
    ):
        bluez.run(send_in_step(belt, clock, packets[: (120 + 15) * 2]))
        (began,) = wait_for(lambda: of_type(subscriber.messages, "event"))
        bluez.run(send_in_step(belt, clock, packets[(120 + 15) * 2 :]))
        assert running.stop(signal.SIGINT) == 0
        wait_for(lambda: of_type(subscriber.messages, "summary"))
    _, ended = of_type(subscriber.messages, "event")
    assert (began["kind"], ended["kind"]) == ("pause", "pause")
    assert (began["onset_s"], ended["duration_s"]) == pytest.approx((120, 25), abs=3)
    rates = {state["breathing_rate_bpm"] for state in of_type(subscriber.messages, "state")}
    assert 15 in {round(rate) for rate in rates - {None}}


def test_the_accelerometer_rests_while_the_strap_is_off(bluez, start, clock):
    h10 = bluez.add(PolarH10())
    with start("--accelerometer", "--device", h10.address):
        wait_for(lambda: h10.battery_reads)
        bluez.run(send_in_step(h10, clock, [(n, heart_rate_packet([], bpm=0)) for n in range(30)]))
        wait_for(lambda: not h10.accelerometer_on)
        bluez.run(send_in_step(h10, clock, [(31, heart_rate_packet([1.0]))]))
        wait_for(lambda: h10.accelerometer_on)


def test_a_full_disk_under_its_output_does_not_end_the_night(tmp_path):
    with Path("/dev/full").open("w") as full:
        command = [
            *EUPNEA,
            "run",
            "--device",
            "-",
            "--rate",
            "10",
            "--json",
            "--data-dir",
            tmp_path,
        ]
        lines = "\n".join(map(str, BREATHING))
        subprocess.run(command, input=lines, text=True, stdout=full, stderr=full, check=False)
    assert stored(tmp_path, Wave)[:, 1].tolist() == BREATHING.tolist()
