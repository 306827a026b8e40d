"""Windows of breathing for the causal recipes, and their export for `--model`."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from eupnea.frontend.breathing.frames import RATE_HZ
from eupnea.samples import Floats, Wave
from eupnea.sources.files import read_recording
from eupnea.sources.recording import joined
from eupnea_training import export
from eupnea_training.belt.examples import frame
from eupnea_training.datasets.nights import Night
from eupnea_training.lanes import Array
from eupnea_training.recipes.method import PreparedNight, stack


@dataclass(frozen=True)
class Window:
    """A paper's linear preprocessing, as one matrix on the last seconds of the runtime's wave."""

    seconds: int
    matrix: Array

    @classmethod
    def through(
        cls, process: Callable[[Floats], Floats], *, rate_hz: int, keep_s: int, settle_s: int
    ) -> "Window":
        """`process` filters rows that are sampled at `rate_hz`."""
        seconds = keep_s + settle_s
        levels = np.cumsum(np.eye(seconds * RATE_HZ), axis=1)
        resampled = signal.resample_poly(levels, rate_hz, RATE_HZ, axis=1, padtype="edge")
        return cls(seconds, process(resampled)[:, -keep_s * rate_hz :].astype(np.float32))

    def ending_each_second(self, item: PreparedNight) -> Array:
        """Row i is the raw window that ends with second i."""
        width, count = self.seconds * RATE_HZ, len(item.night.apnea) * 60 * RATE_HZ
        padded = np.concatenate(
            (np.zeros(width - RATE_HZ), item.data, np.zeros(count)), dtype=np.float32
        )
        return sliding_window_view(padded[: width - RATE_HZ + count], width)[::RATE_HZ]

    def before(self, *layers: Any) -> Any:
        front = keras.layers.Dense(self.matrix.shape[1], use_bias=False, trainable=False)
        model = stack(front, *layers, shape=(len(self.matrix),))
        front.set_weights([self.matrix])
        return model


def prepare_wave(night: Night, signal_name: str) -> Array:
    frames = frame(joined(read_recording(night.path, signal=signal_name), Wave)).frames
    return np.array([each.wave for each in frames], np.float32).ravel()


def pooled(
    window: Window, items: Sequence[PreparedNight], labels: Sequence[Floats], *, every_s: int = 1
) -> tuple[Callable[[Any], Array], Floats]:
    """All nights' windows behind one index, without copying them, and their labels."""
    views = [window.ending_each_second(item)[every_s - 1 :: every_s] for item in items]
    starts = np.cumsum([0, *map(len, labels)])

    def take(indices: Any) -> Array:
        nights = np.searchsorted(starts, indices, "right") - 1
        return np.stack(
            [views[n][index - starts[n]] for n, index in zip(nights, indices, strict=True)]
        )

    return take, np.concatenate(labels)


def to_tflite(model: Any) -> bytes:
    """Float, with the window as the state."""
    width = model.input_shape[1]

    def step(frame: Any, state_0: Any) -> dict[str, Any]:
        window = tf.concat([state_0[:, RATE_HZ:], frame], axis=1)
        return {"output": model(window, training=False)[:, -1:], "state_0": window}

    archive = keras.export.ExportArchive()
    archive.track(model)
    specs = [
        tf.TensorSpec((1, size), name=name)
        for name, size in (("frame", RATE_HZ), ("state_0", width))
    ]
    archive.add_endpoint("serving_default", step, specs)
    with tempfile.TemporaryDirectory() as folder, export.quiet():
        archive.write_out(folder)
        converter = tf.lite.TFLiteConverter.from_saved_model(
            folder, signature_keys=["serving_default"]
        )
        return export.repacked(converter.convert())
