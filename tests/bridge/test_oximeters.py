"""The oximeters' parsers, on the packets of docs/sensors.md, and their links."""

from contextlib import closing, contextmanager, suppress
from dataclasses import astuple, replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.bench.devices import O2Ring, crc8, sig
from eupnea_bridge.drivers import berrymed, pulse_oximeter, viatom
from eupnea_bridge.errors import PacketError
from eupnea_bridge.link import SensorLink
from eupnea_bridge.radio import Radio
from eupnea_bridge.readings import Link, LinkChange, Saturation
from eupnea_bridge.sensors import Sensor, recognise
from eupnea_bridge.session import Limits
from tests.support.clocks import SetClock
from tests.support.command import wait_for
from tests.support.devices import O2RingS

RING_HEAD = "55 00 FF 00 00 0D 00 "
WORN = bytes.fromhex(RING_HEAD + "62 42 00 00 00 00 00 61 00 92 0A 01 00 2F")
S_PAYLOAD = bytes.fromhex("DF 29 00 00 02 01 64 05 32 00 C7 02 00 5C" + " 00" * 10 + " 3C 00")
S_FRAME = bytes.fromhex("A5 04 FB 01 00 56 00") + S_PAYLOAD + bytes(60)
PARSERS = {
    "ring": lambda: viatom.Ring().add,
    "ring-s": lambda: viatom.RingS().add,
    "berrymed": lambda: berrymed.Thinner().add,
    "standard": lambda: pulse_oximeter.parse_measurement,
}


@pytest.mark.parametrize(
    ("kind", "packet", "expected"),
    [
        ("ring", WORN.hex(), (98, 66, True, 97)),
        ("ring", RING_HEAD + "FF FF FF 00 00 00 00 60 00 05 00 00 00 43", (None, None, False, 96)),
        ("ring-s", (S_FRAME + bytes([crc8(S_FRAME)])).hex(), (100, 50, True, 92)),
        ("berrymed", "85 31 07 58 5F", (95, 88, True, None)),
        ("berrymed", "07 58 5F 85 31 47 02 61", (97, 130, True, None)),
        ("berrymed", "90 00 70 7F 7F", (None, None, False, None)),
        ("berrymed", "85 31 07 58 5F 85 31 07 58 21 85 31 07 58 5F", (95, 88, True, None)),
        ("standard", "00 60 00 3C 00", (96, 60, True, None)),
        ("standard", "10 C5 F3 48 00 FA E0", (96.5, 72, True, None)),
        ("standard", "0C FF 07 FF 07 00 20 00 08 00", (None, None, False, None)),
        ("standard", "04 60 00 3C 00 00 04", (None, None, True, None)),  # a demo value
    ],
)
def test_known_packets(kind, packet, expected):
    assert astuple(PARSERS[kind]()(bytes.fromhex(packet), 0))[1:] == expected


def test_the_checksum_and_the_hello_are_as_published():
    assert viatom.crc8(b"123456789") == 0xF4
    captured = "A5 FF 00 00 00 10 00 00 68 15 88 72 09 1C B0 98 C8 C7 DA 74 6E A1 99 25"
    assert viatom.hello(1788095920) == bytes.fromhex(captured)


@given(st.binary(max_size=30), st.lists(st.integers(0, 21), max_size=4))
def test_a_reply_is_found_after_any_noise_and_in_any_pieces(noise, cuts):
    ring = viatom.Ring()
    ring.add(noise, 0)
    found = [ring.add(WORN[a:b], 0) for a, b in pairwise([0, *sorted(cuts), 21])]
    assert [each.percent for each in found if each] == [98]


@given(st.integers(0, 20), st.integers(1, 255))
def test_a_damaged_reply_is_no_reading(at, flip):
    assert viatom.Ring().add(WORN[:at] + bytes([WORN[at] ^ flip]) + WORN[at + 1 :], 0) is None


@pytest.mark.parametrize("kind", PARSERS)
@given(st.lists(st.binary(max_size=24), max_size=6))
def test_any_bytes_give_a_possible_reading_or_none(kind, packets):
    parse = PARSERS[kind]()
    for at_s, packet in enumerate(packets):
        with suppress(PacketError):
            if (reading := parse(packet, at_s)) and reading.percent is not None:
                assert reading.worn and 1 <= reading.percent <= 100


@pytest.mark.parametrize(
    ("name", "services", "kind"),
    [
        ("Checkme_O2 1234", [], "o2ring"),
        ("O2Ring S 1234", [viatom.SERVICE], "o2ring-s"),
        ("SHQO2Pro", [sig("180d")], "o2ring-s"),
        ("BerryMed", [], "berrymed"),
        ("", [sig("1822")], "pulse-oximeter"),
        ("SleepO2 99", [sig("ff12")], None),
    ],
)
def test_oximeters_are_recognised(name, services, kind):
    assert getattr(recognise("aa", name, services, None), "kind", None) == kind


@contextmanager
def following(device, kind, clock):
    readings = []
    limits = replace(Limits(), scan_s=0.3, first_backoff_s=0.01, silence_s=1000)
    link = SensorLink(Sensor(device.address, device.name, kind), readings.append, clock, limits)
    with closing(Radio(limits=limits)) as radio:
        radio.add(link)
        yield readings


def test_a_removed_ring_is_let_go_and_taken_up_as_soon_as_it_wakes(bluez):
    ring, clock = bluez.add(O2Ring()), SetClock()
    ring.reading = (96, 60)
    with following(ring, "o2ring", clock) as readings:
        wait_for(lambda: any(isinstance(each, Saturation) for each in readings))
        ring.reading, clock.now_s = None, clock.now_s + 61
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


def test_an_o2ring_s_is_followed_to_a_new_address_and_encryption_is_named(bluez):
    gone, stranger = O2RingS(), bluez.add(O2RingS("AA:00:00:00:00:50", "S8-AW 9999"))
    renewed = bluez.add(O2RingS("AA:00:00:00:00:51", encrypted=True))
    with following(gone, "o2ring-s", SetClock()) as readings:
        wait_for(lambda: "encrypts" in str(readings))
    assert (set(renewed.commands), stranger.connections) == ({0xFF}, 0)
