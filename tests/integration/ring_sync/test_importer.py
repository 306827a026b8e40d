"""Fetched recordings as nights: dated, joined with their parts, and merged with a live night."""

import errno
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from eupnea.errors import StoreError
from eupnea.live.roles import OXYGEN
from eupnea.ring_sync.during_run import SyncDuringRun
from eupnea.ring_sync.importer import import_pending
from eupnea.ring_sync.spool import Spool
from eupnea.samples import Beats, shifted
from eupnea.settings import Settings
from eupnea.sources.simulate import simulate_oxygen
from eupnea.store.reader import Store
from eupnea.store.tagging import change_tags
from eupnea.store.writer import StoreWriter
from eupnea_bridge.download import FetchedRecording
from eupnea_bridge.drivers.heart_rate import parse_measurement
from eupnea_bridge.readings import Saturation
from eupnea_bridge.sensors import Sensor
from tests.support.clocks import SetClock
from tests.support.command import messages
from tests.support.live import RING, STRAP, Bedside, results, stored, strap_packets
from tests.support.rings import O2Ring
from tests.support.streams import joined, simulated

NIGHT = {"seed": 3, "hours": 1, "severity": 0.9}
BEATS = simulated(**NIGHT)
DIPS = joined(simulate_oxygen(**NIGHT))
HOUR_S = 3600


def spool(folder, start_s, from_s=0, to_s=HOUR_S, *, error_s=0, set_since_s=0, dips=DIPS):
    """Spools a stretch of the night that began at `start_s`, from a ring with this clock error."""
    start = datetime.fromtimestamp(start_s + from_s + error_s)
    part = shifted(dips[(dips.times_s >= from_s) & (dips.times_s < to_s)], -from_s)
    now_s = start_s + 9 * HOUR_S
    clock = datetime.fromtimestamp(now_s + error_s + set_since_s)
    content = O2Ring.file_of(part, start)
    Spool(folder).add(
        RING, FetchedRecording(f"{start:%Y%m%d%H%M%S}", content, start, clock, now_s, True)
    )


def keep(folder, clock, **settings):
    return import_pending(Settings(data_dir=folder, **settings), clock)


def live_night(folder, clock, from_s, to_s, ring_until_s=0, sensor=STRAP):
    bedside = Bedside(folder, clock, sensor, {OXYGEN: RING if ring_until_s else None})
    for second, (_, packet) in list(enumerate(strap_packets(BEATS), 1))[from_s:to_s]:
        clock.now_s = 1000 + second
        bedside.monitor.handle(parse_measurement(packet, clock.now_s))
        if second < ring_until_s and not second % 2:
            values = np.nan_to_num([DIPS.percent[second // 2], DIPS.pulse_bpm[second // 2]])
            bedside.monitor.handle(Saturation.from_device(clock.now_s, *values, worn=True), OXYGEN)
    return bedside


@pytest.fixture
def clock():
    return SetClock()


def nights_in(folder):
    return [each.signals for each in Store(folder).summaries().values()]


@pytest.mark.parametrize("together", [True, False])
def test_its_parts_make_one_night_and_another_evening_another(tmp_path, clock, together):
    evening_s = clock.wall_s() - 9 * HOUR_S
    spool(tmp_path, evening_s, 0, 1500, error_s=400)
    first = [] if together else keep(tmp_path, clock)
    spool(tmp_path, evening_s, 1800, error_s=400)
    spool(tmp_path, evening_s - 86400, error_s=400)
    earlier, night = (each.summary for each in keep(tmp_path, clock))
    rows = Store(tmp_path).nights()
    assert [row.id for row in rows] == [earlier.night, night.night]
    assert [row.start.timestamp() for row in rows] == [evening_s - 86400, evening_s]
    assert night.body.recorded_s == pytest.approx(HOUR_S, abs=4)
    assert night.body.oxygen["valid_s"] == pytest.approx(HOUR_S - 300, abs=40)
    assert "400 s fast" in " ".join(night.body.reasons)
    assert all(each.summary.night == night.night and each.summary.seq < night.seq for each in first)
    assert (keep(tmp_path, clock), len(Spool(tmp_path).fetched_names(RING))) == ([], 3)
    assert not list((tmp_path / "fetched").glob("*.dat"))


@pytest.mark.parametrize("ring_until_s", [0, 900])
def test_a_live_night_gets_the_fuller_oxygen_and_keeps_all_else(tmp_path, clock, ring_until_s):
    evening_s = clock.wall_s()
    spool(tmp_path, evening_s, error_s=-86400 * 999)
    bedside = live_night(tmp_path, clock, 600, 3000, ring_until_s)
    assert keep(tmp_path, clock) == [] and Spool(tmp_path).waiting()  # it is still going on
    bedside.close()
    store = Store(tmp_path)
    beats = stored(tmp_path, Beats)
    night = store.get("last").id
    change_tags(store, night, add=["wine"])

    (kept,) = keep(tmp_path, clock)
    (row,) = store.nights()
    summary = kept.summary.body
    assert (row.id, row.sensor_address, store.tags()) == (night, STRAP.address, {night: ["wine"]})
    assert (row.start.timestamp(), summary.signals) == (evening_s, ["rr", "spo2"])
    assert (
        summary.oxygen["valid_s"] > HOUR_S - 60 and kept.summary.seq > bedside.messages[-1]["seq"]
    )
    assert stored(tmp_path, Beats)[:, 1].tolist() == beats[:, 1].tolist()
    assert stored(tmp_path, Beats)[0, 0] == pytest.approx(600, abs=3)
    ours = results(each.to_dict() for each in store.messages(night))
    replayed = results(messages("replay", night, "--data-dir", tmp_path))
    assert ours[:-1] == replayed[:-1] and ours[-1]["oxygen"] == replayed[-1]["oxygen"]


def test_a_live_night_that_lacks_nothing_stays_as_it_is(tmp_path, clock):
    spool(tmp_path, clock.wall_s(), 0, 1200)
    live_night(tmp_path, clock, 0, 1200, ring_until_s=1200).close()
    before = Store(tmp_path).summaries()
    assert (keep(tmp_path, clock), Store(tmp_path).summaries()) == ([], before)
    assert not Spool(tmp_path).waiting()


@pytest.mark.parametrize("error_s", [300, 2400])
def test_the_pulse_places_a_recording_whose_clock_was_set_since(tmp_path, clock, error_s):
    evening_s = clock.wall_s()
    spool(tmp_path, evening_s, error_s=error_s, set_since_s=-error_s)
    live_night(tmp_path, clock, 300, 3000).close()
    (kept,) = keep(tmp_path, clock)
    assert "By its pulse" in " ".join(kept.summary.body.reasons)
    assert Store(tmp_path).get("last").start.timestamp() == pytest.approx(evening_s, abs=6)


def test_it_joins_neither_of_two_peoples_straps(tmp_path, clock):
    spool(tmp_path, clock.wall_s())
    for sensor in (STRAP, Sensor("AA:00:00:00:00:02", "partner's", "strap")):
        live_night(tmp_path, SetClock(), 0, 200, sensor=sensor).close()
    (kept,) = keep(tmp_path, clock)
    assert (kept.summary.body.signals, len(Store(tmp_path).nights())) == (["spo2"], 3)


def test_an_older_night_goes_before_the_later_ones_and_is_not_the_latest(tmp_path, clock):
    live_night(tmp_path, clock, 0, 200).close()
    spool(tmp_path, clock.wall_s() - timedelta(days=2).total_seconds())
    (kept,) = keep(tmp_path, clock)
    assert not kept.is_latest and Store(tmp_path).nights()[0].id == kept.summary.night


def test_a_full_disk_leaves_the_live_night_and_the_recording_for_later(
    tmp_path, clock, monkeypatch
):
    def no_room(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    spool(tmp_path, clock.wall_s())
    live_night(tmp_path, clock, 0, 600).close()
    before = Store(tmp_path).summaries()
    with monkeypatch.context() as full, pytest.raises(StoreError):
        full.setattr(StoreWriter, "_write", no_room)
        keep(tmp_path, clock)
    assert Store(tmp_path).summaries() == before
    assert keep(tmp_path, clock)[0].summary.body.oxygen


def test_a_recording_that_cannot_be_read_is_set_aside_and_not_fetched_again(tmp_path, clock):
    Spool(tmp_path).add(
        RING, FetchedRecording("20260301230000", b"\x09\0" * 99, datetime.now(), None, 0, True)
    )
    assert (keep(tmp_path, clock), Spool(tmp_path).fetched_names(RING)) == ([], {"20260301230000"})
    assert [path.stat().st_size for path in tmp_path.glob("fetched/*.unscored")] == [198]


def test_a_partners_strap_does_not_swallow_the_night(tmp_path, clock):
    spool(tmp_path, clock.wall_s(), dips=replace(DIPS, pulse_bpm=DIPS.pulse_bpm[::-1] + 25))
    live_night(tmp_path, clock, 300, 3000).close()
    (kept,) = keep(tmp_path, clock)
    assert (nights_in(tmp_path), kept.is_latest, kept.is_ours) == ([["rr"], ["spo2"]], True, False)
    assert not list(Store(tmp_path).samples("\0draft"))


@pytest.mark.parametrize("to_s", [1800, HOUR_S])
def test_a_misdated_recording_neither_replaces_other_oxygen_nor_is_lost(tmp_path, clock, to_s):
    calm = joined(simulate_oxygen(seed=9, hours=1, severity=0))
    spool(tmp_path, clock.wall_s(), to_s=to_s, dips=calm)
    live_night(tmp_path, clock, 0, 3000, ring_until_s=3000).close()
    before = Store(tmp_path).summaries()
    keep(tmp_path, clock)
    assert nights_in(tmp_path) == [["rr", "spo2"], ["spo2"]]
    assert before.items() <= Store(tmp_path).summaries().items()


def test_another_rings_recording_is_left_to_its_owner(tmp_path, clock):
    spool(tmp_path, clock.wall_s())
    assert keep(tmp_path, clock, oximeter="AA:00:00:00:00:44") == []
    assert keep(tmp_path, clock, oximeter=RING.address)[0].is_ours


def test_a_night_cut_off_long_ago_is_merged_and_ended(tmp_path, clock):
    spool(tmp_path, clock.wall_s())
    live_night(tmp_path, clock, 0, 600).monitor.close(resumable=True)
    clock.now_s += 9 * HOUR_S
    keep(tmp_path, clock)
    assert (nights_in(tmp_path), Store(tmp_path).unfinished()) == ([["rr", "spo2"]], [])


def test_no_night_is_dated_in_the_future(tmp_path, clock):
    spool(tmp_path, clock.wall_s() - 9 * HOUR_S, error_s=9e7, set_since_s=-9e7)
    (kept,) = keep(tmp_path, clock)
    assert Store(tmp_path).get("last").start.timestamp() < clock.wall_s()
    assert "impossible date" in " ".join(kept.summary.body.reasons)


def test_a_recording_that_could_not_be_saved_is_fetched_again(tmp_path, clock):
    (tmp_path / "fetched").touch()
    syncing = SyncDuringRun(Settings(data_dir=tmp_path, oximeter_sync=True), clock)
    download = syncing.download_from(RING, print)
    download._fetched_names.add("20260301230000")
    syncing.handle_news(
        RING, FetchedRecording("20260301230000", b"x", datetime.now(), None, 0, True)
    )
    assert not download._fetched_names
