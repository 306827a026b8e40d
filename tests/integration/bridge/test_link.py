"""The link's recoveries, against the stand-in BlueZ, with time limits cut short."""

import asyncio
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from bleak.exc import BleakDBusError

from eupnea.bench.stand_ins.bluez import BlueZ
from eupnea.bench.stand_ins.devices import Refusal, Strap, heart_rate_packet
from eupnea_bridge import troubleshooting
from eupnea_bridge.clock import Clock
from eupnea_bridge.link import SensorLink
from eupnea_bridge.radio import Radio, Search
from eupnea_bridge.readings import Heartbeats, Link, LinkChange
from eupnea_bridge.scanning import scan
from eupnea_bridge.sensors import Sensor
from eupnea_bridge.session import Limits
from tests.support.command import wait_for

QUICK = Limits(
    call_s=2, connect_s=2, scan_s=0.5, silence_s=30, first_backoff_s=0.01, longest_backoff_s=0.05
)


@contextmanager
def following(device, limits=QUICK, **options):
    """Keep a link to a strap, and yield the list of all that it reports."""
    readings = []
    sensor = Sensor(device.address, device.name, "strap")
    with closing(Radio(limits=limits)) as radio:
        radio.add(SensorLink(sensor, readings.append, Clock(), limits, **options))
        yield readings


def count(readings, kind):
    return sum(isinstance(reading, kind) for reading in list(readings))


def details(readings, link):
    changes = [reading for reading in list(readings) if isinstance(reading, LinkChange)]
    return " ".join(change.detail or link for change in changes if change.link is link)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("hang", "Wi-Fi"),
        (Refusal("org.bluez.Error.Failed", "le-connection-abort-by-local"), "Wi-Fi"),
        (Refusal("org.bluez.Error.InProgress", "In Progress"), "earlier attempt"),
    ],
    ids=["hang", "abort", "in progress"],
)
def test_a_failed_connect_is_cancelled_explained_and_retried(bluez, fault, words):
    strap = bluez.add(Strap())
    strap.connect_faults = [fault]
    with following(strap) as readings:
        wait_for(lambda: strap.is_ready)
        assert strap.disconnect_calls
    assert words in details(readings, Link.LOST)
    assert not strap.connected


def test_it_survives_the_adapter_going_off(bluez):
    strap = bluez.add(Strap())
    with following(strap) as readings:
        wait_for(lambda: strap.is_ready)
        bluez.run(bluez.power(False))
        wait_for(lambda: "power on" in details(readings, Link.UNAVAILABLE))
        bluez.run(bluez.power(True))
        wait_for(lambda: strap.is_ready)


def test_it_survives_bluez_crashing(bluez):
    strap = bluez.add(Strap())
    with following(strap) as readings:
        wait_for(lambda: strap.is_ready)
        bluez.run(bluez.crash())
        wait_for(lambda: "BlueZ is not running" in details(readings, Link.UNAVAILABLE))
        bluez.run(bluez.start())
        wait_for(lambda: strap.is_ready)


def test_it_never_drifts_to_a_partners_strap(bluez):
    mine = bluez.add(Strap())
    partners = bluez.add(Strap("AA:00:00:00:00:02", rssi=-30))
    mine.in_range = False
    with following(mine) as readings:
        wait_for(lambda: details(readings, Link.SEARCHING).count("searching") > 1)
        mine.in_range = True
        wait_for(lambda: mine.is_ready)
    assert partners.connections == 0


def test_reconnecting_leaks_no_descriptors(bluez):
    strap = bluez.add(Strap())
    strap.connect_faults = [Refusal("org.bluez.Error.Failed", "no")] * 25
    before = len(list(Path("/proc/self/fd").iterdir()))
    with following(strap):
        wait_for(lambda: strap.is_ready)
    assert len(list(Path("/proc/self/fd").iterdir())) < before + 8


@pytest.mark.parametrize("faults", [["abort"], ["abort"] * 3, ["drop"]])
def test_a_link_that_took_several_tries_is_kept(bluez, faults):
    strap = bluez.add(Strap())
    strap.connect_faults = list(faults)
    with following(strap) as readings:
        wait_for(lambda: strap.is_ready)
        for sent in range(1, 4):
            bluez.loop.call_soon_threadsafe(strap.send, heart_rate_packet([1.0]))
            wait_for(lambda sent=sent: count(readings, Heartbeats) == sent)
        assert strap.connections == 1


def test_a_sensor_that_needs_pairing_is_named_so_and_paired_only_where_that_is_allowed(bluez):
    strap = bluez.add(Strap())
    strap.needs_pairing = True
    with following(strap) as readings:
        wait_for(lambda: details(readings, Link.LOST).count("to be paired") > 1)
    assert not strap.paired and "Wi-Fi" not in details(readings, Link.LOST)
    with following(strap, may_pair=True):
        wait_for(lambda: strap.is_ready)
    assert strap.paired


@pytest.mark.parametrize(
    "error",
    [
        OSError(9, "Bad file descriptor"),
        BleakDBusError("org.bluez.Error.Failed", ["No discovery started"]),
        BleakDBusError("org.freedesktop.DBus.Error.UnknownMethod", ['Method "X" doesn\'t exist']),
        EOFError(),
    ],
)
def test_a_raw_error_is_not_the_sensors_status(error):
    assert troubleshooting.explain(error).startswith("Bluetooth was interrupted")


def test_a_strap_with_a_new_address_is_named_and_not_taken(bluez):
    mine = bluez.add(Strap(name="Polar H10 1A2B3C4D"))
    mine.in_range = False
    moved = bluez.add(Strap("AA:00:00:00:00:02", mine.name))
    with following(mine) as readings:
        wait_for(lambda: "changed its address" in details(readings, Link.SEARCHING))
    assert moved.connections == 0


def test_a_sensor_that_has_gone_quiet_is_not_taken_to_be_in_range(bluez):
    bluez.add(Strap()).in_range = False
    assert scan(seconds=0.3).sensors == []


def test_a_sensor_that_another_scan_has_found_is_listed_though_nothing_changes(bluez):
    strap = bluez.add(Strap())
    bluez.found_by_others.add(strap.address)
    listed = scan(seconds=1).sensors
    assert [(sensor.name, sensor.rssi_dbm) for sensor in listed] == [(strap.name, strap.rssi)]


def test_a_sensor_new_to_bluez_is_listed_by_the_name_that_follows_its_advert(bluez):
    strap = bluez.add(Strap(), known=False)
    assert [each.name for each in scan(seconds=2).sensors] == [strap.name]


async def unplug_for_a_moment(bluez, _):
    await bluez.unplug()
    await asyncio.sleep(0.3)
    await bluez.plug_in()


@pytest.mark.parametrize(
    "fault",
    [unplug_for_a_moment, BlueZ.forget, lambda bluez, _: bluez.restart_bus()],
    ids=["adapter unplugged", "device forgotten", "bus restarted"],
)
def test_it_survives_losing_its_objects_on_the_bus(bluez, fault):
    strap = bluez.add(Strap())
    # Only the silence shows that a link has gone with its objects.
    with following(strap, replace(QUICK, silence_s=3)) as readings:
        wait_for(lambda: strap.battery_reads)
        bluez.run(fault(bluez, strap))
        wait_for(lambda: strap.is_ready and strap.connections == 2)
    assert "org." not in details(readings, Link.LOST) + details(readings, Link.UNAVAILABLE)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        ("StopDiscovery", ("org.bluez.Error.InProgress", "In Progress")),
        ("StopDiscovery", ("org.bluez.Error.Failed", "No discovery started")),
        ("Connect", ("org.freedesktop.DBus.Error.UnknownObject", "Method doesn't exist")),
        ("StartNotify", ("org.bluez.Error.Failed", "Not connected")),
        ("ReadValue", ("org.bluez.Error.InProgress", "In Progress")),
    ],
)
def test_it_survives_a_refused_call(bluez, call, error):
    strap = bluez.add(Strap())
    bluez.refusals[call] = [Refusal(*error)]
    with following(strap) as readings:
        wait_for(lambda: strap.is_ready and strap.battery_reads)
    assert not bluez.refusals[call] and error[1] not in details(readings, Link.LOST)


def test_a_sensor_that_gives_not_even_its_services_unpaired_is_named_so_and_paired(bluez):
    strap = bluez.add(Strap())
    strap.needs_pairing = strap.hides_services = True
    with following(strap) as readings:
        wait_for(lambda: "to be paired" in details(readings, Link.LOST))
    with following(strap, may_pair=True):
        wait_for(lambda: strap.is_ready)


def test_closing_the_radio_is_not_reported_as_a_lost_link(bluez):
    class SlowToRemove(Search):
        """Holds up whoever removes it, as a busy machine may, until the radio has had its turn."""

        def __setattr__(self, name, value):
            if name == "is_removed" and value:
                time.sleep(0.5)
            super().__setattr__(name, value)

    strap = bluez.add(Strap())
    readings = []
    sensor = Sensor(strap.address, strap.name, "strap")
    with closing(Radio(limits=QUICK)) as radio:
        for _ in range(2):
            radio.add(SlowToRemove(lambda _: None, lambda _: False, QUICK))
        radio.add(SensorLink(sensor, readings.append, Clock(), QUICK))
        wait_for(lambda: details(readings, Link.CONNECTED))
    assert details(readings, Link.LOST) == ""
    assert not strap.connected
