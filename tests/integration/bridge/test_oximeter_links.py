"""Links to oximeters, against the stand-in BlueZ."""

from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from eupnea.bench.stand_ins.devices import O2Ring, standard_uuid
from eupnea_bridge.clock import Clock
from eupnea_bridge.link import SensorLink
from eupnea_bridge.radio import Radio
from eupnea_bridge.readings import Link, LinkChange, Saturation
from eupnea_bridge.sensors import Sensor
from eupnea_bridge.session import Limits
from tests.support.clocks import SetClock
from tests.support.command import wait_for
from tests.support.devices import Emay
from tests.support.rings import O2RingS


@contextmanager
def following(device, kind, clock, silence_s=1000):
    readings = []
    limits = replace(Limits(), scan_s=0.3, first_backoff_s=0.01, silence_s=silence_s, answer_s=1.5)
    link = SensorLink(Sensor(device.address, device.name, kind), readings.append, clock, limits)
    with closing(Radio(limits=limits)) as radio:
        radio.add(link)
        yield readings


def test_a_removed_ring_is_let_go_and_taken_up_as_soon_as_it_wakes(bluez):
    ring = bluez.add(O2Ring())
    clock = SetClock()
    ring.reading = (96, 60)
    with following(ring, "o2ring", clock) as readings:
        wait_for(lambda: any(isinstance(each, Saturation) for each in readings))
        ring.reading = None
        clock.now_s = clock.now_s + 61
        bluez.loop.call_soon_threadsafe(ring.send, None)
        wait_for(lambda: not ring.connected)
        scans = len(bluez.scanned_on)
        wait_for(lambda: len(bluez.scanned_on) > scans + 2)
        assert ring.connections == 1
        ring.in_range = False
        wait_for(lambda: readings[-1] == LinkChange(Link.SEARCHING))
        ring.in_range = True
        wait_for(lambda: ring.is_ready)
    assert set(ring.commands) == {0x17}


@pytest.mark.parametrize("encrypted", ["padded", "bare"])
def test_an_o2ring_s_is_followed_to_a_new_address_and_decrypted(bluez, encrypted):
    gone = O2RingS()
    stranger = bluez.add(O2RingS("AA:00:00:00:00:50", "S8-AW 9999"))
    renewed = bluez.add(O2RingS("AA:00:00:00:00:51", encrypted=encrypted))
    renewed.reading = (94, 58)
    with following(gone, "o2ring-s", SetClock()) as readings:
        wait_for(lambda: sum(getattr(each, "percent", 0) == 94 for each in readings) > 2)
    assert (set(renewed.commands), stranger.connections) == ({0xFF, 0x04}, 0)


def test_those_that_get_no_hello_get_none(bluez):
    ring = bluez.add(O2RingS(name="Band-WU 1234"))
    with following(ring, "o2ring-s", SetClock()):
        wait_for(lambda: ring.is_ready)
    assert set(ring.commands) == {0x10, 0x04}


@pytest.mark.parametrize(("fault", "links"), [("no service", 1), ("silent", 2)])
def test_a_ring_that_gives_nothing_is_left_to_sleep(bluez, fault, links):
    ring = O2RingS(name="T8520_e85a") if fault == "no service" else O2Ring()
    if fault == "no service":
        ring.services = {standard_uuid("180a"): [standard_uuid("2a29")]}
    with following(bluez.add(ring), "o2ring", Clock(), silence_s=0.3) as readings:
        wait_for(lambda: "left alone" in str(readings))
        scans = len(bluez.scanned_on)
        wait_for(lambda: len(bluez.scanned_on) > scans + 2)
    assert ring.connections == links


def test_an_emay_is_started_and_prompted(bluez):
    emay = bluez.add(Emay())
    with following(emay, "emay", SetClock()):
        wait_for(lambda: len(emay.requests) > 4)
    assert emay.requests[:5] == ["8909", "8e0513", "9b011c", "9a1a", "9a1a"]
