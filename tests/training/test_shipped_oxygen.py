"""The oxygen model: on nights that it never saw, and how it is made."""

import json

import numpy as np
import pytest

from eupnea import Oximetry, load_model, read_recording
from eupnea.sources.recording import load_samples
from eupnea_training.datasets import hugcdn
from tests.support.command import run
from tests.support.training_nights import evaluate, link_records, run_here


@pytest.mark.usefixtures("short_bootstrap")
def test_on_laboratories_that_it_never_saw(data):
    assert [entry["name"] for entry in load_model(signal="spo2").card.training_data] == ["hugcdn"]
    (group,) = evaluate("--signal", "spo2", "--data", data / "belt/apnea-ecg")["groups"].values()
    assert group["figures"]["accuracy"] >= 0.93
    assert group["counts"]["wrong"] == 0
    patients = evaluate("--signal", "spo2", "--data", data / "oximetry/ucddb")["nights"]
    assert len(patients) == 3
    assert "not_elevated" not in [night["verdict"] for night in patients]


def test_the_published_oxygen_is_imported(data, tmp_path):
    assert hugcdn.import_oxygen(data / "hugcdn/original", tmp_path) == ["c01", "d01"]
    imported = load_samples(read_recording(tmp_path / "d01.hea"), Oximetry)
    reference = load_samples(read_recording(data / "oximetry/hugcdn/d01.hea"), Oximetry)
    assert np.isclose(imported.percent, reference.percent, equal_nan=True).mean() > 0.999


def test_a_short_training_gives_a_model_that_replays(data, tmp_path):
    folder = link_records(data / "oximetry/hugcdn", tmp_path / "hugcdn", ["c01", "d04", "d05"])
    model = tmp_path / "tiny.tflite"
    flags = ["--updates", 80, "--folds", 2, "--out", model]
    printed = json.loads(run_here("train", "spo2", "--data", folder, *flags).stdout)
    assert printed["cross_validation"]["alone"]["auroc"] > 0.6
    assert "elevated" in run("replay", data / "oximetry/hugcdn/d29.hea", "--model", model).stdout
