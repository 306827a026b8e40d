"""The modules that docs/reference/results.md runs with `python -m` work as commands."""

import ast
import json
import subprocess
import sys

import numpy as np
import pytest

from eupnea.sources.simulate import simulate_oxygen
from tests.support.ecg import BEATS, ecg
from tests.support.streams import joined, simulated


def run_module(module, path):
    command = [sys.executable, "-m", f"eupnea_training.{module}", path]
    return subprocess.run(command, capture_output=True, text=True)


def write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.4f", ",", header=header, comments="")


def test_peaks_counts_the_beats_in_an_ecg(tmp_path):
    wave = ecg(250, seconds=60)
    write_table(tmp_path / "ecg.csv", "time (s),ecg", wave.times_s, wave.values)
    result = run_module("evaluation.peaks", tmp_path / "ecg.csv")
    assert result.returncode == 0, result.stderr
    figures = ast.literal_eval(result.stdout.removeprefix(f"{tmp_path / 'ecg.csv'} "))
    assert figures["our beats"] == pytest.approx(np.sum(BEATS.times_s < 60), abs=3)


def test_home_scores_a_night_by_its_strap_by_its_ring_and_by_both(tmp_path):
    night = {"seed": 3, "hours": 1, "severity": 0.7}
    beats = simulated(**night)
    oxygen = joined(simulate_oxygen(**night))
    write_table(tmp_path / "n1-strap.csv", "time (s),rr (s)", beats.times_s, beats.intervals_s)
    ring_columns = (oxygen.times_s, oxygen.percent, oxygen.pulse_bpm)
    write_table(tmp_path / "n1-ring.csv", "time (s),SpO2,Pulse", *ring_columns)
    result = run_module("evaluation.home", tmp_path)
    assert result.returncode == 0, result.stderr
    figures = json.loads(result.stdout)
    for sensors in ("strap", "ring", "both"):
        assert sum(figures[sensors]["nights"].values()) == 1


def test_trials_looks_for_apnea_ecg_in_the_folder_that_it_is_given(tmp_path):
    """The trials themselves need five whole databases."""
    (tmp_path / "apnea-ecg").mkdir()
    result = run_module("beats.trials", tmp_path)
    assert result.returncode != 0
    assert f"{tmp_path / 'apnea-ecg'}: no labelled records" in result.stderr
