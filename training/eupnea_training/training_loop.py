"""The training loop: truncated back-propagation through lanes whose state carries on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from eupnea_training import network
from eupnea_training.lanes import Array, Batch

_UPDATES_PER_SNAPSHOT = 20


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How long a network is trained, how fast, and with how much regularisation."""

    updates: int
    learning_rate: float = 4e-3
    weight_decay: float = 0.1
    dropout: float = 0.1
    consistency: float = 0.0
    """The weight of agreement between twin lanes: the two halves of each batch."""
    averaged_share: float = 0.4
    """The last part of the run, over which the weights are averaged."""


def fit(
    shape: network.Shape,
    batches: Iterator[Batch],
    schedule: Schedule,
    *,
    seed: int,
    start_from: Any = None,
    on_update: Callable[[], None] = lambda: None,
) -> Any:
    """Train a Keras model of this shape, from random weights or from those of `start_from`.

    The model ends with its mean weights over the last part of the run, which are steadier than
    the last update's.
    """
    keras.utils.set_random_seed(seed)
    model = network.build(shape)
    if start_from is not None:
        model.set_weights(start_from.get_weights())
    variables = model.trainable_variables
    optimizer = _optimizer_for(schedule)
    optimizer.build(variables)

    def update(frames: Any, targets: Any, weights: Any, continues: Any, state: Any) -> Any:
        """Learn from one batch, and return the LSTMs' state at its end."""
        with tf.GradientTape() as tape:
            state = [part * continues for part in state]  # zeroed in lanes that have jumped
            logits, state = network.fused_forward(model, shape, frames, state, schedule.dropout)
            losses = tf.nn.sigmoid_cross_entropy_with_logits(targets, logits)
            loss = tf.reduce_mean(tf.reduce_sum(losses * weights, axis=-1))
            if schedule.consistency:
                loss += schedule.consistency * _disagreement_of_twins(logits)
        optimizer.apply(tape.gradient(loss, variables), variables)
        return state

    compiled_update = tf.function(update, autograph=False)
    state: Any = None
    snapshots: list[list[Array]] = []
    for remaining in reversed(range(schedule.updates)):
        batch = next(batches)
        if state is None:
            state = [tf.constant(part) for part in network.zero_state(shape, len(batch.frames))]
        state = compiled_update(batch.frames, batch.targets, batch.weights, batch.continues, state)
        is_averaged = remaining <= schedule.updates * schedule.averaged_share
        if is_averaged and remaining % _UPDATES_PER_SNAPSHOT == 0:
            snapshots.append(model.get_weights())
        on_update()
    model.set_weights([np.mean(versions, axis=0) for versions in zip(*snapshots, strict=True)])
    return model


def _optimizer_for(schedule: Schedule) -> Any:
    """AdamW, with a rate that warms up from a tenth of its peak and then decays to a tenth."""
    rate = keras.optimizers.schedules.CosineDecay(
        schedule.learning_rate / 10,
        schedule.updates,
        alpha=0.1,
        warmup_target=schedule.learning_rate,
        warmup_steps=max(schedule.updates // 30, 1),
    )
    return keras.optimizers.AdamW(rate, weight_decay=schedule.weight_decay, global_clipnorm=1.0)


def _disagreement_of_twins(logits: Any) -> Any:
    """The mean symmetric Kullback-Leibler divergence between the two halves of a batch."""
    first_logits, second_logits = tf.split(logits, 2)
    first_probabilities, second_probabilities = tf.split(tf.sigmoid(logits), 2)
    divergence = (first_logits - second_logits) * (first_probabilities - second_probabilities)
    return tf.reduce_mean(tf.reduce_sum(divergence, axis=-1))
