"""Scoring, on real recordings of breathing, heartbeats and oxygen."""

import pytest

from eupnea import (
    Wave,
    read_recording,
)
from eupnea_training.evaluation.peaks import compare
from tests.support.command import of_type
from tests.support.streams import detect, detect_belt, joined


@pytest.mark.parametrize(("record", "low", "high"), [("a03r", 15, 100), ("c02r", 0, 5)])
def test_real_belt_nights(data, record, low, high):
    recording = read_recording(data / "belt/apnea-ecg" / record)
    assert recording.channel == "Resp A"
    assert low <= detect_belt(*recording.chunks())[-1]["events_per_hour"] < high


def test_real_gasping_is_recognised_without_calm_breath_before_it(data):
    recording = read_recording(data / "belt/apnea-ecg/a04r")
    wave = joined(recording)
    assert recording.channel == "Resp A"
    starts = range(1000, 27000, 2600)
    found = [detect_belt(Wave.from_rate(wave.values[at : at + 1200], 1))[-1] for at in starts]
    assert max(summary["unscored_s"].get("belt_off", 0) for summary in found) <= 300


def test_a_night_of_real_fibrillation_is_inconclusive_with_advice(data):
    summary = detect(joined(read_recording(data / "rhythm/afdb/07859")))[-1]
    assert summary["verdict"] == "inconclusive"
    assert "atrial fibrillation" in " ".join(summary["reasons"])


def test_a_real_rhythm_of_premature_beats_is_not_scored_as_apnea(data):
    recording = read_recording(data / "exports/ecglogger/polar_h10_REBUILT.csv")
    assert not any(minute["apnea"] for minute in of_type(detect(joined(recording)), "minute"))


@pytest.mark.parametrize("night", ["n29", "n31", "n40"])
def test_a_real_rings_false_nadirs_of_75_and_78_are_dropped(data, night):
    recording = read_recording(data / f"strap-and-ring/{night}-ring.csv.gz")
    assert detect(*recording.chunks(), signal="spo2")[-1]["oxygen"]["nadir_percent"] >= 88


def test_a_real_straps_own_beats_are_found_in_its_ecg(data):
    figures = compare(data / "exports/ecglogger/polar_h10_REBUILT.csv")
    assert figures["strap's found by us"] >= 0.99
    assert figures["our beats"] <= 1.01 * figures["strap's beats"]
