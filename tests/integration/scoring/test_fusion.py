"""Oxygen beside beats or a belt, on simulated nights."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea import Beats, EupneaError, Oximetry, Tick, Wave
from eupnea.scoring.alerts import Alerts
from eupnea.settings import Settings
from eupnea.sources.simulate import SIMULATORS, simulate_oxygen
from tests.support.command import of_type
from tests.support.streams import cut_at, detect, joined


@cache
def night(signal, severity, hours=4.4):
    return joined(SIMULATORS[signal](seed=3, hours=hours, severity=severity))


def without_pulse(samples, change=0):
    return Oximetry(samples.times_s, samples.percent + change, samples.pulse_bpm * np.nan)


def between(samples, from_h, to_h):
    return samples[(samples.times_s >= from_h * 3600) & (samples.times_s < to_h * 3600)]


def together(main, oxygen, **options):
    signal = "rr" if isinstance(main, Beats) else "belt"
    end_s = oxygen.times_s[-1]
    return detect(oxygen, main, Tick(end_s), signal=signal, beside=["spo2"], **options)


@pytest.mark.parametrize("signal", ["rr", "belt"])
@pytest.mark.parametrize(
    ("own", "oxygen", "verdict"),
    [(0, 0, "not_elevated"), (0.5, 0, "elevated"), (0, 0.5, "elevated")],
)
def test_either_signal_rules_in_and_both_must_be_calm_to_rule_out(signal, own, oxygen, verdict):
    summary = together(night(signal, own), without_pulse(night("spo2", oxygen)))[-1]
    if own and signal == "rr":  # calm oxygen softens the heartbeats alone
        verdict = "inconclusive"
        assert summary["borderline"]
    assert (summary["verdict"], summary["signals"]) == (verdict, [signal, "spo2"])
    if own:
        assert summary["as_ratio"] > 0.15
    else:
        assert summary["oxygen"]["odi3"] >= 20 * oxygen


def test_an_hour_of_bad_oxygen_or_low_oxygen_keeps_calm_beats_from_ruling_out():
    brief = together(night("rr", 0), between(without_pulse(night("spo2", 0.95)), 0.3, 1.3))[-1]
    assert (brief["verdict"], brief["borderline"]) == ("inconclusive", True)
    low = together(night("rr", 0), without_pulse(night("spo2", 0), -9))[-1]
    assert (low["verdict"], low["borderline"]) == ("inconclusive", False)
    assert "Show it to a doctor" in " ".join(low["reasons"])


@pytest.mark.parametrize(("severity", "verdict"), [(0, "not_elevated"), (0.6, "elevated")])
def test_sensors_that_take_turns_make_one_night(severity, verdict):
    beats = between(night("rr", severity), 0, 1.9)
    oxygen = night("spo2", severity)
    found = together(beats, between(oxygen, 1.8, 5))
    assert found[-1]["verdict"] == verdict
    first, last = (of_type(found, "minute")[index] for index in (30, 200))
    assert first["by_signal"] == {"rr": first["apnea_probability"]}
    assert last["by_signal"] == {"rr": None, "spo2": last["apnea_probability"]}


@pytest.mark.parametrize(("severity", "verdict"), [(0, "not_elevated"), (0.5, "elevated")])
def test_with_fibrillation_or_a_pacemaker_oxygen_gives_the_verdict(severity, verdict):
    oxygen = night("spo2", severity)
    erratic = Beats.from_intervals(np.random.default_rng(0).uniform(0.4, 1.1, 21000))
    summary = together(erratic, oxygen)[-1]
    assert summary["verdict"] == verdict
    assert "ask a doctor for an ECG" in " ".join(summary["reasons"])
    paced = together(night("rr", 0), without_pulse(oxygen), pacemaker=True)
    assert paced[-1]["verdict"] == verdict
    minute = of_type(paced, "minute")[20]
    assert minute["apnea_probability"] == minute["by_signal"]["spo2"]


def test_two_people_are_not_fused():
    beats = night("rr", 0)
    found = together(beats, joined(simulate_oxygen(seed=8, hours=4.4, severity=0.6)))
    summary = found[-1]
    alone = detect(beats, Tick(found[-1]["at_s"]))[-1]
    may_differ = {"reasons": [], "caveats": [], "seq": 0}
    assert summary | may_differ == alone | may_differ
    caveats = [caveat["kind"] for caveat in summary["caveats"]]
    assert caveats == ["ended_early", "other_wearer", "other_wearer_needs_doctor"]
    assert "two people" in " ".join(summary["reasons"])
    assert "two people" in of_type(found, "state")[-1]["problem"]
    assert of_type(found, "minute")[-9]["by_signal"].keys() == {"rr"}


def test_a_pulse_that_reads_high_is_still_the_same_heart():
    oxygen = night("spo2", 0.5)
    biased = Oximetry(oxygen.times_s, oxygen.percent, oxygen.pulse_bpm + 5)
    assert together(night("rr", 0.5), biased)[-1]["signals"] == ["rr", "spo2"]


def test_possible_events_that_desaturate_are_counted_and_sent():
    seconds = np.arange(0, 3600, 0.1)
    rng = np.random.default_rng(0)
    depths = np.linspace(0.5, 0.95, 40)[(seconds // 90).astype(int)]
    dipped = (seconds > 270) & (seconds % 90 < 16)
    wave = np.sin(seconds * 1.5) * np.where(dipped, depths, 1) + rng.normal(0, 0.02, len(seconds))
    belt = Wave(seconds, wave)
    whole = np.arange(3600)
    falling = Oximetry.from_step(96 - 4 * ((whole > 270) & ((whole - 25) % 90 < 20)))
    alone = detect(belt, signal="belt")[-1]
    proved = together(belt, falling)
    calm = together(belt, Oximetry.from_step(96 + whole // 600 % 2))
    assert calm[-1]["events_per_hour"] == alone["events_per_hour"]
    assert alone["events_per_hour"] < proved[-1]["events_per_hour"]
    assert proved[-1]["events_per_hour"] == alone["possible_events_per_hour"]
    for found, desaturated in ((proved, True), (calm, False)):
        ends = [e for e in of_type(found, "event") if e["phase"] == "end" and not e["drop_percent"]]
        assert {event["desaturated"] for event in ends} == {desaturated}
        assert len(ends) == round(found[-1]["events_per_hour"] * found[-1]["scored_s"] / 3600)


shares = st.lists(st.floats(0, 1), max_size=40)


def alerting(signal, chunks):
    limits = Settings(alert_pause_s=12, alert_oxygen_s=5, alert_cooldown_min=0)
    return detect(*chunks, signal=signal, beside=["spo2"], alerts=Alerts(limits))


@cache
def short_sick_night(signal):
    """Return the main signal, oxygen that is low and starts late, and their messages unchunked."""
    main = night(signal, 0.95, 0.4)
    oxygen = night("spo2", 0.95, 0.4)
    oxygen = Oximetry(oxygen.times_s, oxygen.percent - 6, oxygen.pulse_bpm)[100:]
    return main, oxygen, alerting(signal, [oxygen, main])


@pytest.mark.parametrize("signal", ["rr", "belt"])
@settings(max_examples=12)
@given(shares, shares, st.randoms(use_true_random=False))
def test_any_interleaving_and_chunking_gives_the_same_messages(
    signal, main_cuts, oxygen_cuts, random
):
    main, oxygen, expected = short_sick_night(signal)
    waiting = [cut_at(main, main_cuts), cut_at(oxygen, oxygen_cuts)]
    chunks = []
    while any(waiting):
        chunks.append(random.choice([queue for queue in waiting if queue]).pop(0))
    found = alerting(signal, chunks)
    assert found == expected
    assert [m["at_s"] for m in found] == sorted(m["at_s"] for m in found)
    started = [event["id"] for event in of_type(found, "event") if event["phase"] == "start"]
    ended = [event["id"] for event in of_type(found, "event") if event["phase"] == "end"]
    assert started == sorted(ended) == list(range(1, len(started) + 1))
    assert "low_oxygen" in {alert["rule"] for alert in of_type(found, "alert")}


def test_oxygen_out_of_order_is_refused():
    with pytest.raises(EupneaError, match="not in time order"):
        detect(night("spo2", 0)[50:60], night("spo2", 0)[:10])
