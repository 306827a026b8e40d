"""Loading and stepping a model, and refusing one whose card does not fit it."""

import json
import shutil

import numpy as np
import pytest

from eupnea.errors import ModelError
from eupnea.inference.model import SHIPPED_MODELS_DIR, Stepper, load_model, open_interpreter

ENDS = ("low", "ahi", "high")
SIGNALS = sorted(path.stem for path in SHIPPED_MODELS_DIR.glob("*.tflite"))


@pytest.fixture
def copy(tmp_path):
    for suffix in (".tflite", ".json"):
        shutil.copy(SHIPPED_MODELS_DIR / f"rr{suffix}", tmp_path)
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
    stepper = Stepper(model)
    frame = [0.5] * model.card.features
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
