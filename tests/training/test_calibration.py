"""Splices, the fit of the estimate, and what the shipped calibrations do on real nights."""

import json

import numpy as np
import pytest

from eupnea import Oximetry, load_model
from eupnea.scoring.evidence import NightEvidence
from eupnea_training import packaging
from eupnea_training.calibration import reference_nights, regression, validation
from eupnea_training.calibration.cases import CalibrationCase
from eupnea_training.calibration.splicing import splice
from eupnea_training.datasets.nights import load_nights
from eupnea_training.evaluation import cpap, home
from eupnea_training.evaluation.seen_nights import uses_of_nights
from tests.support.command import messages, refusal
from tests.support.evidence import breathing
from tests.support.streams import simulated
from tests.support.training_nights import run_here, write_beat_record


def belt_case(person, ahi, events_per_hour):
    belt = breathing(events_per_hour, events_per_hour)
    return CalibrationCase(
        signals="belt",
        person=str(person),
        is_spliced=False,
        is_simulated=False,
        ahi=ahi,
        is_rated=True,
        evidence=NightEvidence([belt], belt.tally),
        night=None,
    )


@pytest.fixture(scope="module")
def belt_cases():
    """A hundred people's nights, from a belt that counts a quarter too many, with noise."""
    rng = np.random.default_rng(0)
    people = []
    for person, ahi in enumerate(rng.uniform(2, 70, 100)):
        counted = 1.25 * (ahi**0.5 + rng.normal(0, 0.95)) ** 2
        people.append(belt_case(person, ahi, counted))
    return people


def test_the_fit_finds_the_scale_and_a_range_that_holds_four_in_five(belt_cases):
    assert regression.fit(belt_cases)["ahi"]["sure"] == pytest.approx(0.8, abs=0.06)
    measured = validation.cross_validate(belt_cases)["belt"]["real"]
    assert measured["ahi_in_range"] == pytest.approx(0.8, abs=0.07)
    assert regression.fit(belt_cases[:5]) is None


def test_a_persons_own_nights_have_no_say_in_their_estimate(belt_cases):
    def estimate_if_truth_is(ahi):
        own_nights = [belt_case("x", ahi, 80)] * 3
        first, *_ = validation.judged_without_person(own_nights + belt_cases[:8])
        return first.summary.ahi_estimate

    assert estimate_if_truth_is(1) == estimate_if_truth_is(90)


def test_a_splice_holds_the_stretches_that_its_ahi_was_counted_from():
    apnea = np.repeat([0, 0, 1, 0.0] * 8, 15)
    low_in_apnea = Oximetry.from_step(96 - 10 * np.repeat(apnea, 60))
    cut = splice(apnea, 15, 10, np.random.default_rng(0))
    spliced = cut.apply_to(low_in_apnea)
    assert spliced.times_s.tolist() == list(range(cut.duration_s))
    assert cut.ahi == pytest.approx(60 * np.mean(spliced.percent == 86)) == 10
    assert splice(np.ones(480), 60, 10, np.random.default_rng(0)) is None


def test_one_nights_records_are_joined_and_unrated_ones_keep_their_bounds(data):
    folders = ("apnea-ecg", "belt/apnea-ecg", "oximetry/hugcdn", "oximetry/tao")
    names = ("a03", "a03r", "tao07", "nd07", "c26", "d29")
    nights = load_nights([data / folder for folder in folders])
    chosen = [night for night in nights if night.name in names]
    references = {
        reference.channels[-1].night.name: reference
        for reference in reference_nights.gather(chosen, ["rr", "spo2"])
    }
    assert [channel.signal for channel in references["a03r"].channels] == ["rr", "spo2"]
    ahis = {name: round(night.ahi, 1) for name, night in references.items() if name != "d29"}
    assert ahis == pytest.approx({"a03r": 39.1, "tao07": 9.6, "nd07": 25, "c26": 4.9}, abs=0.3)
    assert {name for name, night in references.items() if night.is_rated} == {"a03r", "tao07"}


def test_the_command_calibrates_a_card_and_never_on_a_test_night(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    uncalibrated = packaging.with_card(load_model(), calibration={}, calibration_data=[])
    packaging.save(uncalibrated, out / "rr.tflite")
    folder = tmp_path / "own"
    folder.mkdir()
    table = "record,ahi\n"
    names = ["a", "b", "c", "d", "e", "f", "x01"]
    for name, severity in zip(names, np.linspace(0, 0.9, 7), strict=True):
        beats = simulated(hours=4.2, severity=severity)
        write_beat_record(folder, name, beats, minute_symbols=["N"] * 9, duration_s=15_120)
        table += f"{name},{140 * severity}\n"
    (folder / "ahi.csv").write_text(table)

    command = ["train", "--calibrate", out, "--data", folder]
    assert "rr-folds is missing" in refusal(*command, own_process=False)
    (out / "rr-folds").mkdir()
    run_here(*command)
    card = json.loads((out / "rr.json").read_text())
    assert card["calibration_data"][0]["records"] == "a b c d e f"
    summary = messages("replay", folder / "x01", "--model", out / "rr.tflite")[-1]
    assert summary["ahi_estimate"] == pytest.approx(126, rel=0.2)


def test_a_night_is_called_training_only_if_the_network_learnt_from_it():
    uses = uses_of_nights(load_model(signal="belt").card)
    assert uses["apnea-ecg", "a01r"] == "training"
    assert uses["slpdb", "slp60r"] == "calibration"
    assert ("ucddb", "ucddb020") not in uses


def test_periodic_breathing_in_flow_counts_for_less_than_its_events(data):
    summary = home.summary_of(data / "cpap-central/central.hea")
    assert summary.ahi_estimate < 0.8 * summary.events_per_hour


def test_a_treated_sleepers_nights_at_home(data):
    nights = home.nights_in(data / "strap-and-ring")
    measured = home.describe([home.summary_of(strap, ring) for strap, ring in nights])
    assert measured["nights"]["elevated"] == measured["with_a_finding"] == 0
    assert measured["nights"]["not_elevated"] >= 0.75 * 37
    assert measured["runs_advising_a_doctor"] == 0


def test_the_same_sleepers_strap_alone_never_sends_them_to_a_doctor(data):
    straps = [strap for strap, _ in home.nights_in(data / "strap-and-ring")]
    measured = home.describe([home.summary_of(strap) for strap in straps])
    assert measured["nights"]["elevated"] == measured["runs_advising_a_doctor"] == 0


def test_well_treated_nights_of_three_more_machines_are_cleared_but_for_one(data):
    nights = [cpap.describe(night) for night in cpap.nights_in(data / "cpap-more")]
    assert all(night["machine_per_hour"] < 5 for night in nights)
    # One has a session in which the airflow shows 21 events an hour.
    assert sorted(night["result"] for night in nights) == ["borderline"] + ["not_elevated"] * 4
