"""Every recipe trains a few steps, on small simulated nights."""

import json
from dataclasses import replace

import edfio
import numpy as np
import pytest

from eupnea import Detector, load_model, read_recording
from eupnea_training import packaging
from eupnea_training.datasets.nights import load_nights
from eupnea_training.recipes import RECIPES, iwasaki, nassi, van_steenkiste
from eupnea_training.recipes.experiment import run
from tests.support import command as command_line
from tests.training.test_training import write_night

KINDS = ("Obstructive apnea", "Central apnea", "Hypopnea", "RERA")


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    beats, waves = tmp_path_factory.mktemp("beats"), tmp_path_factory.mktemp("waves")
    for seed, name in enumerate(["a1", "a2", "x01"]):
        write_night(beats, name, seed=seed, apnea=seed != 1)
        seconds = np.arange(60_000) / 100
        belt = np.sin(seconds * (1.4 + seed / 9)) * np.where(seconds % 120 > 85, 0.1, 1)
        signals = [edfio.EdfSignal(belt, 100, label=label) for label in ("abdomen", "ECG")]
        events = [edfio.EdfAnnotation(85 + 120 * n, 35, kind) for n, kind in enumerate(KINDS)]
        edfio.Edf(signals, annotations=events).write(waves / f"{name}.edf")
    (beats / "ahi.csv").write_text("record,ahi\na1,50\na2,0\nx01,40\n")
    return beats, waves


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_trains_and_if_it_exports_runs_in_the_detector(folders, tmp_path, name):
    nights = load_nights([folders[RECIPES[name].signal != "rr"]])
    nights[-1] = replace(nights[-1], held_out=True)
    result = run(name, nights, signal=None, seed=0, updates=1, folds=None)
    assert (result.figures["nights"], result.figures["coverage"]) == (1, 1)
    assert 0 <= result.figures["auroc"] <= 1
    exports = RECIPES[name].causal and not name.endswith(("forest", "logistic", "dense", "lstm"))
    assert bool(result.model) == exports
    if result.model:
        packaging.save(result.model, tmp_path / "model.tflite")
        detector = Detector(load_model(tmp_path / "model.tflite"))
        *_, summary = detector.stream(read_recording(nights[-1].path).chunks())
        assert (summary.body.scored_s, summary.body.model[:-9]) == (600, name)
        assert "no calibration" in summary.body.reasons[0]


def test_the_command_leaves_people_out_and_a_baseline_learns(folders):
    command = ["train", "--recipe", "van-steenkiste-forest", "--data", folders[1]]
    figures = json.loads(command_line.run(*command).stdout)
    assert figures["nights"] == 3
    assert figures["auroc"] > 0.7


def test_hrv_features_of_a_known_rhythm():
    mean, sdnn, *_, low, high, _, _, high_share = iwasaki.hrv(
        1 + 0.05 * np.sin(np.arange(120) * np.pi / 2)
    )
    assert (mean, sdnn) == pytest.approx((1, 0.05 / 2**0.5), rel=0.01)
    assert high > 100 * low
    assert high_share > 0.99


def test_balanced_bootstrapping_splits_the_majority_into_disjoint_sets():
    sets = van_steenkiste.disjoint_sets(np.array([1.0] * 10 + [0] * 30), np.random.default_rng(0))
    assert [len(each) for each in sets] == [20] * 3
    assert np.bincount(np.concatenate(sets)).tolist() == [3] * 10 + [1] * 30


def test_boosting_drops_the_easiest_normal_seconds_down_to_three_to_one():
    labels = nassi.drop_easy(np.array([0.0] * 90 + [1] * 10), np.arange(100.0), 0.995)
    assert np.flatnonzero(labels == 0).tolist() == list(range(60, 90))


def test_smoothing():
    classes = np.array([0] * 3 + [1] * 7 + [0] * 2 + [2] * 3 + [3] * 5)
    assert nassi.smooth(classes).tolist() == [0] * 10 + [3] * 10
