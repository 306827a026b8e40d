"""The live monitor on a set clock: where nights begin and end, power cuts, and what is stored."""

import errno
import sqlite3
import stat
from datetime import datetime

import numpy as np
import pytest

from eupnea import Beats, Detector, Wave, read_recording
from eupnea.bench.stand_ins.devices import heart_rate_packet
from eupnea.errors import InputError, StoreError
from eupnea.live.roles import MAIN
from eupnea.replay.playback import score_chunks
from eupnea.store.reader import Store
from eupnea_bridge.readings import BeltSamples
from eupnea_bridge.sensors import Sensor
from tests.support.clocks import SetClock
from tests.support.command import messages, of_type, refusal, run
from tests.support.live import STRAP, Bedside, stored, strap_packets
from tests.support.streams import joined, simulated

TEN_MINUTES = strap_packets(simulated(hours=0.5)[:650])


@pytest.fixture
def clock():
    return SetClock()


@pytest.fixture
def bedside(tmp_path, clock):
    return Bedside(tmp_path, clock)


def nights_in(bedside):
    return [summary["night"] for summary in of_type(bedside.messages, "summary")]


def test_a_bathroom_trip_stays_in_one_night_and_a_day_does_not(bedside):
    for away_s in (15 * 60, 3 * 3600, 3 * 3600):
        bedside.wear(TEN_MINUTES)
        bedside.wait(away_s)
    assert len(set(nights_in(bedside))) == len(nights_in(bedside)) == 2
    assert of_type(bedside.messages, "summary")[0]["beats"] == 1300


def test_state_goes_out_at_least_every_10_s_and_minutes_in_time_in_a_gap(bedside):
    bedside.wear(TEN_MINUTES)
    bedside.wait(600)
    night = [m for m in bedside.messages if not m["night"].startswith("waiting")]
    assert np.diff([state["at_s"] for state in of_type(night, "state")]).max() <= 10
    now_s = 0
    for message in night:
        if message["type"] == "state":
            now_s = message["at_s"]
        elif message["type"] == "minute":
            assert now_s <= 60 * message["index"] + 60 + 70


def test_a_strap_without_contact_starts_no_night_and_is_not_scored(bedside, tmp_path):
    off_the_chest = [(second, bytes.fromhex("14 3c 00 04")) for second in range(1, 200)]
    bedside.wear(off_the_chest)
    assert Store(tmp_path).nights() == []
    bedside.wear(TEN_MINUTES)
    bedside.wear(off_the_chest)
    bedside.close()
    assert bedside.messages[-1]["beats"] == 650
    assert len(stored(tmp_path, Beats, rejected=True)) == 199


def test_beats_per_minute_never_become_intervals(bedside):
    bedside.wear([(second, heart_rate_packet([])) for second in range(120)])
    bedside.close()
    assert {message["type"] for message in bedside.messages} == {"state"}
    assert "unusable" in bedside.messages[-1]["problem"]


def test_a_jump_of_the_wall_clock_moves_no_sample(bedside, clock):
    bedside.wear(TEN_MINUTES)
    clock.wall_offset_s += 5 * 3600
    bedside.wear(TEN_MINUTES)
    bedside.close()
    minutes = of_type(bedside.messages, "minute")
    assert all(minute["apnea"] is not None for minute in minutes[:-1])
    starts = [datetime.fromisoformat(m["time"]).timestamp() - m["at_s"] for m in minutes]
    assert np.ptp(starts) <= 1


def reboot(clock, *, wall_moves_s):
    """Start the steady clock anew, at 20 s, and move the wall clock by this much."""
    wall_s = clock.wall_s() + wall_moves_s
    clock.now_s = 20
    clock.wall_offset_s = wall_s - clock.now_s
    clock.boot = "second"


@pytest.mark.parametrize("wall_moves_s", [120, -1800], ids=["clock right", "clock behind"])
def test_the_same_night_resumes_after_a_power_cut(tmp_path, bedside, clock, wall_moves_s):
    bedside.wear(TEN_MINUTES)
    reboot(clock, wall_moves_s=wall_moves_s)
    after = Bedside(tmp_path, clock)
    after.wear(TEN_MINUTES)
    after.close()
    both = [m for m in bedside.messages + after.messages if m["night"] == nights_in(after)[0]]
    indices = [minute["index"] for minute in of_type(both, "minute")]
    assert indices == list(range(len(indices)))
    assert (np.diff([message["seq"] for message in both]) > 0).all()
    assert both[-1]["beats"] >= 1300 - 6


@pytest.mark.parametrize("known_at_boot", [True, False])
def test_a_night_cut_off_yesterday_is_closed_not_continued(tmp_path, bedside, clock, known_at_boot):
    bedside.wear(TEN_MINUTES)
    outage_s = 15 * 3600
    reboot(clock, wall_moves_s=outage_s if known_at_boot else 0)
    after = Bedside(tmp_path, clock)
    after.wait(20)
    if not known_at_boot:
        clock.wall_offset_s += outage_s
    after.wear(TEN_MINUTES)
    after.close()
    assert len(set(nights_in(after))) == 2


def test_the_store_is_private(tmp_path, clock):
    bedside = Bedside(tmp_path / "new", clock)
    bedside.wear(TEN_MINUTES)
    paths = [tmp_path / "new", *(tmp_path / "new").iterdir()]
    assert len(paths) == 4
    assert {stat.S_IMODE(path.stat().st_mode) & 0o077 for path in paths} == {0}


def test_nights_are_listed_and_deleted(tmp_path, bedside):
    bedside.wear(TEN_MINUTES)
    bedside.close()
    (night,) = nights_in(bedside)
    assert night in run("nights", "--data-dir", tmp_path).stdout
    assert "no night" in refusal("nights", "--data-dir", tmp_path, "--delete", "x' OR '1'='1")
    run("nights", "--data-dir", tmp_path, "--delete", night)
    assert messages("nights", "--data-dir", tmp_path) == []
    assert list(Store(tmp_path).samples(night)) == []


def test_replay_stores_only_when_asked_and_never_overwrites(tmp_path):
    file = tmp_path / "rr.txt"
    file.write_text("1000\n990\n" * 200)
    first = messages("replay", file, "--data-dir", tmp_path)
    assert Store(tmp_path).nights() == []
    for _ in range(2):
        run("replay", file, "--save", "--data-dir", tmp_path)
    assert [row.id for row in Store(tmp_path).nights()] == ["rr", "rr-2"]
    assert messages("replay", "rr", "--data-dir", tmp_path) == first


def test_a_store_from_a_newer_release_is_left_alone(tmp_path):
    sqlite3.connect(tmp_path / "nights.sqlite").execute("PRAGMA user_version = 99").close()
    with pytest.raises(StoreError, match="format 99"):
        Store(tmp_path).nights()


def test_a_belt_on_the_table_ends_its_night_and_starts_no_other(tmp_path, clock):
    bedside = Bedside(tmp_path, clock, Sensor("AA", "belt", "vernier"), night_ends_after_min=10)
    breathing = np.sin(np.arange(3000) * 0.15)
    table = np.random.default_rng(0).normal(0, 0.003, 30_000)
    for values in np.concatenate([breathing, table, breathing]).reshape(-1, 10):
        clock.now_s += 1
        bedside.monitor.handle(BeltSamples(clock.now_s, 10, tuple(values)))
    bedside.close()
    assert len(nights_in(bedside)) == 2
    assert stored(tmp_path, Wave)[-3000:, 1].tolist() == breathing.tolist()


def test_gasping_starts_a_night_and_keeps_it_going(tmp_path, clock, cases):
    bedside = Bedside(tmp_path, clock, Sensor("AA", "belt", "vernier"), night_ends_after_min=10)
    gasps = joined(read_recording(cases / "nights/gasps_from_the_start.csv.gz")).values[:24_000]
    for values in np.concatenate([np.zeros(7000), gasps]).reshape(-1, 10):
        clock.now_s += 1
        bedside.monitor.handle(BeltSamples(clock.now_s, 10, tuple(values)))
    bedside.close()
    (summary,) = of_type(bedside.messages, "summary")
    assert summary["events_per_hour"] * summary["scored_s"] / 3600 >= 40


def test_starting_with_the_belt_on_the_table_leaves_no_night_and_no_alert(tmp_path, clock):
    bedside = Bedside(tmp_path, clock, Sensor("AA", "belt", "vernier"), night_ends_after_min=10)
    for _ in range(700):
        clock.now_s += 1
        bedside.monitor.handle(BeltSamples(clock.now_s, 10, (0.0,) * 10))
    bedside.close()
    assert Store(tmp_path).nights() == []
    assert not of_type(bedside.messages, "alert") + of_type(bedside.messages, "summary")


def test_a_night_begun_on_a_wrong_clock_survives_a_power_cut(tmp_path, bedside, clock):
    bedside.wear(TEN_MINUTES)
    clock.wall_offset_s += 12 * 3600
    bedside.wear(TEN_MINUTES)
    reboot(clock, wall_moves_s=40)
    after = Bedside(tmp_path, clock)
    after.wear(TEN_MINUTES)
    after.close()
    assert len(Store(tmp_path).nights()) == 1


def test_an_outage_that_ntp_reveals_becomes_a_gap(tmp_path, bedside, clock):
    bedside.wear(TEN_MINUTES)
    reboot(clock, wall_moves_s=0)
    after = Bedside(tmp_path, clock)
    after.wait(20)
    clock.wall_offset_s += 7200
    after.wear(TEN_MINUTES)
    after.close()
    ended = datetime.fromisoformat(after.messages[-1]["time"]).timestamp()
    assert ended == pytest.approx(clock.wall_s(), abs=20)
    assert len(Store(tmp_path).nights()) == 1


@pytest.mark.parametrize("cuts", [1, 2])
@pytest.mark.parametrize("behind_s", [2400, 3 * 86400])
def test_a_boot_clocks_own_error_is_no_outage(tmp_path, bedside, clock, behind_s, cuts):
    bedside.wear(TEN_MINUTES)
    error_s = 0
    for cut in range(cuts):
        reboot(clock, wall_moves_s=65 - behind_s)
        clock.boot = f"boot {cut}"
        error_s = error_s + behind_s
        after = Bedside(tmp_path, clock)
        after.wait(20)
    clock.wall_offset_s += error_s
    after.wear(TEN_MINUTES)
    after.close()
    ended = datetime.fromisoformat(after.messages[-1]["time"]).timestamp()
    assert ended == pytest.approx(clock.wall_s(), abs=10)
    assert len(Store(tmp_path).nights()) == 1


def test_a_restart_does_not_call_a_lost_sensor_back(tmp_path, bedside, clock):
    bedside.wear(TEN_MINUTES)
    bedside.wait(330)
    assert [alert["rule"] for alert in of_type(bedside.messages, "alert")] == ["sensor_lost"]
    after = Bedside(tmp_path, clock)
    after.wait(100)
    assert not of_type(after.messages, "alert")


def test_a_replay_that_fails_midway_saves_no_part_of_a_night(tmp_path):
    beats = simulated(hours=0.5)
    with pytest.raises(InputError, match="time order"):
        list(score_chunks(Detector(), [beats, beats], Store(tmp_path)))
    assert Store(tmp_path).nights() == list(Store(tmp_path).samples("night")) == []
    assert {path.name for path in tmp_path.iterdir()} == {"nights.sqlite", "answers.json"}
    assert Store(tmp_path).household().is_unused


def test_a_night_that_ended_on_a_full_disk_is_not_resumed_from_its_stale_row(
    tmp_path, bedside, monkeypatch
):
    def no_room():
        raise OSError(errno.ENOSPC, "No space left on device")

    bedside.wear(TEN_MINUTES[:100])
    with monkeypatch.context() as full:
        full.setattr(bedside.writer, "_write", no_room)
        bedside.wear(TEN_MINUTES)
        bedside.wait(3700)
        bedside.monitor.detach(MAIN)
        bedside.monitor.attach(MAIN, STRAP, Store(tmp_path).nights())
    bedside.close()
    (sent,) = of_type(bedside.messages, "summary")
    assert [summary.beats for summary in Store(tmp_path).summaries().values()] == [sent["beats"]]


@pytest.mark.parametrize("apart_s", [(1,), (0.25,), (0.1, 1.3), (0.05, 0.05, 0.05, 1.4)])
def test_no_beat_waits_5_s_for_the_disk_however_packets_are_spaced(tmp_path, apart_s):
    clock = SetClock()
    bedside = Bedside(tmp_path, clock)
    arrivals = []
    for step_s in np.resize(apart_s, 200).tolist():
        bedside.wear([(step_s, heart_rate_packet([step_s]))])
        arrivals.append(clock.now_s)
        if len(arrivals) > 1:
            saved = sum(len(stored(tmp_path, Beats, rejected=each)) for each in (False, True))
            assert clock.now_s + max(apart_s) - arrivals[min(saved, len(arrivals) - 1)] <= 5


def test_no_commit_of_a_night_lengthens_the_log(tmp_path, bedside):
    lengths = set()
    for _ in range(4):  # the log is begun anew several times
        bedside.wear(TEN_MINUTES)
        lengths.add((tmp_path / "nights.sqlite-wal").stat().st_size)
        bedside.wear(TEN_MINUTES[:10])
    assert len(lengths) == 1 and len(stored(tmp_path, Beats)) > 2600


def test_no_packet_that_decides_or_commits_is_kept_waiting_and_most_others_can_be(bedside, clock):
    began_s = clock.now_s
    waited = 0
    for packet in TEN_MINUTES:
        due_s = bedside.monitor.due_s()
        known = len(bedside.messages)
        saved = saved_s(bedside)
        clock.now_s = began_s
        bedside.wear([packet])
        if due_s is not None and clock.now_s < due_s:
            assert (len(bedside.messages), saved_s(bedside)) == (known, saved)
            waited += 1
    assert waited > len(TEN_MINUTES) / 2


def saved_s(bedside):
    return [row.reached_s for row in bedside.store.nights()]
