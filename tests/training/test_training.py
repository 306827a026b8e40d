import json

import numpy as np
import pytest
import wfdb

from tests.support.command import messages, run
from tests.support.streams import simulated


def write_night(folder, name, *, seed, apnea):
    """A simulated hour whose second half is labelled as a whole."""
    beats = simulated(seed=seed, hours=1, severity=0.99 if apnea else 0)
    samples = np.round(beats.times_s * 250).astype(int)
    symbols = ["A" if apnea and minute > 14 else "N" for minute in range(60)]
    wfdb.wrann(name, "qrs", samples, ["N"] * len(samples), fs=250, write_dir=str(folder))
    wfdb.wrann(name, "apn", np.arange(60) * 15000, symbols, fs=250, write_dir=str(folder))
    (folder / f"{name}.hea").write_text(f"{name} 0 250 900000\n")


def test_a_tiny_model_trains_exports_and_replays(tmp_path):
    for seed, name in enumerate(["a1", "a2", "a3", "a4", "x01", "x02"]):
        write_night(tmp_path, name, seed=seed, apnea=seed % 2)
    model = tmp_path / "out/tiny.tflite"
    run("train", "rr", "--data", tmp_path, "--updates", 60, "--folds", 2, "--out", model)
    card = json.loads(model.with_suffix(".json").read_text())
    assert card["training_data"][0]["records"] == "a1 a2 a3 a4"
    assert card["scores"]["parity"]["agreement"] >= 0.99

    summary = messages("replay", tmp_path / "x02", "--model", model)[-1]
    assert summary["model"] == f"rr-{card['sha256'][:8]}"
    assert summary["as_ratio"] > 0.5

    (result,) = messages(
        "evaluate", "--data", tmp_path, "--records", "x*", "--model", model, "--out", model.parent
    )
    (group,) = result["groups"].values()
    assert group["figures"]["accuracy"] > 0.8
    assert [path.read_bytes()[:4] for path in model.parent.glob("*.png")] == [b"\x89PNG"]


def test_the_fused_kernel_and_the_exported_step_compute_the_keras_model():
    import tensorflow as tf

    from eupnea_training import export, network

    convolution = network.Convolution(channels=2, samples=8, width=3, pool=2, filters=3)
    shape = network.Shape(
        features=19, outputs=("a", "b"), dense=7, lstm=(6, 5), convolution=convolution
    )
    model = network.build(shape)
    frames = np.random.default_rng(0).normal(size=(30, 19)).astype(np.float32)
    (expected,) = network.predict(model, shape, [frames])
    zero, weights = network.zero_state(shape, 1), model.trainable_variables
    with tf.GradientTape(persistent=True) as tape:
        fused = network.fused_forward(model, shape, frames[None], zero, 0)[0]
        plain = model([frames[None], *zero])[0]
    np.testing.assert_allclose(fused[0], expected, atol=1e-5)
    for pair in zip(tape.gradient(fused, weights), tape.gradient(plain, weights), strict=True):
        np.testing.assert_allclose(*pair, atol=1e-3)

    step = export.step_function(model, shape, ["b"])
    state = {f"state_{i}": part for i, part in enumerate(network.zero_state(shape, 1))}
    for frame, logits in zip(frames, expected, strict=True):
        state = step(frame[None], **state)
        assert float(state.pop("output")[0, 0]) == pytest.approx(1 / (1 + np.exp(-logits[1])), 1e-4)
