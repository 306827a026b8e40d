"""Splices, the fit of the estimate, and what the shipped calibrations do on real nights."""

import json

import numpy as np
import pytest
import wfdb

from eupnea import Oximetry, load_model
from eupnea.scoring.evidence import NightEvidence
from eupnea_training import packaging
from eupnea_training.calibration import reference_nights, regression, validation
from eupnea_training.calibration.cases import CalibrationCase
from eupnea_training.calibration.splicing import splice
from eupnea_training.datasets.nights import load_nights
from eupnea_training.evaluation import figures, home
from tests.support.command import messages, refusal, run
from tests.support.evidence import breathing
from tests.support.streams import simulated


def trial(person, ahi, counted):
    belt = breathing(counted, counted)
    return CalibrationCase(
        "belt", str(person), False, False, ahi, True, NightEvidence([belt], belt.tally), None
    )


@pytest.fixture(scope="module")
def trials():
    """A belt that counts a quarter too many, with noise."""
    rng = np.random.default_rng(0)
    ahis = rng.uniform(2, 70, 100)
    return [trial(n, a, 1.25 * (a**0.5 + rng.normal(0, 0.95)) ** 2) for n, a in enumerate(ahis)]


def test_the_fit_finds_the_scale_and_a_range_that_holds_four_in_five(trials):
    assert regression.fit(trials)["ahi"]["sure"] == pytest.approx(0.8, abs=0.06)
    measured = validation.cross_validate(trials)["belt"]["real"]
    assert measured["ahi_in_range"] == pytest.approx(0.8, abs=0.07)
    assert regression.fit(trials[:5]) is None


def test_a_persons_own_nights_have_no_say_in_their_estimate(trials):
    estimates = [
        validation.judged_without_person([trial("x", ahi, 80)] * 3 + trials[:8])[0][1].ahi_estimate
        for ahi in (1, 90)
    ]
    assert estimates[0] == estimates[1]


def test_a_splice_holds_the_stretches_that_its_ahi_was_counted_from():
    apnea = np.repeat([0, 0, 1, 0.0] * 8, 15)
    marked = Oximetry.from_step(96 - 10 * np.repeat(apnea, 60))
    cut = splice(apnea, 15, 10, np.random.default_rng(0))
    joined = cut.of(marked)
    assert joined.times_s.tolist() == list(range(cut.duration_s))
    assert cut.ahi == pytest.approx(60 * np.mean(joined.percent == 86)) == 10
    assert splice(np.ones(480), 60, 10, np.random.default_rng(0)) is None


def test_one_nights_records_are_joined_and_unrated_ones_keep_their_bounds(data):
    nights = load_nights([data / name for name in ("apnea-ecg", "belt/apnea-ecg", "oximetry")])
    chosen = [n for n in nights if n.name in ("a03", "a03r", "tao07", "nd07", "c26", "d29")]
    found = {s.channels[-1].night.name: s for s in reference_nights.gather(chosen, ["rr", "spo2"])}
    assert [each.signal for each in found["a03r"].channels] == ["rr", "spo2"]
    ahis = {name: round(sleep.ahi, 1) for name, sleep in found.items() if name != "d29"}
    assert ahis == pytest.approx({"a03r": 39.1, "tao07": 9.6, "nd07": 25, "c26": 4.9}, abs=0.3)
    assert {name for name, sleep in found.items() if sleep.is_rated} == {"a03r", "tao07"}


def test_the_command_calibrates_a_card_and_never_on_a_test_night(tmp_path):
    (out := tmp_path / "out").mkdir()
    model = packaging.with_card(load_model(), calibration={}, calibration_data=[])
    packaging.save(model, out / "rr.tflite")
    (data := tmp_path / "own").mkdir()
    severities = dict(
        zip(["a", "b", "c", "d", "e", "f", "x01"], np.linspace(0, 0.9, 7), strict=True)
    )
    for name, severity in severities.items():
        samples = np.round(simulated(hours=4.2, severity=severity).times_s * 250).astype(int)
        wfdb.wrann(name, "qrs", samples, ["N"] * len(samples), fs=250, write_dir=str(data))
        wfdb.wrann(name, "apn", np.arange(9) * 15000, ["N"] * 9, fs=250, write_dir=str(data))
        (data / f"{name}.hea").write_text(f"{name} 0 250 3780000\n")
    rows = [f"{name},{140 * severity}\n" for name, severity in severities.items()]
    (data / "ahi.csv").write_text("record,ahi\n" + "".join(rows))
    assert "rr-folds is missing" in refusal("train", "--calibrate", out, "--data", data)
    (out / "rr-folds").mkdir()
    run("train", "--calibrate", out, "--data", data)
    card = json.loads((out / "rr.json").read_text())
    assert card["calibration_data"][0]["records"] == "a b c d e f"
    summary = messages("replay", data / "x01", "--model", out / "rr.tflite")[-1]
    assert summary["ahi_estimate"] == pytest.approx(126, rel=0.2)


def test_a_night_is_called_training_only_if_the_network_learnt_from_it():
    parts = figures.parts_played(load_model(signal="belt").card)
    assert (parts["apnea-ecg", "a01r"], parts["slpdb", "slp60r"]) == ("training", "calibration")
    assert ("ucddb", "ucddb020") not in parts


def test_flow_is_not_ruled_in_by_periodic_breathing(data):
    summary = home.summary_of(data / "cpap-central/central.hea")
    assert summary.verdict == "inconclusive"
    assert summary.ahi_estimate < 0.75 * summary.events_per_hour


@pytest.mark.slow
def test_a_treated_sleepers_nights_at_home(data):
    measured = home.describe([home.summary_of(*n) for n in home.nights_in(data / "strap-and-ring")])
    assert measured["nights"]["elevated"] == measured["with_a_finding"] == 0
    assert measured["nights"]["not_elevated"] >= 0.75 * 37
    assert measured["runs_pooled"] == {"not_elevated": 31}
