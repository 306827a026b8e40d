"""The network as it is trained: a convolution, a dense layer, LSTMs over sequences, and logits.

`build` makes the Keras model that holds the weights. `fused_forward` here and `step_function` in
`export.py` compute the same from those weights: one trains faster, and the other streams.
"""

from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from eupnea_training.lanes import Array

# Each fold builds a model of its own, which TensorFlow would warn of as retracing.
tf.get_logger().setLevel("ERROR")

LSTM_GATES = 4
# Keras orders the gates input, forget, candidate, output. BlockLSTM has the middle two swapped.
_BLOCK_LSTM_GATE_ORDER = [0, 2, 1, 3]


@dataclass(frozen=True, kw_only=True)
class Convolution:
    """A convolution along the samples inside one frame.

    The frame starts with `channels` runs of `samples` each. The summaries after them bypass it.
    """

    channels: int
    samples: int
    width: int
    filters: int
    pool: int
    """Positions averaged together, so that where a breath falls in the step matters little."""

    @property
    def wave_features(self) -> int:
        """How many of a frame's features are samples, and so where its summaries start."""
        return self.channels * self.samples

    def patches(self) -> NDArray[np.int64]:
        """For each position of the kernel, the indices of the features under it."""
        first_patch = np.arange(self.channels)[:, None] * self.samples + np.arange(self.width)
        positions = np.arange(self.samples - self.width + 1)
        return np.asarray(positions[:, None] + first_patch.ravel())

    def pooling(self) -> Array:
        """The matrix that averages each filter over `pool` neighbouring positions."""
        groups = len(self.patches()) // self.pool
        group_means = np.eye(groups).repeat(self.pool, axis=0) / self.pool
        return np.kron(group_means, np.eye(self.filters)).astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class Shape:
    """A network's architecture: the features of a frame, its outputs, and its layers' units."""

    features: int
    outputs: tuple[str, ...]
    dense: int
    lstm: tuple[int, ...]
    convolution: Convolution | None = None

    @property
    def state_sizes(self) -> list[int]:
        """The size of each part of the state: every LSTM's hidden state, and then its cell's."""
        sizes = []
        for units in self.lstm:
            sizes += [units, units]
        return sizes


def build(shape: Shape) -> Any:
    """A new Keras model from `[frames, *state]` to `[logits, *state]`."""
    layers = keras.layers
    frames = keras.Input((None, shape.features))
    hidden = frames
    convolution = shape.convolution
    if convolution:
        patches = keras.ops.take(frames, convolution.patches(), axis=2)
        hidden = layers.Dense(convolution.filters, activation="relu", name="convolution")(patches)
        hidden = layers.Reshape((-1, patches.shape[2] * convolution.filters))(hidden)
        hidden = keras.ops.matmul(hidden, convolution.pooling())
        summaries = frames[:, :, convolution.wave_features :]
        hidden = layers.Concatenate()([hidden, summaries])
    hidden = layers.Dense(shape.dense, activation="relu", name="dense")(hidden)
    states_in = []
    states_out = []
    for index, units in enumerate(shape.lstm):
        state_in = [keras.Input((units,)), keras.Input((units,))]
        lstm = layers.LSTM(units, return_sequences=True, return_state=True, name=f"lstm_{index}")
        hidden, *state_out = lstm(hidden, initial_state=state_in)
        states_in += state_in
        states_out += state_out
    logits = layers.Dense(len(shape.outputs), name="logits")(hidden)
    return keras.Model([frames, *states_in], [logits, *states_out])


def convolution_as_matrix(model: Any, shape: Shape, convolution: Convolution) -> tuple[Any, Any]:
    """The convolution as one matrix on a whole frame, and its bias. A CPU runs that far faster."""
    layer = model.get_layer("convolution")
    patches = convolution.patches()
    positions, patch_size = patches.shape
    # A frame times this matrix gives all of its patches, side by side.
    patch_picker = np.eye(shape.features, dtype=np.float32)[:, patches.ravel()]
    matrix = tf.matmul(patch_picker.reshape(-1, patch_size), layer.kernel)
    return tf.reshape(matrix, (shape.features, -1)), tf.tile(layer.bias, [positions])


def fused_forward(
    model: Any, shape: Shape, frames: Any, state: list[Any], dropout: float
) -> tuple[Any, list[Any]]:
    """The logits and the next state of `model`, through TensorFlow's fused LSTM kernel.

    That trains faster than the Keras layer. The kernel wants its input by step and then by lane.
    """
    lanes, steps, _ = frames.shape
    frame_rows = tf.reshape(tf.transpose(frames, (1, 0, 2)), (-1, shape.features))
    hidden = frame_rows
    convolution = shape.convolution
    if convolution:
        matrix, bias = convolution_as_matrix(model, shape, convolution)
        summaries = frame_rows[:, convolution.wave_features :]
        filtered = tf.nn.relu(tf.nn.bias_add(frame_rows @ matrix, bias))
        hidden = tf.concat([filtered @ convolution.pooling(), summaries], axis=1)
    hidden = tf.reshape(model.get_layer("dense")(hidden), (steps, lanes, -1))
    next_state = []
    for index in range(len(shape.lstm)):
        layer = model.get_layer(f"lstm_{index}")
        hidden, cells = _fused_lstm(layer, hidden, state[2 * index], state[2 * index + 1], dropout)
        next_state += [hidden[-1], cells[-1]]
    logits = model.get_layer("logits")(tf.reshape(hidden, (steps * lanes, -1)))
    logits_by_lane = tf.transpose(tf.reshape(logits, (steps, lanes, -1)), (1, 0, 2))
    return logits_by_lane, next_state


def _fused_lstm(layer: Any, inputs: Any, hidden: Any, cell: Any, dropout: float) -> tuple[Any, Any]:
    """Run a Keras LSTM's weights through BlockLSTM, for its hidden and cell state at each step."""
    steps, lanes, width = inputs.shape
    kernel, recurrent_kernel, bias = layer.weights
    no_peephole = tf.zeros(layer.units)
    # BlockLSTMV2 has Keras's order of gates, but on a CPU its gradient is wrong.
    columns_by_gate = np.arange(LSTM_GATES * layer.units).reshape(LSTM_GATES, layer.units)
    order = columns_by_gate[_BLOCK_LSTM_GATE_ORDER].ravel()
    reorder = np.eye(len(order), dtype=np.float32)[:, order]
    result = tf.raw_ops.BlockLSTM(
        seq_len_max=tf.constant(steps, tf.int64),
        x=inputs * _dropout_mask(lanes, width, dropout),
        h_prev=hidden,
        cs_prev=cell,
        w=tf.concat([kernel, recurrent_kernel], axis=0) @ reorder,
        b=tf.linalg.matvec(reorder.T, bias),
        forget_bias=0,
        cell_clip=-1,
        wci=no_peephole,
        wcf=no_peephole,
        wco=no_peephole,
    )
    return result.h, result.cs


def _dropout_mask(lanes: int, units: int, rate: float) -> Any:
    """One mask for all steps, and the same for both halves of the batch, which may be twins."""
    half = tf.nn.dropout(tf.ones(((lanes + 1) // 2, units)), rate)
    return tf.tile(half, (2, 1))[:lanes]


def zero_state(shape: Shape, lanes: int) -> list[Array]:
    return [np.zeros((lanes, size), np.float32) for size in shape.state_sizes]


def predict(model: Any, shape: Shape, nights: list[Array]) -> list[Any]:
    """The float model's logits for whole nights of frames."""
    longest = max(len(frames) for frames in nights)
    padded = np.zeros((len(nights), longest, shape.features), np.float32)
    for row, frames in zip(padded, nights, strict=True):
        row[: len(frames)] = frames
    logits, *_ = model.predict_on_batch([padded, *zero_state(shape, len(nights))])
    return [row[: len(frames)] for row, frames in zip(logits, nights, strict=True)]
