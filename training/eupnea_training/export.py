"""The same weights in their streaming shape: one step of plain matrix operations, quantised."""

import contextlib
import io
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import tensorflow as tf
from tensorflow.lite.tools import flatbuffer_utils

from eupnea_training.lanes import Array
from eupnea_training.network import Shape, banded

Tensors: TypeAlias = dict[str, Any]
_CALIBRATION_STEPS = 2000


def step_function(model: Any, shape: Shape, keep: Sequence[str]) -> Callable[..., Tensors]:
    """One step of `model`, giving the probabilities of the outputs named in `keep`."""
    columns = [shape.outputs.index(name) for name in keep]
    dense = model.get_layer("dense").get_weights()
    cells = [model.get_layer(f"lstm_{index}").get_weights() for index in range(len(shape.lstm))]
    head = [weights[..., columns] for weights in model.get_layer("logits").get_weights()]
    if convolution := shape.convolution:
        stem = [part.numpy() for part in banded(model, shape, convolution)]

    def step(frame: Any, **state: Any) -> Tensors:
        hidden = frame
        if convolution:
            summaries = frame[:, convolution.channels * convolution.samples :]
            pooled = tf.nn.relu(frame @ stem[0] + stem[1]) @ convolution.pooling()
            hidden = tf.concat([pooled, summaries], axis=1)
        hidden = tf.nn.relu(hidden @ dense[0] + dense[1])
        result = {}
        for index, (kernel, recurrent, biases) in enumerate(cells):
            h, c = f"state_{2 * index}", f"state_{2 * index + 1}"
            # A matrix for each gate gives each its own int8 scale.
            enter, forget, candidate, leave = (
                hidden @ from_input + state[h] @ from_state + bias
                for from_input, from_state, bias in zip(
                    *(np.split(part, 4, axis=-1) for part in (kernel, recurrent, biases)),
                    strict=True,
                )
            )
            result[c] = tf.sigmoid(forget) * state[c] + tf.sigmoid(enter) * tf.tanh(candidate)
            result[h] = hidden = tf.sigmoid(leave) * tf.tanh(result[c])
        return {"output": tf.sigmoid(hidden @ head[0] + head[1]), **result}

    return step


def export(model: Any, shape: Shape, keep: Sequence[str], streams: Sequence[Array]) -> bytes:
    sizes = [units for units in shape.lstm for _ in "hc"]
    return quantise(step_function(model, shape, keep), sizes, streams)


def quantise(
    step: Callable[..., Tensors], state_sizes: Sequence[int], streams: Sequence[Array]
) -> bytes:
    """int8 weights and int16 activations, calibrated on the states that real streams reach."""
    sizes = {f"state_{index}": size for index, size in enumerate(state_sizes)}
    specs = {"frame": streams[0].shape[1], **sizes}
    module = tf.Module()
    module.step = tf.function(step, autograph=False)
    concrete = module.step.get_concrete_function(
        **{name: tf.TensorSpec((1, size), name=name) for name, size in specs.items()}
    )
    samples = _calibration_inputs(step, sizes, streams)
    with tempfile.TemporaryDirectory() as folder, quiet():
        tf.saved_model.save(module, folder, signatures=concrete)
        converter = tf.lite.TFLiteConverter.from_saved_model(folder)
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        converter.target_spec.supported_ops = [
            tf.lite.OpsSet.EXPERIMENTAL_TFLITE_BUILTINS_ACTIVATIONS_INT16_WEIGHTS_INT8
        ]
        # Per-channel scales need an operator version that tflite-runtime 2.14 lacks.
        converter._experimental_disable_per_channel_quantization_for_dense_layers = True
        converter.representative_dataset = lambda: iter(samples)
        return repacked(converter.convert())


@dataclass
class _AlignedBuffer:
    buffer: Any

    def Pack(self, builder: Any) -> Any:
        if self.buffer.data is not None:
            builder.Prep(16, len(self.buffer.data))
        return self.buffer.Pack(builder)


def repacked(content: bytes) -> bytes:
    """Drops tensor names, and aligns the weights: LiteRT copies, and warns of, any that aren't."""
    model = flatbuffer_utils.convert_bytearray_to_object(bytearray(content))
    for index, tensor in enumerate(model.subgraphs[0].tensors):
        tensor.name = str(index)
    model.buffers = [_AlignedBuffer(buffer) for buffer in model.buffers]
    return bytes(flatbuffer_utils.convert_object_to_bytearray(model))


def _calibration_inputs(
    step: Callable[..., Tensors], sizes: dict[str, int], streams: Sequence[Array]
) -> list[Tensors]:
    """Runs all streams side by side, in order, and keeps a spread of the inputs met."""
    length = max(map(len, streams))
    frames = np.stack([np.resize(stream, (length, stream.shape[1])) for stream in streams], axis=1)
    state = {name: np.zeros((len(streams), size), np.float32) for name, size in sizes.items()}
    every = max(length * len(streams) // _CALIBRATION_STEPS, 1)
    compiled = tf.function(step, autograph=False)
    samples = []
    for index, frame in enumerate(frames):
        if index % every == 0:
            inputs = {"frame": frame} | {name: np.asarray(state[name]) for name in sizes}
            samples += [
                {name: values[row : row + 1] for name, values in inputs.items()}
                for row in range(len(streams))
            ]
        state = compiled(frame=frame, **{name: state[name] for name in sizes})
    return samples


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """The converter's native code logs straight to file descriptor 2."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with (
            tempfile.TemporaryFile() as sink,
            contextlib.redirect_stdout(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            os.dup2(sink.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
