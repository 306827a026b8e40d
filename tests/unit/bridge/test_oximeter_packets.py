"""Recognising oximeters, and parsing the packets that docs/reference/testing.md lists."""

import random
from contextlib import suppress
from dataclasses import astuple
from itertools import accumulate, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.bench.stand_ins.devices import crc8, standard_uuid
from eupnea_bridge.drivers import viatom_frames
from eupnea_bridge.errors import PacketError
from eupnea_bridge.readings import RawPacket
from eupnea_bridge.sensors import DRIVER_BY_KIND, recognise

RING_HEAD = "55 00 FF 00 00 0D 00 "
WORN = bytes.fromhex(RING_HEAD + "62 42 00 00 00 00 00 61 00 92 0A 01 00 2F")
S_PAYLOAD = bytes.fromhex("DF 29 00 00 02 01 64 05 32 00 C7 02 00 5C" + " 00" * 10 + " 3C 00")
S_FRAME = bytes.fromhex("A5 04 FB 01 00 56 00") + S_PAYLOAD + bytes(60)
FIRST_GENERATION = """O2 O2M O2M-WPS O2NCI O2S O2BAND O2Ring O2RingF O2Ring-RE OxyRing OxyU Oxylink
CMRing SleepU SleepO2 WearO2 KidsO2 BabyO2 CheckO2"""
SECOND_GENERATION = "S8-AW, O2Ring SF, O2Ring SP, O2Ring SC, O2MP, Band-WU, O2RMed S"
KIND_OF = {"ring": "o2ring", "ring-s": "o2ring-s", "standard": "pulse-oximeter"}
PARSERS = ("ring", "ring-s", "oxyfit", "berrymed", "standard", "emay")


def parser_of(name):
    driver = DRIVER_BY_KIND[KIND_OF.get(name, name)]()
    return lambda data, at_s: driver.decode(RawPacket(at_s, driver.uuids[1], data))


def framed(payload_hex):
    """Return a first-generation ring's reply with this payload, in hex."""
    payload = bytes.fromhex(payload_hex)
    frame = bytes.fromhex("55 00 FF 00 00") + bytes([len(payload), 0]) + payload
    return (frame + bytes([crc8(frame)])).hex()


def berrymed_frame(counter, *, status=0, is_summed=True):
    frame = bytes([0xFF, 0xAA, counter, status, 97, 96, 76, 75]) + bytes(9) + bytes([80, 100])
    checksum = sum(frame) % 256 if is_summed else 0
    return frame + bytes([checksum])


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
        ("ring", framed("62 42 00 00 00 00 00 61 00 92 0A 00 00"), (98, 66, True, 97)),  # no bit
        ("oxyfit", framed("61 3C 00 50 00 0A 01 00 00 00 02 00 10 11"), (97, 60, True, 80)),
        ("berrymed", berrymed_frame(200).hex(), (97, 76, True, 80)),
        ("berrymed", berrymed_frame(7, status=2).hex(), (None, None, False, 80)),
        ("berrymed", berrymed_frame(7, is_summed=False).hex() * 2, (97, 76, True, 80)),
        ("emay", "EB 01 04 53 63 7F 00 25", (99, 83, True, None)),
        ("emay", "EB 00 01 02 EB 01 04 40 63 7F 00 12", (99, 64, True, None)),
        ("emay", "EB 01 05 FF FF 7F 00 6E", (None, None, False, None)),
        ("standard", "00 60 00 3C 00", (96, 60, True, None)),
        ("standard", "10 C5 F3 48 00 FA E0", (96.5, 72, True, None)),
        ("standard", "0C FF 07 FF 07 00 20 00 08 00", (None, None, False, None)),
        ("standard", "04 60 00 3C 00 00 04", (None, None, True, None)),  # a demo value
    ],
)
def test_known_packets(kind, packet, expected):
    assert astuple(parser_of(kind)(bytes.fromhex(packet), 0))[1:] == expected


def test_the_checksum_and_the_hello_are_as_published():
    assert viatom_frames.crc8(b"123456789") == 0xF4
    captured = "A5 FF 00 00 00 10 00 00 68 15 88 72 09 1C B0 98 C8 C7 DA 74 6E A1 99 25"
    assert viatom_frames.hello(1788095920) == bytes.fromhex(captured)


@given(st.binary(max_size=30), st.lists(st.integers(0, 21), max_size=4))
def test_a_reply_is_found_after_any_noise_and_in_any_pieces(noise, cuts):
    parse = parser_of("ring")
    parse(noise, 0)
    found = [parse(WORN[a:b], 0) for a, b in pairwise([0, *sorted(cuts), 21])]
    assert [each.percent for each in found if each] == [98]


@given(st.integers(0, 20), st.integers(1, 255))
def test_a_damaged_reply_is_no_reading(at, flip):
    assert parser_of("ring")(WORN[:at] + bytes([WORN[at] ^ flip]) + WORN[at + 1 :], 0) is None


@pytest.mark.parametrize("kind", PARSERS)
@given(st.lists(st.binary(max_size=24), max_size=6))
def test_any_bytes_give_a_possible_reading_or_none(kind, packets):
    parse = parser_of(kind)
    for at_s, packet in enumerate(packets):
        with suppress(PacketError):
            reading = parse(packet, at_s)
            if reading and reading.percent is not None:
                assert reading.worn and 1 <= reading.percent <= 100


@pytest.mark.parametrize(
    ("name", "services", "kind"),
    [
        ("Checkme_O2 1234", [], "o2ring"),
        ("O2Ring S 1234", [viatom_frames.SERVICE], "o2ring-s"),
        ("SHQO2Pro", [standard_uuid("180d")], "o2ring-s"),
        ("BerryMed", [], "berrymed"),
        ("", [standard_uuid("1822")], "pulse-oximeter"),
        ("BM1000C", [], "berrymed"),
        ("SleepO2 99", [standard_uuid("ff12")], "emay"),
        ("SpO2081234", [standard_uuid("ff12")], "emay"),
        ("Oxyfit 1234", [], "oxyfit"),
        *((f"{name} 1234", [], "o2ring") for name in FIRST_GENERATION.split()),
        *((f"{name} 1234", [], "o2ring-s") for name in SECOND_GENERATION.split(", ")),
        *((name, [], "") for name in ("Checkme 1234", "O2X 1", "CO2 monitor", "")),
        ("O2 1234", [standard_uuid("180d")], "strap"),
        ("lamp", [standard_uuid("ff12")], ""),
    ],
)
def test_oximeters_are_recognised(name, services, kind):
    assert recognise("aa", name, services, None).kind == kind


@given(st.lists(st.integers(1, 40), min_size=1), st.integers(0, 19), st.booleans())
def test_a_berrymeds_longer_packets_are_never_read_as_its_short_ones(sizes, offset, is_summed):
    stream = b"".join(berrymed_frame(n, is_summed=is_summed) for n in range(120, 256))[offset:]
    parse = parser_of("berrymed")
    cuts = [0, *accumulate(sizes)]
    found = [parse(stream[a:b], at_s) for at_s, (a, b) in enumerate(pairwise(cuts))]
    assert {each.percent for each in found if each} <= {97}


@pytest.mark.parametrize("seed", range(5))
def test_a_stream_in_neither_of_berrymeds_protocols_gives_no_reading(seed):
    parse = parser_of("berrymed")
    rng = random.Random(seed)
    found = []
    for at_s in range(2000):
        with suppress(PacketError):
            found.append(parse(rng.randbytes(20) if seed else b"\x90\x01\x02" + b"L" * 17, at_s))
    assert not any(found)


def test_no_command_that_sets_resets_or_erases_a_ring_can_be_built():
    assert not {0x16, 0x18, 0x19, 0x1A} & set(viatom_frames.Command)
    assert not {0x01, 0xC0, 0xE2, 0xE3, 0xEC, 0xEE, 0xF8} & set(viatom_frames.SCommand)
