import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from eupnea.errors import ModelError
from eupnea.inference.model import SHIPPED, Stepper, load_model, open_interpreter
from eupnea.sources.simulate import SIMULATORS
from tests.support.command import ROOT, messages, of_type
from tests.support.streams import detect, simulated

ENDS = ("low", "ahi", "high")
SIGNALS = sorted(path.stem for path in SHIPPED.glob("*.tflite"))


@pytest.fixture
def copy(tmp_path):
    for suffix in (".tflite", ".json"):
        shutil.copy(SHIPPED / f"rr{suffix}", tmp_path)
    return tmp_path / "rr.tflite"


@pytest.mark.parametrize("signal", SIGNALS)
def test_shipped_models_are_small_with_int8_weights(signal):
    model = load_model(signal=signal)
    assert len(model.content) <= 150_000
    tensors = open_interpreter(model.content).get_tensor_details()
    matrices = [t for t in tensors if len(t["shape"]) == 2 and min(t["shape"]) > 1]
    assert {matrix["dtype"] for matrix in matrices} == {np.int8}


@pytest.mark.parametrize("signal", SIGNALS)
def test_state_lasts_between_steps_and_resets(signal):
    model = load_model(signal=signal)
    stepper, frame = Stepper(model), [0.5] * model.card.features
    first = [stepper.step(frame) for _ in range(3)]
    stepper.reset()
    assert [stepper.step(frame) for _ in range(3)] == first
    assert first[0] != first[2]


def test_the_shipped_model_saw_no_test_night():
    records = [r for data in load_model().card.training_data for r in data["records"].split()]
    assert {"a01", "nd01", "slp03"} <= set(records)
    assert not [record for record in records if record.startswith("x")]


def test_a_flipped_bit_is_found(copy):
    content = bytearray(copy.read_bytes())
    content[5000] ^= 1
    copy.write_bytes(content)
    with pytest.raises(ModelError, match="checksum"):
        load_model(copy)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 9}, "format_version is 9"),
        ({"signal": "eeg"}, "signal is 'eeg'"),
        ({"front_end": {"version": 99}}, "front end version is 99"),
        ({"thresholds": {}}, "threshold 'minute'"),
        ({"thresholds": 3}, "damaged"),
        ({"thresholds": {"minute": 0.5, "night": 0.1, "night_clear": -1}}, "night_clear"),
        ({"calibration": {"rr": {"ahi": {"surges": 1}}}}, "must give 'low'"),
        ({"calibration": {"rr": {end: {"base": 1} for end in ENDS}}}, "must weigh a rate"),
        ({"calibration": {"rr": {end: {"odi": 1} for end in ENDS}}}, "weighs 'odi'"),
        ({"calibration": {"rr": {end: {"surges": -1} for end in ENDS}}}, "'surges' is -1"),
        ({"calibration": [1]}, "damaged"),
        ({"delay_s": 7}, "delay_s is 7"),
    ],
)
def test_a_card_that_does_not_fit_is_refused_by_name(copy, change, cause):
    card = copy.with_suffix(".json")
    card.write_text(json.dumps(json.loads(card.read_text()) | change))
    with pytest.raises(ModelError, match=cause):
        load_model(copy)


def test_tflite_runtime_2_14_under_numpy_1_gives_the_same_night():
    python = ROOT / ".venv-legacy/bin/python"
    if not python.exists():
        pytest.skip("no .venv-legacy; `make test` builds it under Python 3.11")
    script = """
import numpy, tflite_runtime
from eupnea import Detector, load_model
from eupnea.inference.model import SHIPPED
from eupnea.sources.simulate import simulate_beats
assert numpy.__version__[0] == "1" and tflite_runtime.__version__ == "2.14.0"
for path in SHIPPED.glob("*.tflite"):
    load_model(path)
for message in Detector().stream(simulate_beats(hours=5).chunks()):
    print(message.to_json())
"""
    environment = os.environ | {"PYTHONPATH": str(ROOT / "edge")}
    output = subprocess.check_output([python, "-c", script], env=environment, text=True)
    theirs = of_type(map(json.loads, output.splitlines()), "minute")
    ours = of_type(detect(simulated(hours=5)), "minute")
    np.testing.assert_allclose(
        *(np.array([m["apnea_probability"] for m in side], float) for side in (theirs, ours)),
        atol=0.01,
    )


@pytest.mark.parametrize(("signal", "model"), [("rr", "rr-95cbd20d"), ("belt", "belt-98861198")])
def test_the_first_released_models_still_score(signal, model):
    path = ROOT / f"tests/released/models/{signal}.tflite"
    summary = messages("demo", "--signal", signal, "--model", path)[-1]
    assert (summary["model"], summary["verdict"]) == (model, "elevated")
    assert "no error rates can be given" in Path("eupnea-demo.html").read_text()


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize(("severity", "verdict"), [(0, "not_elevated"), (0.4, "elevated")])
def test_the_second_released_models_give_their_verdicts(signal, severity, verdict):
    model = load_model(ROOT / f"tests/released/second-models/{signal}.tflite")
    night = SIMULATORS[signal](hours=4.3, severity=severity)
    summary = detect(*night.chunks(), model=model)[-1]
    assert (summary["verdict"], summary["ahi_estimate"]) == (verdict, None)
