"""Which sensor is recorded, and what is done when Bluetooth is stuck."""

import signal

import numpy as np
import pytest

from eupnea import Beats
from eupnea.bench.stand_ins.devices import Refusal, Strap, heart_rate_packet
from eupnea.store.reader import Store
from tests.support.clocks import HASTY_EUPNEA
from tests.support.command import of_type, run, wait_for
from tests.support.devices import PolarH10, VernierBelt
from tests.support.live import send_in_step, strap_packets

NAME = "Polar H10 1A2B3C4D"


def wear(bluez, device, clock, seconds=20):
    beats = Beats.from_intervals(np.resize([1, 0.95, 1.05], seconds), start_s=0)
    began_s = clock.now.value
    bluez.run(send_in_step(device, clock, [(began_s + at, p) for at, p in strap_packets(beats)]))


def take_away(bluez, device):
    device.in_range = False
    bluez.loop.call_soon_threadsafe(bluez.drop, device)


def recorded(tmp_path):
    return [row.sensor_address for row in Store(tmp_path).nights()]


@pytest.mark.parametrize(
    "flags", [[], ["--device", "AA:00:00:00:00:01"]], ids=["any", "by address"]
)
def test_a_new_battery_is_followed_between_nights_and_a_partner_never(
    bluez, start, clock, tmp_path, flags
):
    old = bluez.add(Strap(name=NAME))
    with start(*flags) as running:
        wear(bluez, old, clock)
        take_away(bluez, old)
        partners = bluez.add(Strap("AA:00:00:00:00:02", "Polar H10 9F8E7D6C", rssi=-30))
        new = bluez.add(Strap("AA:00:00:00:00:03", NAME))
        wait_for(lambda: of_type(running.messages, "state")[-1]["link"] == "lost")
        wait_for(lambda: "its address" in (of_type(running.messages, "state")[-1]["problem"] or ""))
        shown = run("doctor", "--data-dir", tmp_path, expect=1, command=HASTY_EUPNEA).stdout
        assert "its address" in shown
        assert new.connections == 0
        clock.now.value += 2 * 3600
        wear(bluez, new, clock)
        assert running.stop(signal.SIGINT) == 0
    assert recorded(tmp_path) == [old.address, new.address]
    assert partners.connections == 0


def test_a_passing_watch_is_let_go_for_the_strap(bluez, start, clock, tmp_path):
    watch = bluez.add(Strap("AA:00:00:00:00:09", "Forerunner", rssi=-30))
    with start() as running:
        bluez.run(send_in_step(watch, clock, [(n, heart_rate_packet([])) for n in range(150)]))
        strap = bluez.add(Strap())
        clock.now.value += 5
        wear(bluez, strap, clock)
        assert running.stop(signal.SIGINT) == 0
    assert (recorded(tmp_path), watch.connections) == ([strap.address], 1)


def test_an_unworn_belt_is_left_to_rest_and_tried_again(bluez, start, clock, monkeypatch):
    monkeypatch.setenv("EUPNEA_NIGHT_ENDS_AFTER_MIN", "1")
    belt = bluez.add(VernierBelt())
    with start() as running:
        bluez.run(send_in_step(belt, clock, [(n, [12.0] * 10) for n in range(70)]))
        wait_for(lambda: "is dropped" in running.stderr)

        async def lie_still_for_a_second():
            # The clock stops short of the limit, so that a command that lags can catch up.
            clock.now.value = min(clock.now.value + 1, 399)
            belt.send([12.0] * 10)
            await bluez.settle()
            return not belt.is_ready

        wait_for(lambda: bluez.run(lie_still_for_a_second()))
        assert clock.now.value < 400
        wait_for(lambda: not belt.connected)
        assert belt.commands[-2:] == [0x19, 0x54]
        wait_for(lambda: running.stderr.count("Looking for") == 2)
        assert belt.connections == 1
        clock.now.value += 460
        wait_for(lambda: belt.is_ready)


def test_a_service_waits_where_several_sensors_would_be_asked_about(bluez, start, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", "@eupnea-test-nobody")
    mine = bluez.add(Strap())
    other = bluez.add(Strap("AA:00:00:00:00:02"))
    with start() as running:
        wait_for(lambda: any("Several" in (m["problem"] or "") for m in running.messages))
        other.in_range = False
        wait_for(lambda: mine.is_ready)


def test_a_stuck_scan_is_done_without_if_the_sensor_is_known(bluez, start):
    bluez.stuck = True
    strap = bluez.add(Strap())
    with start("--device", strap.address):
        wait_for(lambda: strap.is_ready)
    assert bluez.power_cycles == 0


@pytest.mark.parametrize("in_use", [False, True])
def test_a_stuck_adapter_is_power_cycled_unless_something_else_uses_it(bluez, start, in_use):
    bluez.stuck = True
    strap = bluez.add(Strap())
    keyboard = bluez.add(Strap("AA:00:00:00:00:77", "keyboard"))
    keyboard.advertised = []
    keyboard.connected = in_use
    with start() as running:
        if in_use:
            wait_for(lambda: bluez.refused_scans > 3 and "left on" in running.stderr)
        else:
            wait_for(lambda: strap.is_ready)
    assert bluez.power_cycles == (not in_use)


def test_the_adapter_is_the_one_with_the_lowest_address_or_the_one_named(bluez):
    bluez.adapters |= {f"/org/bluez/hci{n}": f"00:00:00:00:00:{9 - n:02}" for n in range(1, 5)}
    bluez.adapters["/org/bluez/hci0"] = "00:00:00:00:00:99"
    for flags in ([], [], ["--adapter", "hci2"], ["--adapter", "00:00:00:00:00:99"]):
        run("scan", "--seconds", 0.1, *flags)
    assert [path[-4:] for path in bluez.scanned_on] == ["hci4", "hci4", "hci2", "hci0"]
    assert "hci1 (00:00:00:00:00:08)" in run("scan", "--adapter", "hci7", expect=1).stderr


def test_short_links_do_not_switch_the_accelerometer_off(bluez, start, clock):
    h10 = bluez.add(PolarH10())
    with start("--accelerometer", "--device", h10.address):
        for links in range(1, 6):
            wait_for(lambda links=links: h10.battery_reads == links and h10.accelerometer_on)
            wear(bluez, h10, clock, seconds=2)
            h10.accelerometer_on = False
            bluez.loop.call_soon_threadsafe(bluez.drop, h10)
        wait_for(lambda: h10.battery_reads == 6)
        assert not h10.accelerometer_on  # asking may be what makes it hang up
        wear(bluez, h10, clock, seconds=65)
        wait_for(lambda: h10.accelerometer_on)


@pytest.mark.parametrize(
    ("refusal", "words"),
    [
        (("org.bluez.Error.NotPermitted", "Not paired"), "`pair ADDRESS`"),
        (("org.bluez.Error.Failed", "Operation failed with ATT error: 0x05"), "`pair ADDRESS`"),
        (("org.bluez.Error.Failed", "Operation failed with ATT error: 0x0e"), "Unlikely Error)."),
    ],
)
def test_a_sensors_refusal_is_put_in_words(bluez, start, refusal, words):
    def refuse(*_):
        raise Refusal(*refusal)

    belt = bluez.add(VernierBelt())
    belt.write = refuse
    with start("--device", belt.address) as running:
        wait_for(lambda: words in running.stderr)
    assert ", '" not in running.stderr


def test_the_doctor_misses_the_sensor_in_the_settings(bluez, monkeypatch):
    bluez.add(Strap())
    monkeypatch.setenv("EUPNEA_DEVICE", "AA:00:00:00:00:55")
    shown = run("doctor", expect=1, command=HASTY_EUPNEA).stdout
    assert "FAILED  Bluetooth: the sensor 'AA:00:00:00:00:55' in the settings is absent" in shown


def test_a_band_whose_intervals_prove_false_is_given_up_for_the_strap(
    bluez, start, clock, tmp_path
):
    band = bluez.add(Strap("AA:00:00:00:00:09", "band"))
    with start() as running:
        bluez.run(send_in_step(band, clock, [(n, heart_rate_packet([0.6])) for n in range(101)]))
        wait_for(lambda: "proved unusable" in running.stderr)
        strap = bluez.add(Strap())
        wear(bluez, strap, clock)
        assert running.stop(signal.SIGINT) == 0
    assert recorded(tmp_path) == [strap.address]
