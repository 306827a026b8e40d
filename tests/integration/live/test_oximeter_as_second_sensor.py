"""The ring gets the strap's rules: for its battery, its contact, and the nights that it begins."""

import numpy as np
import pytest

from eupnea.live.feed import Arrival
from eupnea.live.roles import MAIN, OXYGEN
from eupnea.live.sensor_choice import SensorChooser
from eupnea.live_run.main_loop import monitor_live
from eupnea.settings import Settings
from eupnea.sources.simulate import simulate_oxygen
from eupnea.store.reader import Store
from eupnea_bridge.readings import BeltSamples, Link, LinkChange, Saturation
from eupnea_bridge.sensors import Sensor
from tests.support.clocks import SetClock
from tests.support.command import messages, of_type
from tests.support.live import RING, STRAP, Bedside, results, strap_packets
from tests.support.streams import joined, simulated

BELT = Sensor("AA:00:00:00:00:20", "belt", "vernier")
PARTNERS = Sensor("AA:00:00:00:00:44", "O2Ring 9999", "o2ring")
DIPS = joined(simulate_oxygen(seed=3, hours=0.5, severity=0.95)).percent[450:].tolist()


def wear_ring(bedside, seconds, *, battery=80, belt=False):
    clock = bedside.clock
    for second in seconds:
        clock.now_s += 1
        if belt:
            breath = np.sin((10 * second + np.arange(10)) * 0.15)
            bedside.monitor.handle(BeltSamples(clock.now_s, 10, tuple(breath)))
        if not second % 2:
            reading = Saturation.from_device(
                clock.now_s, DIPS[second // 2], 60, worn=True, battery=battery
            )
            bedside.monitor.handle(reading, OXYGEN)


def test_a_dead_ring_has_no_contact_and_its_battery_is_forgotten_by_the_next_night(tmp_path):
    bedside = Bedside(tmp_path, SetClock(), beside={OXYGEN: RING}, night_ends_after_min=1)
    wear_ring(bedside, range(20), battery=1)
    bedside.monitor.handle(LinkChange(Link.LOST), OXYGEN)
    ring = bedside.messages[-1]["sensors"][1]
    assert (ring["contact"], ring["battery_percent"]) == (None, 1)
    bedside.wait(100)
    assert [alert["phase"] for alert in of_type(bedside.messages, "alert")] == ["raised", "cleared"]
    bedside.messages.clear()
    bedside.wear(strap_packets(simulated(hours=0.5)[:30]))
    assert bedside.messages[-1]["recording"] and not of_type(bedside.messages, "alert")


@pytest.mark.parametrize("alone_s", [10, 250, 290, 330])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_belt_joins_the_night_that_the_ring_began(tmp_path, alone_s, restarts):
    clock = SetClock()
    first = bedside = Bedside(tmp_path, clock, None, {OXYGEN: RING})
    wear_ring(bedside, range(alone_s))
    if restarts:
        bedside.monitor.close(resumable=True)
        bedside = Bedside(tmp_path, clock, BELT, {OXYGEN: RING})
        bedside.messages[:0] = first.messages
    else:
        bedside.attach(BELT)
    wear_ring(bedside, range(alone_s, 700), belt=True)
    bedside.close()

    (night,) = bedside.store.nights()
    (summary,) = of_type(bedside.messages, "summary")
    assert (night.sensor_address, summary["signals"]) == (BELT.address, ["belt", "spo2"])
    assert summary["recorded_s"] == pytest.approx(700, abs=2)
    stored = [message.to_dict() for message in bedside.store.messages(night.id)]
    assert results(stored) == results(messages("replay", "last", "--data-dir", tmp_path))
    indices = [minute["index"] for minute in of_type(bedside.messages, "minute")]
    assert indices == [minute["index"] for minute in of_type(stored, "minute")]
    phases = [event["phase"] for event in of_type(bedside.messages, "event")]
    assert phases.count("start") == phases.count("end") > 0


def record_with_the_ring_alone(tmp_path, clock, nights):
    def arrivals():
        yield Arrival(RING, OXYGEN)
        for _ in range(nights):
            for second in range(200):
                clock.now_s += 1
                yield Arrival(
                    Saturation.from_device(clock.now_s, 96, 60, worn=second < 100), OXYGEN
                )

    settings = Settings(data_dir=tmp_path, keep_nights=2, night_ends_after_min=1)
    monitor_live(settings, json=True, clock=clock, source=arrivals())


def test_nights_of_the_ring_alone_are_held_to_keep_nights(tmp_path):
    record_with_the_ring_alone(tmp_path, SetClock(), 4)
    assert len(Store(tmp_path).nights()) == 2


def test_the_last_verdict_of_the_ring_alone_outlives_a_restart(tmp_path):
    record_with_the_ring_alone(tmp_path, SetClock(), 1)
    flags = ["--device", "-", "--oximeter", "O2Ring", "--data-dir", tmp_path]
    assert messages("run", *flags, input="")[-1]["last_verdict"] == "inconclusive"


def chooser(tmp_path, role, **settings):
    return SensorChooser(role, Settings(**settings), Store(tmp_path), SetClock())


def test_a_partners_ring_is_passed_over_aloud_once_yours_is_in_the_store(tmp_path):
    assert chooser(tmp_path, OXYGEN, oximeter="O2Ring").choose([PARTNERS], None) == PARTNERS
    bedside = Bedside(tmp_path, SetClock(), beside={OXYGEN: RING})
    wear_ring(bedside, range(20))
    bedside.close()
    ours = chooser(tmp_path, OXYGEN, oximeter="O2Ring")
    assert f"not taken for yours: {PARTNERS}." in ours.choose([STRAP, PARTNERS], None).detail
    assert "not taken" in chooser(tmp_path, MAIN, device="O2Ring").choose([PARTNERS], None).detail
    assert ours.choose([PARTNERS, RING], None) == RING
    assert chooser(tmp_path, OXYGEN, oximeter="O2Ring 9999").choose([PARTNERS], None) == PARTNERS


def test_a_ring_under_another_name_is_named_with_the_setting_that_takes_it(tmp_path):
    said = chooser(tmp_path, OXYGEN, oximeter="Checkme").choose([STRAP, RING], None).detail
    assert said == f"In range, but not taken for yours: {RING}. To use one, set `oximeter`."
    assert chooser(tmp_path, MAIN, oximeter="Checkme").choose([RING], None).detail is None
