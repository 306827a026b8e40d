"""Turns a trained network into a quantised TFLite model that takes one step at a time.

The step is written anew in plain matrix operations, on the trained weights. Its inputs are
`frame` and `state_N`, and its outputs `output` and `state_N`.
"""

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
from eupnea_training.network import LSTM_GATES, Shape, convolution_as_matrix

Tensors: TypeAlias = dict[str, Any]
Step: TypeAlias = Callable[..., Tensors]

_REPRESENTATIVE_STEPS = 2000  # about how many the converter sees, to find each tensor's range
_WEIGHT_ALIGNMENT_BYTES = 16
_STDERR_DESCRIPTOR = 2


def export(model: Any, shape: Shape, outputs: Sequence[str], streams: Sequence[Array]) -> bytes:
    """The quantised TFLite file for a Keras model, with only the named `outputs`.

    `streams` are typical nights of frames, from which the quantisation takes its ranges.
    """
    return quantise(step_function(model, shape, outputs), shape.state_sizes, streams)


def step_function(model: Any, shape: Shape, outputs: Sequence[str]) -> Step:
    """A function that takes one step of `model`, and gives the probabilities of `outputs`."""
    dense_kernel, dense_bias = model.get_layer("dense").get_weights()
    lstms = [model.get_layer(f"lstm_{index}").get_weights() for index in range(len(shape.lstm))]
    columns = [shape.outputs.index(name) for name in outputs]
    head_kernel, head_bias = model.get_layer("logits").get_weights()
    head_kernel = head_kernel[:, columns]
    head_bias = head_bias[columns]
    convolution = shape.convolution
    if convolution:
        matrix, bias = convolution_as_matrix(model, shape, convolution)
        convolution_matrix = matrix.numpy()
        convolution_bias = bias.numpy()

    def step(frame: Any, **state: Any) -> Tensors:
        hidden = frame
        if convolution:
            summaries = frame[:, convolution.wave_features :]
            filtered = tf.nn.relu(frame @ convolution_matrix + convolution_bias)
            hidden = tf.concat([filtered @ convolution.pooling(), summaries], axis=1)
        hidden = tf.nn.relu(hidden @ dense_kernel + dense_bias)
        new_state = {}
        for index, weights in enumerate(lstms):
            hidden_name = f"state_{2 * index}"
            cell_name = f"state_{2 * index + 1}"
            hidden, cell = _lstm_step(weights, hidden, state[hidden_name], state[cell_name])
            new_state[cell_name] = cell
            new_state[hidden_name] = hidden
        return {"output": tf.sigmoid(hidden @ head_kernel + head_bias), **new_state}

    return step


def _lstm_step(weights: Sequence[Array], inputs: Any, hidden: Any, cell: Any) -> tuple[Any, Any]:
    """An LSTM's next hidden and cell state.

    Each gate has matrices of its own, which gives each its own int8 scale.
    """
    kernels, recurrent_kernels, biases = (np.split(part, LSTM_GATES, axis=-1) for part in weights)
    input_gate, forget_gate, candidate, output_gate = (
        inputs @ kernel + hidden @ recurrent_kernel + bias
        for kernel, recurrent_kernel, bias in zip(kernels, recurrent_kernels, biases, strict=True)
    )
    cell = tf.sigmoid(forget_gate) * cell + tf.sigmoid(input_gate) * tf.tanh(candidate)
    hidden = tf.sigmoid(output_gate) * tf.tanh(cell)
    return hidden, cell


def quantise(step: Step, state_sizes: Sequence[int], streams: Sequence[Array]) -> bytes:
    """Convert a step to int8 weights and int16 activations.

    The activations' ranges come from the states that the step reaches on the real `streams`.
    """
    size_of_state = {f"state_{index}": size for index, size in enumerate(state_sizes)}
    size_of_input = {"frame": streams[0].shape[1], **size_of_state}
    specs = {name: tf.TensorSpec((1, size), name=name) for name, size in size_of_input.items()}
    module = tf.Module()
    module.step = tf.function(step, autograph=False)
    signature = module.step.get_concrete_function(**specs)
    samples = _representative_inputs(step, size_of_state, streams)
    with tempfile.TemporaryDirectory() as folder, silence_converter():
        tf.saved_model.save(module, folder, signatures=signature)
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
    """Wraps one of a TFLite model's buffers, so that its data is written aligned."""

    buffer: Any

    def Pack(self, builder: Any) -> Any:  # FlatBuffers calls it by this name
        if self.buffer.data is not None:
            builder.Prep(_WEIGHT_ALIGNMENT_BYTES, len(self.buffer.data))
        return self.buffer.Pack(builder)


def repacked(content: bytes) -> bytes:
    """The same TFLite file with numbers for its tensors' names, and with its weights aligned.

    LiteRT copies, and warns of, any weights that aren't.
    """
    model = flatbuffer_utils.convert_bytearray_to_object(bytearray(content))
    for index, tensor in enumerate(model.subgraphs[0].tensors):
        tensor.name = str(index)
    model.buffers = [_AlignedBuffer(buffer) for buffer in model.buffers]
    return bytes(flatbuffer_utils.convert_object_to_bytearray(model))


def _representative_inputs(
    step: Step, size_of_state: dict[str, int], streams: Sequence[Array]
) -> list[Tensors]:
    """Run all streams through the step as one batch, and keep an even spread of its inputs."""
    longest = max(len(stream) for stream in streams)
    repeated = [np.resize(stream, (longest, stream.shape[1])) for stream in streams]
    frames_by_step = np.stack(repeated, axis=1)
    keep_every = max(longest * len(streams) // _REPRESENTATIVE_STEPS, 1)
    compiled_step = tf.function(step, autograph=False)

    state = {
        name: np.zeros((len(streams), size), np.float32) for name, size in size_of_state.items()
    }
    samples = []
    for index, frames in enumerate(frames_by_step):
        if index % keep_every == 0:
            inputs = {"frame": frames} | {name: np.asarray(part) for name, part in state.items()}
            for row in range(len(streams)):
                samples.append({name: values[row : row + 1] for name, values in inputs.items()})
        outputs = compiled_step(frame=frames, **state)
        state = {name: outputs[name] for name in size_of_state}
    return samples


@contextlib.contextmanager
def silence_converter() -> Iterator[None]:
    """Hide what the TFLite converter prints. Its native code logs straight to file descriptor 2."""
    sys.stderr.flush()
    real_stderr = os.dup(_STDERR_DESCRIPTOR)
    try:
        with (
            tempfile.TemporaryFile() as sink,
            contextlib.redirect_stdout(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            os.dup2(sink.fileno(), _STDERR_DESCRIPTOR)
            yield
    finally:
        os.dup2(real_stderr, _STDERR_DESCRIPTOR)
        os.close(real_stderr)
