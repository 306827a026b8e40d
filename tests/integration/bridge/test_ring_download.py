"""Fetching a ring's recordings, through bleak and the stand-in BlueZ."""

from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from math import ceil

import pytest

from eupnea.bench.stand_ins.devices import Strap
from eupnea.sources.simulate import simulate_oxygen
from eupnea_bridge.clock import Clock
from eupnea_bridge.download import Download, DownloadEnded, FetchedRecording
from eupnea_bridge.link import SensorLink
from eupnea_bridge.radio import Radio
from eupnea_bridge.readings import Saturation
from eupnea_bridge.sensors import Sensor, recognise
from eupnea_bridge.session import Limits
from tests.support.command import wait_for
from tests.support.devices import Emay
from tests.support.rings import BLOCK_BYTES, O2Ring, O2RingS
from tests.support.streams import joined

QUICK = Limits(scan_s=0.3, first_backoff_s=0.01, longest_backoff_s=0.05, answer_s=1.5)
QUICK = replace(QUICK, saving_s=0.1, closing_s=0.1, unworn_s=0.5)
OXYGEN = joined(simulate_oxygen(hours=0.5))
EVENING = datetime(2026, 3, 1, 23)
RINGS = {
    "first": O2Ring,
    "S": O2RingS,
    "S, encrypted": partial(O2RingS, encrypted="padded"),
    "S, encrypted, bare": partial(O2RingS, encrypted="bare"),
}
ONLY_READING = {0x03, 0x04, 0x05, 0x14, 0x17, 0x00, 0x10, 0xE1, 0xF1, 0xF2, 0xF3, 0xF4, 0xFF}


@contextmanager
def fetching(ring, had=(), *, live=False):
    """Yield a radio that fetches what is not among `had`, and the list of all that it reports."""
    news = []
    sensor = recognise(ring.address, ring.name, [], None)
    download = Download(had, news.append)
    with closing(Radio(limits=QUICK)) as radio:
        radio.add(SensorLink(sensor, news.append, Clock(), QUICK, download=download, live=live))
        yield radio, news
    assert set(ring.commands) <= ONLY_READING


def outcome(news):
    """Wait for the download to end, and return the files by name and its problems as one text."""
    (ended,) = wait_for(lambda: [each for each in news if isinstance(each, DownloadEnded)])
    return {e.name: e.content for e in news if isinstance(e, FetchedRecording)}, " ".join(
        ended.problems
    )


def fetch(ring, had=()):
    with fetching(ring, had) as (_, news):
        return outcome(news)


@pytest.mark.parametrize("kind", RINGS)
def test_what_is_new_comes_whole_through_cuts_and_a_stall(bluez, kind):
    ring = bluez.add(RINGS[kind]())
    old, *new = (ring.record(OXYGEN, EVENING + timedelta(days=day)) for day in range(3))
    ring.faults = {1: "cut", 3: "cut", 6: "stall", 9: "cut"}
    assert fetch(ring, [old]) == ({name: ring.files[name] for name in new}, "")
    assert not ring.faults and old not in ring.opened


def test_an_o2ring_s_goes_on_from_where_it_was_cut(bluez):
    ring = bluez.add(O2RingS())
    content = ring.files[ring.record(OXYGEN, EVENING)]
    ring.faults = {5: "cut"}
    assert fetch(ring)[0] and ring.blocks == ceil(len(content) / BLOCK_BYTES)


def test_another_file_in_place_of_the_one_asked_for_is_not_kept(bluez):
    ring = bluez.add(O2Ring())
    good = ring.record(OXYGEN, EVENING)
    ring.files["20260302230000"] = None
    files, problem = fetch(ring)
    assert list(files) == [good] and "20260302230000 is not kept" in problem


@pytest.mark.parametrize(
    ("kind", "damage"),
    [
        (O2Ring, lambda file: file[:-50]),
        (O2RingS, lambda file: file[:100] + b"\x01" + file[101:]),
        (O2RingS, lambda file: file[:100] + file[103:]),
        (O2RingS, lambda _: O2RingS.file_of(OXYGEN, EVENING - timedelta(days=1))),
    ],
)
def test_a_damaged_file_is_not_kept(bluez, kind, damage):
    ring = bluez.add(kind())
    name = ring.record(OXYGEN, EVENING)
    ring.files[name] = damage(ring.files[name])
    files, problem = fetch(ring)
    assert not files and f"{name} is not kept" in problem


def test_a_recording_is_awaited_until_it_is_closed_unless_a_later_one_has_begun(bluez):
    ring = bluez.add(O2RingS())
    flat, last = (ring.record(OXYGEN, EVENING + timedelta(days=day)) for day in range(2))
    whole = ring.files[last]
    ring.files = {name: content[:-48] for name, content in ring.files.items()}
    with fetching(ring) as (_, news):
        wait_for(lambda: ring.opened.count(last) > 1)
        ring.files[last] = whole
        assert outcome(news) == ({flat: ring.files[flat], last: whole}, "")
    assert [each.is_finished for each in news if isinstance(each, FetchedRecording)] == [
        False,
        True,
    ]


def test_a_ring_that_never_gets_anywhere_is_given_up_and_left_to_sleep(bluez):
    ring = bluez.add(O2Ring())
    ring.record(OXYGEN, EVENING)

    def cut_at_every_block():
        bluez.loop.call_soon(bluez.drop, ring)
        return True

    ring.is_faulty = cut_at_every_block
    with fetching(ring) as (_, news):
        files, problem = outcome(news)
        links = ring.connections
        scans = len(bluez.scanned_on)
        wait_for(lambda: len(bluez.scanned_on) > scans + 2)
    assert (files, "failed" in problem, ring.connections) == ({}, True, links)


@pytest.mark.parametrize("kind", [O2Ring, O2RingS])
def test_a_live_ring_is_fetched_from_once_it_is_off_and_the_strap_goes_on(bluez, kind):
    ring = bluez.add(kind())
    strap = bluez.add(Strap())
    ring.reading = (96, 60)
    name = ring.record(OXYGEN, EVENING)
    with fetching(ring, live=True) as (radio, news):
        sensor = Sensor(strap.address, strap.name, "strap")
        radio.add(SensorLink(sensor, lambda _: None, Clock(), Limits(silence_s=99)))
        wait_for(lambda: strap.is_ready and any(isinstance(each, Saturation) for each in news))
        assert not ring.opened
        ring.reading = None
        ring.unworn = True
        assert outcome(news) == ({name: ring.files[name]}, "")
        scans = len(bluez.scanned_on)
        wait_for(lambda: len(bluez.scanned_on) > scans + 2)
        assert (ring.connected, ring.connections, strap.connections) == (False, 2, 1)
    assert {each.percent for each in news if isinstance(each, Saturation)} == {96, None}


def test_a_recording_that_never_comes_holds_up_no_other(bluez):
    ring = bluez.add(O2Ring())
    bad, good = (ring.record(OXYGEN, EVENING + timedelta(days=day)) for day in range(2))

    def cut_while_the_bad_one_is_open():
        is_bad = ring.opened[-1] == bad
        if is_bad:
            bluez.loop.call_soon(bluez.drop, ring)
        return is_bad

    ring.is_faulty = cut_while_the_bad_one_is_open
    files, problem = fetch(ring)
    assert list(files) == [good] and "failed" in problem


def test_an_open_recording_is_not_taken_for_an_old_one_after_the_clock_was_set_back(bluez):
    ring = bluez.add(O2RingS())
    ahead = ring.record(OXYGEN, datetime(2099, 1, 1))
    still_open = ring.record(OXYGEN, EVENING)
    ring.files[still_open] = ring.files[still_open][:1000]
    files, problem = fetch(ring)
    assert list(files) == [ahead] and "isn't closed" in problem


def test_an_oximeter_whose_name_promised_a_memory_is_given_up(bluez):
    emay = bluez.add(Emay())
    emay.advertised = []  # so that only its name tells what it is
    emay.commands = []
    assert "keeps no recordings" in fetch(emay)[1]


def test_an_unworn_ring_whose_link_keeps_dropping_is_still_fetched_from(bluez):
    ring = bluez.add(O2Ring())
    ring.unworn = True
    name = ring.record(OXYGEN, EVENING)
    send = ring.send

    def send_and_drop_the_link(reading):
        send(reading)
        bluez.loop.call_later(0.1, bluez.drop, ring)

    ring.send = send_and_drop_the_link
    with fetching(ring, live=True) as (_, news):
        assert list(outcome(news)[0]) == [name]
