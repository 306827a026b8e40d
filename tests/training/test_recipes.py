"""Every recipe trains a few steps, on small simulated nights."""

import json
from dataclasses import replace
from functools import partialmethod

import edfio
import keras
import numpy as np
import pytest

from eupnea import Detector, load_model, read_recording
from eupnea_training import packaging
from eupnea_training.datasets.nights import load_nights
from eupnea_training.recipes import RECIPES, iwasaki, nassi, van_steenkiste
from eupnea_training.recipes.experiment import run_experiment
from tests.support.command import run
from tests.support.training_nights import write_hour_of_beats

NAMES = ("a1", "a2", "x01")
EVENT_TEXTS = ("Obstructive apnea", "Central apnea", "Hypopnea", "RERA")
EXPORTED = ("van-steenkiste", "elmoaqet", "elmoaqet-bidirectional")


@pytest.fixture(scope="module")
def beats_folder(tmp_path_factory):
    """Three hours of beats, of which the second is healthy."""
    folder = tmp_path_factory.mktemp("beats")
    for seed, name in enumerate(NAMES):
        write_hour_of_beats(folder, name, seed=seed, apnea=name != "a2")
    (folder / "ahi.csv").write_text("record,ahi\na1,50\na2,0\nx01,40\n")
    return folder


@pytest.fixture(scope="module")
def waves_folder(tmp_path_factory):
    """Three EDFs of 10 minutes, with one event of each type, and the belt also as their ECG."""
    folder = tmp_path_factory.mktemp("waves")
    times_s = np.arange(60_000) / 100
    events = [
        edfio.EdfAnnotation(85 + 120 * index, 35, text) for index, text in enumerate(EVENT_TEXTS)
    ]
    for index, name in enumerate(NAMES):
        belt = np.sin(times_s * (1.4 + index / 9)) * np.where(times_s % 120 > 85, 0.1, 1)
        signals = [edfio.EdfSignal(belt, 100, label=label) for label in ("abdomen", "ECG")]
        edfio.Edf(signals, annotations=events).write(folder / f"{name}.edf")
    return folder


@pytest.fixture
def eager_keras(monkeypatch):
    """Has Keras train without tracing a graph first, which costs far more than one update.

    The test of the `arousal` recipe takes the same training loop through a graph.
    """
    monkeypatch.setattr(
        keras.Model, "compile", partialmethod(keras.Model.compile, run_eagerly=True)
    )


@pytest.mark.usefixtures("eager_keras")
@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_trains_and_if_it_exports_runs_in_the_detector(
    beats_folder, waves_folder, tmp_path, name
):
    nights = load_nights([beats_folder if RECIPES[name].signal == "rr" else waves_folder])
    nights[-1] = replace(nights[-1], held_out=True)
    result = run_experiment(name, nights, signal=None, seed=0, updates=1, folds=None)
    assert result.figures["nights"] == 1
    assert result.figures["coverage"] == 1
    assert 0 <= result.figures["auroc"] <= 1
    assert bool(result.model) == (name in EXPORTED)
    if result.model:
        packaging.save(result.model, tmp_path / "model.tflite")
        detector = Detector(load_model(tmp_path / "model.tflite"))
        *_, last = detector.stream(read_recording(nights[-1].path).chunks())
        summary = last.body
        assert summary.scored_s == 600
        assert summary.model == f"{name}-{result.model.card.sha256[:8]}"
        assert "no calibration" in summary.reasons[0]


def test_the_command_leaves_people_out_and_a_baseline_learns(waves_folder):
    """It has a process of its own, so that a start without TensorFlow loaded is tested once."""
    result = run("train", "--recipe", "van-steenkiste-forest", "--data", waves_folder)
    figures = json.loads(result.stdout)
    assert figures["nights"] == 3
    assert figures["auroc"] > 0.7


def test_hrv_features_of_a_known_rhythm():
    intervals_s = 1 + 0.05 * np.sin(np.arange(120) * np.pi / 2)
    mean, sdnn, *_, low, high, _, _, high_share = iwasaki.hrv(intervals_s)
    assert (mean, sdnn) == pytest.approx((1, 0.05 / 2**0.5), rel=0.01)
    assert high > 100 * low
    assert high_share > 0.99


def test_balanced_bootstrapping_splits_the_majority_into_disjoint_sets():
    sets = van_steenkiste.disjoint_sets(np.array([1.0] * 10 + [0] * 30), np.random.default_rng(0))
    assert [len(indices) for indices in sets] == [20] * 3
    assert np.bincount(np.concatenate(sets)).tolist() == [3] * 10 + [1] * 30


def test_boosting_drops_the_easiest_normal_seconds_down_to_three_to_one():
    labels = nassi.drop_easy(np.array([0.0] * 90 + [1] * 10), np.arange(100.0), 0.995)
    assert np.flatnonzero(labels == 0).tolist() == list(range(60, 90))


def test_smoothing_clears_a_window_with_three_normal_seconds_and_types_the_others():
    classes = np.array([0] * 3 + [1] * 7 + [0] * 2 + [2] * 3 + [3] * 5)
    assert nassi.smooth(classes).tolist() == [0] * 10 + [3] * 10
