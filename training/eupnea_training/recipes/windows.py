"""Windows of breathing for the causal recipes, and their export for `--model`.

The runtime's wave is the steps from each sample of breathing to the next, at `RATE_HZ`, over the
size of a usual breath. A model that is to be exported must read that, and filter it for itself.
"""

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
from eupnea.sources.recording import load_samples
from eupnea_training import export
from eupnea_training.belt.examples import frame_wave
from eupnea_training.datasets.nights import Night
from eupnea_training.lanes import Array
from eupnea_training.recipes.learning import Indices, sequential
from eupnea_training.recipes.method import PreparedNight


@dataclass(frozen=True)
class Window:
    """A paper's linear preprocessing, as one matrix on the last seconds of the runtime's wave."""

    seconds: int
    matrix: Array

    @classmethod
    def from_filter(
        cls, linear_filter: Callable[[Floats], Floats], *, rate_hz: int, keep_s: int, settle_s: int
    ) -> "Window":
        """The window that sums the wave's steps, resamples them to `rate_hz`, and filters each row.

        The first `settle_s` only let the filter settle, and the last `keep_s` are the result. All
        this is linear, so the matrix is the response to a single step at each position.
        """
        seconds = keep_s + settle_s
        unit_steps = np.cumsum(np.eye(seconds * RATE_HZ), axis=1)
        resampled = signal.resample_poly(unit_steps, rate_hz, RATE_HZ, axis=1, padtype="edge")
        responses = linear_filter(resampled)[:, -keep_s * rate_hz :]
        return cls(seconds, responses.astype(np.float32))

    def ending_each_second(self, prepared: PreparedNight) -> Array:
        """A row for each labelled second: the unfiltered window that ends with it, as a view."""
        width = self.seconds * RATE_HZ
        lead_in = width - RATE_HZ
        labelled = len(prepared.night.apnea) * 60 * RATE_HZ
        padded = np.concatenate(
            (np.zeros(lead_in), prepared.data, np.zeros(labelled)), dtype=np.float32
        )
        return sliding_window_view(padded[: lead_in + labelled], width)[::RATE_HZ]

    def followed_by(self, *layers: Any) -> Any:
        """A Keras model that applies the matrix, as a frozen first layer, and then `layers`."""
        inputs, outputs = self.matrix.shape
        preprocessing = keras.layers.Dense(outputs, use_bias=False, trainable=False)
        model = sequential(preprocessing, *layers, input_shape=(inputs,))
        preprocessing.set_weights([self.matrix])
        return model


def prepare_wave(night: Night, signal_name: str) -> Array:
    """The runtime's wave for a whole night."""
    wave = load_samples(read_recording(night.path, signal=signal_name), Wave)
    return np.array([frame.wave for frame in frame_wave(wave).frames], np.float32).ravel()


class WindowPool:
    """The windows of several nights behind one index, without copying them, and their labels."""

    def __init__(
        self,
        window: Window,
        nights: Sequence[PreparedNight],
        labels: Sequence[Floats],
        *,
        every_s: int = 1,
    ) -> None:
        """`labels` has, for each night, a label for the window that ends with each `every_s`."""
        self._windows_by_night = [
            window.ending_each_second(night)[every_s - 1 :: every_s] for night in nights
        ]
        self._first_indices = np.cumsum([0] + [len(night_labels) for night_labels in labels])
        self.labels: Floats = np.concatenate(labels)

    def batch(self, indices: Indices) -> tuple[Array, Floats]:
        """The windows at these indices, and their labels."""
        nights = np.searchsorted(self._first_indices, indices, "right") - 1
        rows = indices - self._first_indices[nights]
        windows = [
            self._windows_by_night[night][row] for night, row in zip(nights, rows, strict=True)
        ]
        return np.stack(windows), self.labels[indices]


def to_tflite(model: Any) -> bytes:
    """Export a model on windows as a float TFLite step, whose state is the window itself."""
    width = model.input_shape[1]

    def step(frame: Any, state_0: Any) -> dict[str, Any]:
        window = tf.concat([state_0[:, RATE_HZ:], frame], axis=1)
        return {"output": model(window, training=False)[:, -1:], "state_0": window}

    archive = keras.export.ExportArchive()
    archive.track(model)
    specs = [tf.TensorSpec((1, RATE_HZ), name="frame"), tf.TensorSpec((1, width), name="state_0")]
    archive.add_endpoint("serving_default", step, specs)
    with tempfile.TemporaryDirectory() as folder, export.silence_converter():
        archive.write_out(folder)
        converter = tf.lite.TFLiteConverter.from_saved_model(
            folder, signature_keys=["serving_default"]
        )
        return export.repacked(converter.convert())
