"""The oxygen model: on nights that it never saw, and how it is made."""

import json

import numpy as np
import pytest

from eupnea import Oximetry, load_model, read_recording
from eupnea.sources.recording import joined
from eupnea_training.datasets import hugcdn
from tests.support.command import run


def evaluate(folder):
    return json.loads(run("evaluate", "--signal", "spo2", "--data", folder, "--json").stdout)


def test_on_laboratories_that_it_never_saw(data):
    assert [each["name"] for each in load_model(signal="spo2").card.training_data] == ["hugcdn"]
    (group,) = evaluate(data / "belt/apnea-ecg")["groups"].values()
    assert group["figures"]["accuracy"] >= 0.93
    assert group["counts"]["wrong"] == 0
    verdicts = [night["verdict"] for night in evaluate(data / "oximetry/ucddb")["nights"]]
    assert len(verdicts) == 3 and "not_elevated" not in verdicts


def test_the_published_oxygen_is_imported(data, tmp_path):
    assert hugcdn.import_oxygen(data / "hugcdn/original", tmp_path) == ["c01", "d01"]
    ours, theirs = (
        joined(read_recording(folder / "d01.hea"), Oximetry).percent
        for folder in (tmp_path, data / "oximetry/hugcdn")
    )
    assert np.isclose(ours, theirs, equal_nan=True).mean() > 0.999


@pytest.mark.slow
def test_a_short_training_gives_a_model_that_replays(data, tmp_path):
    (folder := tmp_path / "hugcdn").mkdir()
    for name in ("c01", "d04", "d05"):
        for file in data.glob(f"oximetry/hugcdn/{name}.*"):
            (folder / file.name).symlink_to(file)
    flags = ["--updates", 120, "--folds", 2, "--out", model := tmp_path / "m.tflite"]
    printed = json.loads(run("train", "spo2", "--data", folder, *flags).stdout)
    assert printed["cross_validation"]["alone"]["auroc"] > 0.6
    assert "elevated" in run("replay", data / "oximetry/hugcdn/d29.hea", "--model", model).stdout
