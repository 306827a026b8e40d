"""`eupnea sync`, and `run` with `oximeter_sync`, on rings that were worn out of range."""

import signal
from datetime import datetime, timedelta

import pytest

from eupnea.bench.stand_ins.devices import Strap
from eupnea.sources.simulate import simulate_oxygen
from eupnea.store.reader import Store
from tests.support.clocks import HASTY_EUPNEA
from tests.support.command import messages, of_type, run, wait_for
from tests.support.devices import BerryMed
from tests.support.live import send_in_step, without
from tests.support.mosquitto import Subscriber
from tests.support.rings import O2Ring, O2RingS
from tests.support.streams import joined

OXYGEN = joined(simulate_oxygen(seed=1, hours=7, severity=0.6))
ENVELOPE = ("night", "seq", "origin", "time")


@pytest.mark.parametrize("cuts", [0, 3])
@pytest.mark.parametrize("kind", [O2Ring, O2RingS])
def test_a_night_is_fetched_once_and_scored_as_its_file(bluez, tmp_path, mosquitto, kind, cuts):
    ring = bluez.add(kind())
    start = datetime.now() - timedelta(hours=8)
    name = ring.record(OXYGEN, start)
    ring.faults = dict.fromkeys([10, 30, 70][:cuts], "cut")
    file = tmp_path / f"{name}.dat"
    file.write_bytes(ring.files[name])
    with Subscriber(mosquitto.port) as house:
        (summary,) = messages(
            "sync", "--data-dir", tmp_path, "--mqtt", mosquitto.url, command=HASTY_EUPNEA
        )
        assert wait_for(lambda: of_type(house.messages, "summary")) == [summary]
    replayed = messages("replay", file)[-1]
    assert without(summary, *ENVELOPE) == without(replayed, *ENVELOPE)
    assert (summary["verdict"], ring.connections, ring.connected) == ("elevated", 1 + cuts, False)
    assert Store(tmp_path).get("last").start.timestamp() == pytest.approx(start.timestamp(), abs=3)
    if not cuts:
        run("nights", "--data-dir", tmp_path, "--delete", "last")
        assert "no new night" in run("sync", "--data-dir", tmp_path, command=HASTY_EUPNEA).stderr
        assert (ring.opened, Store(tmp_path).nights()) == ([name], [])


def test_a_person_sees_a_bar_the_result_and_what_was_done_about_the_clock(bluez, tmp_path):
    ring = bluez.add(O2Ring(name="whatever"))
    _ = bluez.add(O2Ring("AA:00:00:00:00:44"))
    ring.clock_error = timedelta(days=-3000)
    name = ring.record(OXYGEN, datetime.now() - timedelta(hours=8))
    said = run("sync", "--oximeter", ring.address, "--data-dir", tmp_path)
    assert f"{name} ━" in said.stderr and "100%" in said.stderr
    assert "clock was 8 years slow" in " ".join(said.stdout.replace("│", "").split())
    assert abs(Store(tmp_path).get("last").start.year - datetime.now().year) <= 1


def test_a_partners_ring_is_not_taken_for_the_one_that_the_settings_name(bluez, monkeypatch):
    partners = bluez.add(O2Ring("AA:00:00:00:00:44", "O2Ring 9999"))
    monkeypatch.setenv("EUPNEA_DEVICE", "AA:00:00:00:00:40")
    assert "not taken for yours" in run("sync", "--wait", 0, expect=1, command=HASTY_EUPNEA).stderr
    assert not partners.connections


def test_without_a_ring_that_keeps_recordings_it_says_so(bluez):
    bluez.add(Strap())
    assert "No ring was found" in run("sync", "--wait", 0, expect=1, command=HASTY_EUPNEA).stderr
    bluez.add(BerryMed())
    assert "keeps no recordings" in run("sync", "--wait", 0, expect=1, command=HASTY_EUPNEA).stderr


def test_run_fetches_when_the_ring_comes_off_and_publishes_the_night(
    bluez, start, clock, tmp_path, mosquitto, monkeypatch
):
    ring = bluez.add(O2Ring())
    ring.unworn = True
    ring.now = lambda: datetime.fromtimestamp(clock.wall_s())
    ring.record(OXYGEN, ring.now() - timedelta(hours=8))
    monkeypatch.setenv("EUPNEA_OXIMETER_SYNC", "true")
    with (
        Subscriber(mosquitto.port) as house,
        start("--oximeter", "O2Ring", "--mqtt", mosquitto.url) as running,
    ):
        wait_for(lambda: ring.is_ready)
        assert "`eupnea run` is using" in run("sync", "--data-dir", tmp_path, expect=1).stderr
        bluez.run(send_in_step(ring, clock, [(second, None) for second in range(0, 63, 2)]))
        (summary,) = wait_for(lambda: of_type(house.messages, "summary"))
        wait_for(lambda: of_type(house.messages, "state")[-1]["last_verdict"] == "elevated")
        assert running.stop(signal.SIGINT) == 0
    assert (summary["origin"], list(Store(tmp_path).summaries())) == ("live", [summary["night"]])
    assert (ring.connections, len(ring.opened)) == (2, 1)
