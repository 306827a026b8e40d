"""A tiny beat model from training to replay, and the three forms of the network."""

import json

import numpy as np
import pytest
import tensorflow as tf
from scipy.special import expit

from eupnea_training import export, network
from tests.support.command import messages
from tests.support.training_nights import evaluate, run_here, write_hour_of_beats


@pytest.mark.usefixtures("short_bootstrap")
def test_a_tiny_model_trains_exports_and_replays(tmp_path):
    for seed, name in enumerate(["a1", "a2", "a3", "a4", "x01", "x02"]):
        write_hour_of_beats(tmp_path, name, seed=seed, apnea=seed % 2 == 1)
    out = tmp_path / "out"
    model = out / "tiny.tflite"
    run_here("train", "rr", "--data", tmp_path, "--updates", 30, "--folds", 2, "--out", model)
    card = json.loads(model.with_suffix(".json").read_text())
    assert card["training_data"][0]["records"] == "a1 a2 a3 a4"
    assert card["scores"]["parity"]["agreement"] >= 0.99

    summary = messages("replay", tmp_path / "x02", "--model", model)[-1]
    assert summary["model"] == f"rr-{card['sha256'][:8]}"
    assert summary["as_ratio"] > 0.5

    result = evaluate("--data", tmp_path, "--records", "x*", "--model", model, "--out", out)
    (group,) = result["groups"].values()
    assert group["figures"]["accuracy"] > 0.8
    assert [path.read_bytes()[:4] for path in out.glob("*.png")] == [b"\x89PNG"]


def test_the_fused_kernel_and_the_exported_step_compute_the_keras_model():
    convolution = network.Convolution(channels=2, samples=8, width=3, pool=2, filters=3)
    shape = network.Shape(
        features=19, outputs=("a", "b"), dense=7, lstm=(6, 5), convolution=convolution
    )
    model = network.build(shape)
    frames = np.random.default_rng(0).normal(size=(30, 19)).astype(np.float32)
    (expected_logits,) = network.predict(model, shape, [frames])
    zero_state = network.zero_state(shape, 1)

    with tf.GradientTape(persistent=True) as tape:
        fused_logits, _ = network.fused_forward(model, shape, frames[None], zero_state, dropout=0)
        keras_logits, *_ = model([frames[None], *zero_state])
    np.testing.assert_allclose(fused_logits[0], expected_logits, atol=1e-5)
    fused_gradients = tape.gradient(fused_logits, model.trainable_variables)
    keras_gradients = tape.gradient(keras_logits, model.trainable_variables)
    for fused, plain in zip(fused_gradients, keras_gradients, strict=True):
        np.testing.assert_allclose(fused, plain, atol=1e-3)

    step = export.step_function(model, shape, ["b"])
    state = {f"state_{index}": part for index, part in enumerate(zero_state)}
    for frame, (_, logit_of_b) in zip(frames, expected_logits, strict=True):
        state = step(frame[None], **state)
        output = state.pop("output")
        assert float(output[0, 0]) == pytest.approx(expit(logit_of_b), rel=1e-4)
