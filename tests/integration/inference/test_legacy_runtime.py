"""The shipped models in the older interpreter, which is all that a 32-bit Pi can get."""

import json
import os
import subprocess

import numpy as np

from tests.support.command import ROOT, of_type
from tests.support.streams import detect, simulated


def probabilities(minutes):
    return np.array([minute["apnea_probability"] for minute in minutes], float)


def test_tflite_runtime_2_14_under_numpy_1_gives_the_same_night():
    python = ROOT / ".venv-legacy/bin/python"
    assert python.exists(), "there is no .venv-legacy; `make test` builds it"
    script = """
import numpy, tflite_runtime
from eupnea import Detector, load_model
from eupnea.inference.model import SHIPPED_MODELS_DIR
from eupnea.sources.simulate import simulate_beats
assert numpy.__version__[0] == "1" and tflite_runtime.__version__ == "2.14.0"
for path in SHIPPED_MODELS_DIR.glob("*.tflite"):
    load_model(path)
for message in Detector().stream(simulate_beats(hours=5).chunks()):
    print(message.to_json())
"""
    environment = os.environ | {"PYTHONPATH": str(ROOT / "edge")}
    output = subprocess.check_output([python, "-c", script], env=environment, text=True)
    theirs = of_type(map(json.loads, output.splitlines()), "minute")
    ours = of_type(detect(simulated(hours=5)), "minute")
    np.testing.assert_allclose(probabilities(theirs), probabilities(ours), atol=0.01)
