"""The training loop: truncated back-propagation through lanes whose state carries on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from eupnea_training import network
from eupnea_training.lanes import Batch


@dataclass(frozen=True, kw_only=True)
class Schedule:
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
    keras.utils.set_random_seed(seed)
    model = network.build(shape)
    if start_from is not None:
        model.set_weights(start_from.get_weights())
    variables = model.trainable_variables
    rate = keras.optimizers.schedules.CosineDecay(
        schedule.learning_rate / 10,
        schedule.updates,
        alpha=0.1,
        warmup_target=schedule.learning_rate,
        warmup_steps=max(schedule.updates // 30, 1),
    )
    optimizer = keras.optimizers.AdamW(
        rate, weight_decay=schedule.weight_decay, global_clipnorm=1.0
    )
    optimizer.build(variables)

    def update(frames: Any, targets: Any, weights: Any, keep: Any, state: Any) -> Any:
        with tf.GradientTape() as tape:
            state = [part * keep for part in state]
            logits, state = network.fused_forward(model, shape, frames, state, schedule.dropout)
            losses = tf.nn.sigmoid_cross_entropy_with_logits(targets, logits)
            loss = tf.reduce_mean(tf.reduce_sum(losses * weights, axis=-1))
            if schedule.consistency:
                (first, second), (p, q) = tf.split(logits, 2), tf.split(tf.sigmoid(logits), 2)
                divergence = tf.reduce_sum((first - second) * (p - q), axis=-1)
                loss += schedule.consistency * tf.reduce_mean(divergence)
        optimizer.apply(tape.gradient(loss, variables), variables)
        return state

    compiled = tf.function(update, autograph=False)
    state: Any = None
    snapshots: list[list[NDArray[np.float32]]] = []
    for done, batch in zip(range(1, schedule.updates + 1), batches, strict=False):
        if state is None:
            state = [tf.constant(part) for part in network.zero_state(shape, len(batch.frames))]
        state = compiled(batch.frames, batch.targets, batch.weights, batch.continues, state)
        remaining = schedule.updates - done
        if remaining <= schedule.updates * schedule.averaged_share and remaining % 20 == 0:
            snapshots.append(model.get_weights())
        on_update()
    model.set_weights([np.mean(weights, axis=0) for weights in zip(*snapshots, strict=True)])
    return model
