"""The network in its training shape: a stateless stem, LSTMs over sequences, and logits."""

from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

# Each fold builds a model of its own, which TensorFlow would warn of as retracing.
tf.get_logger().setLevel("ERROR")


@dataclass(frozen=True, kw_only=True)
class Convolution:
    """A convolution along the samples inside one frame, whose channels come first in it."""

    channels: int
    samples: int
    width: int
    filters: int
    pool: int
    """Positions averaged together, so that where a breath falls in the step matters little."""

    def patches(self) -> NDArray[np.int64]:
        """For each position, the indices of the features under the kernel."""
        taps = np.arange(self.channels)[:, None] * self.samples + np.arange(self.width)
        starts = np.arange(self.samples - self.width + 1)
        return np.asarray(starts[:, None] + taps.ravel())

    def pooling(self) -> NDArray[np.float32]:
        """The matrix that averages each filter over `pool` neighbouring positions."""
        groups = np.eye(len(self.patches()) // self.pool).repeat(self.pool, axis=0) / self.pool
        return np.kron(groups, np.eye(self.filters)).astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class Shape:
    features: int
    outputs: tuple[str, ...]
    dense: int
    lstm: tuple[int, ...]
    convolution: Convolution | None = None


def build(shape: Shape) -> Any:
    """A Keras model from [frames, h, c, ...] to [logits, h, c, ...]."""
    layers = keras.layers
    frames = keras.Input((None, shape.features))
    hidden = frames
    if convolution := shape.convolution:
        patches = keras.ops.take(frames, convolution.patches(), axis=2)
        hidden = layers.Dense(convolution.filters, activation="relu", name="convolution")(patches)
        hidden = layers.Reshape((-1, patches.shape[2] * convolution.filters))(hidden)
        hidden = keras.ops.matmul(hidden, convolution.pooling())
        summaries = frames[:, :, convolution.channels * convolution.samples :]
        hidden = layers.Concatenate()([hidden, summaries])
    hidden = layers.Dense(shape.dense, activation="relu", name="dense")(hidden)
    states_in, states_out = [], []
    for index, units in enumerate(shape.lstm):
        state = [keras.Input((units,)), keras.Input((units,))]
        lstm = layers.LSTM(units, return_sequences=True, return_state=True, name=f"lstm_{index}")
        hidden, *state_out = lstm(hidden, initial_state=state)
        states_in += state
        states_out += state_out
    logits = layers.Dense(len(shape.outputs), name="logits")(hidden)
    return keras.Model([frames, *states_in], [logits, *states_out])


def banded(model: Any, shape: Shape, convolution: Convolution) -> tuple[Any, Any]:
    """The convolution as one matrix and its bias, which a CPU multiplies far faster."""
    layer, patches = model.get_layer("convolution"), convolution.patches()
    picker = np.eye(shape.features, dtype=np.float32)[:, patches.ravel()]
    matrix = tf.matmul(picker.reshape(-1, patches.shape[1]), layer.kernel)
    return tf.reshape(matrix, (shape.features, -1)), tf.tile(layer.bias, [len(patches)])


def fused_forward(
    model: Any, shape: Shape, frames: Any, state: list[Any], dropout: float
) -> tuple[Any, list[Any]]:
    """What `model` computes, through TensorFlow's fused LSTM kernel: it trains faster."""
    lanes, steps, _ = frames.shape
    hidden = flat = tf.reshape(tf.transpose(frames, (1, 0, 2)), (-1, shape.features))
    if convolution := shape.convolution:
        matrix, bias = banded(model, shape, convolution)
        summaries = flat[:, convolution.channels * convolution.samples :]
        pooled = tf.nn.relu(tf.nn.bias_add(flat @ matrix, bias)) @ convolution.pooling()
        hidden = tf.concat([pooled, summaries], axis=1)
    hidden = tf.reshape(model.get_layer("dense")(hidden), (steps, lanes, -1))
    carried = []
    for index, units in enumerate(shape.lstm):
        kernel, recurrent, bias = model.get_layer(f"lstm_{index}").weights
        unused = tf.zeros(units)
        # BlockLSTMV2 has Keras's order of gates, but on a CPU its gradient is wrong.
        order = np.arange(4 * units).reshape(4, units)[[0, 2, 1, 3]].ravel()
        reorder = np.eye(4 * units, dtype=np.float32)[:, order]
        _, cells, _, _, _, _, hidden = tf.raw_ops.BlockLSTM(
            seq_len_max=tf.constant(steps, tf.int64),
            x=hidden * _dropout_mask(lanes, hidden.shape[2], dropout),
            h_prev=state[2 * index],
            cs_prev=state[2 * index + 1],
            w=tf.concat([kernel, recurrent], axis=0) @ reorder,
            b=tf.linalg.matvec(reorder.T, bias),
            forget_bias=0,
            cell_clip=-1,
            wci=unused,
            wcf=unused,
            wco=unused,
        )
        carried += [hidden[-1], cells[-1]]
    logits = model.get_layer("logits")(tf.reshape(hidden, (steps * lanes, -1)))
    return tf.transpose(tf.reshape(logits, (steps, lanes, -1)), (1, 0, 2)), carried


def _dropout_mask(lanes: int, units: int, rate: float) -> Any:
    """One mask for all steps, and the same for both halves of the batch, which may be twins."""
    half = tf.nn.dropout(tf.ones(((lanes + 1) // 2, units)), rate)
    return tf.tile(half, (2, 1))[:lanes]


def zero_state(shape: Shape, batch: int) -> list[NDArray[np.float32]]:
    return [np.zeros((batch, units), np.float32) for units in shape.lstm for _ in "hc"]


def predict(model: Any, shape: Shape, nights: list[NDArray[np.float32]]) -> list[Any]:
    """The float model's logits for whole nights of frames."""
    padded = np.zeros((len(nights), max(map(len, nights)), shape.features), np.float32)
    for row, frames in zip(padded, nights, strict=True):
        row[: len(frames)] = frames
    logits = model.predict_on_batch([padded, *zero_state(shape, len(nights))])[0]
    return [row[: len(frames)] for row, frames in zip(logits, nights, strict=True)]
