"""Several sensors on one radio, against the stand-in BlueZ."""

import asyncio
import threading
from contextlib import closing
from itertools import pairwise

import pytest

from eupnea.bench.stand_ins.devices import O2Ring, Strap
from eupnea_bridge import radio as module
from eupnea_bridge.clock import Clock
from eupnea_bridge.link import SensorLink
from eupnea_bridge.radio import Radio, Search
from eupnea_bridge.sensors import Sensor
from eupnea_bridge.session import Limits
from tests.support.command import wait_for

QUICK = Limits(call_s=2, connect_s=0.5, scan_s=0.3, first_backoff_s=0.01, longest_backoff_s=0.05)


@pytest.fixture
def radio(bluez):
    with closing(Radio(limits=QUICK)) as radio:
        yield radio


def follow(radio, device, kind, emit=lambda _: None):
    link = SensorLink(Sensor(device.address, device.name, kind), emit, Clock(), QUICK)
    radio.add(link)
    return link


@pytest.mark.parametrize("fault", ["dead", "never connects"])
def test_the_strap_returns_whatever_the_ring_does_and_nothing_overlaps(bluez, radio, fault):
    strap = bluez.add(Strap())
    ring = bluez.add(O2Ring())
    places = set()
    ring.in_range = fault != "dead"
    ring.connect_faults = ["hang"] * 1000

    def note(_):
        places.add((threading.current_thread(), asyncio.get_running_loop()))

    follow(radio, ring, "o2ring", note)
    follow(radio, strap, "strap", note)
    for links in range(1, 5):
        wait_for(lambda links=links: strap.battery_reads == links)
        bluez.loop.call_soon_threadsafe(bluez.drop, strap)
    assert (bluez.clashes, len(places)) == (0, 1)


def test_a_search_hears_whole_scans_beside_a_link_that_keeps_cutting_them_short(bluez, radio):
    ring = bluez.add(O2Ring())
    sightings = []
    ring.connect_faults = ["drop"] * 1000
    strap = bluez.add(Strap(), known=False)  # so that it is heard later than the ring
    follow(radio, ring, "o2ring")
    radio.add(Search(sightings.append, lambda _: False, QUICK))
    wait_for(lambda: len(sightings) > 2)
    assert ring.connect_faults, "the scans were whole only once the ring had stopped failing"
    assert all(strap.address in [s.address for s in each.sensors] for each in sightings[:3])


def test_a_removed_link_leaves_its_sensor_and_the_other_goes_on(bluez, radio):
    strap = bluez.add(Strap())
    ring = bluez.add(O2Ring())
    link = follow(radio, strap, "strap")
    _ = follow(radio, ring, "o2ring")
    wait_for(lambda: strap.is_ready and ring.is_ready)
    radio.remove(link)
    wait_for(lambda: not strap.connected)
    assert (ring.connected, ring.connections, bluez.is_scanning) == (True, 1, False)


def test_rests_grow_with_the_wait_until_the_radio_scans_a_fifth_of_the_time(monkeypatch):
    limits = Limits()
    now_s = 0.0
    rests_s = []
    monkeypatch.setattr(module, "monotonic", lambda: now_s)
    search = Search(print, lambda _: False, QUICK)
    while now_s < 600:
        now_s += limits.scan_s
        search.rest(limits)
        rests_s.append(search.scan_due_s - now_s)
        now_s = search.scan_due_s
    assert rests_s[0] <= 0.5 and all(a <= b for a, b in pairwise(rests_s))
    assert limits.scan_s / (limits.scan_s + rests_s[-1]) == pytest.approx(0.2, abs=0.02)


def test_no_scan_begins_before_a_client_is_due(bluez, radio):
    class Patient(Search):
        def rest(self, limits):
            self.scan_due_s += 3600

    strap = bluez.add(Strap())
    sightings = []
    radio.add(Patient(sightings.append, lambda _: False, QUICK))
    wait_for(lambda: sightings)
    follow(radio, strap, "strap")
    wait_for(lambda: strap.battery_reads)
    assert len(bluez.scanned_on) == 2
