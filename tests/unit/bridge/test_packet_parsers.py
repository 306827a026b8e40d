"""The parsers of straps' and belts' packets, and the commands sent to a Vernier belt."""

import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea_bridge.drivers import heart_rate, open_belt, polar, vernier
from eupnea_bridge.errors import PacketError


@pytest.mark.parametrize(
    ("packet", "bpm", "contact", "intervals_ms"),
    [
        ("10 3B 53 04", 59, None, [1081.1]),
        ("10 48 2C 03", 72, None, [793.0]),
        ("10 49 5E 03 96 03", 73, None, [841.8, 896.5]),
        ("16 4D 16 03", 77, True, [771.5]),
        ("16 4E 1B 03 12 03", 78, True, [776.4, 767.6]),
        ("19 48 00 0A 00 00 04", 72, None, [1000]),
        ("04 00", 0, False, []),
    ],
)
def test_heart_rate_packets(packet, bpm, contact, intervals_ms):
    parsed = heart_rate.parse_measurement(bytes.fromhex(packet))
    assert (parsed.bpm, parsed.contact) == (bpm, contact)
    assert [round(interval * 1000, 1) for interval in parsed.intervals_s] == intervals_ms


@pytest.mark.parametrize("flags", range(32))
@pytest.mark.parametrize("count", [0, 3])
def test_every_combination_of_flags(flags, count):
    packet = bytes([flags, 61])
    if flags & 0x01:  # the heart rate has two bytes
        packet += b"\0"
    if flags & 0x08:  # the energy expended follows
        packet += b"\7\7"
    if not flags & 0x10:  # no intervals follow
        count = 0
    packet += struct.pack("<H", 1024) * count

    parsed = heart_rate.parse_measurement(packet)
    assert (parsed.bpm, parsed.intervals_s) == (61, (1.0,) * count)
    contact_by_bits = {0b100: False, 0b110: True}  # otherwise the strap can't tell
    assert parsed.contact == contact_by_bits.get(flags & 0b110)


@pytest.mark.parametrize("packet", ["", "10", "11 48", "10 48 2C", "18 48 00"])
def test_cut_off_heart_rate_packets_are_refused(packet):
    with pytest.raises(PacketError):
        heart_rate.parse_measurement(bytes.fromhex(packet))


def test_polar_plain_frame():
    frame = polar.parse_frame(
        bytes.fromhex("02 EA 54 A2 42 8B 45 52 08 01 45 FF E4 FF B5 03 45 FF E4 FF B8 03")
    )
    assert frame == polar.Frame(599618164814402794, ((-187, -28, 949), (-187, -28, 952)))


@pytest.mark.parametrize(
    ("packet", "expected"),
    [
        ("F0 02 02 00 00 01", (2, 0, 1)),
        ("F0 03 02 06 00", (3, 6, 1)),
        ("F0 02 02 00 00 05 01 00 00 00 3F", (2, 0, 0.5)),
    ],
)
def test_polar_responses(packet, expected):
    assert polar.parse_response(bytes.fromhex(packet)) == polar.Response(*expected)


@pytest.mark.parametrize(
    ("command", "framed"),
    [
        (
            vernier.INIT,
            "58 19 FE 3F 1A A5 4A 06 49 07 48 08 47 09 46 0A 45 0B 44 0C 43 0D 42 0E 41",
        ),
        (vernier.STATUS, "58 05 FD 6A 10"),
        (vernier.DEVICE_INFO, "58 05 FC AE 55"),
        (vernier.CHANNELS, "58 05 FB A9 51"),
        (vernier.channel_info(1), "58 06 FA A9 50 01"),
        (vernier.set_period(100_000), "58 0F F9 A1 1B FF 00 A0 86 01 00 00 00 00 00"),
        (vernier.start_channel(1), "58 13 F8 7D 18 FF 01 02 00 00 00 00 00 00 00 00 00 00 00"),
        (vernier.STOP, "58 0B F7 6E 19 FF 00 FF FF FF FF"),
        (vernier.DISCONNECT, "58 05 F6 A7 54"),
    ],
)
def test_vernier_commands(command, framed):
    expected = bytes.fromhex(framed)
    assert vernier.frame_command(command, expected[2]) == expected


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (struct.pack("<BHBx4f", 6, 0b110, 2, 1.5, 9, -2.5, 9), (1.5, -2.5)),
        (struct.pack("<BIBx2f", 7, 0b011, 1, 9, 4), (4,)),
        (struct.pack("<BxBBf", 8, 1, 1, 3), (3,)),
        (struct.pack("<BxBBi", 11, 1, 1, -7), (-7,)),
        (struct.pack("<BxBBf", 10, 2, 1, 15), ()),
        (bytes([0x0D, 1, 2, 3]), ()),
    ],
)
def test_vernier_measurements(body, expected):
    assert vernier.parse_measurement(bytes([0x20, len(body) + 4, 0, 0]) + body, 1) == expected


def test_vernier_reassembly_recovers_from_a_lost_piece():
    packet = bytes([0x20, 30]) + bytes(28)
    reassembler = vernier.Reassembler()
    assert reassembler.add(packet[:20], 0) is None
    assert reassembler.add(packet[:20], 2) is None
    assert reassembler.add(packet[20:], 2) == packet


def test_belt_sequence_numbers_show_losses_and_repeats_across_the_wrap():
    sequencer = open_belt.Sequencer()
    lines = ["65534 10 1 2", "65535,10,3,4", "65535 10 3 4", "2 10 5 6"]
    accepted = [sequencer.accept(open_belt.parse_line(line), 0) for line in lines]
    assert [samples and samples.lost for samples in accepted] == [0, 0, None, 4]


@pytest.mark.parametrize(
    ("parse", "head"),
    [
        (heart_rate.parse_measurement, b""),
        (polar.parse_response, b"\xf0"),
        (polar.parse_frame, b"\x02" + bytes(8)),
        (polar.parse_frame, b"\x02" + bytes(8) + b"\x81"),
        (lambda packet: vernier.parse_measurement(packet, 1), b"\x20\x00\x00\x00\x06"),
        (lambda packet: vernier.Reassembler().add(packet, 0) or b"", b""),
        (open_belt.parse_packet, b""),
        (lambda packet: open_belt.parse_line(packet.decode("latin-1")), b"1 "),
    ],
)
@settings(max_examples=200)
@given(st.binary(max_size=60), st.booleans())
def test_arbitrary_bytes_are_parsed_or_refused(parse, head, tail, with_head):
    packet = head + tail if with_head else tail
    with suppress(PacketError):
        assert parse(packet) is not None
