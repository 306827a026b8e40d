"""The sizes and settings of the beat model's training."""

from dataclasses import dataclass, replace

from eupnea.frontend.beats import frames as frontend
from eupnea_training import network
from eupnea_training.beats import examples


@dataclass(frozen=True, kw_only=True)
class BeatRecipe:
    """How the beat model is trained. Its card records these fields under their names."""

    updates: int = 5000
    folds: int = 4
    variants: int = 6
    """The augmented copies that are made of each night."""
    dense: int = 64
    lstm: tuple[int, ...] = (72,)
    filters: int = 16
    dropout: float = 0.05
    weight_decay: float = 0.05
    learning_rate: float = 6e-3
    consistency: float = 2.0
    """The weight of agreement between each lane and its slightly delayed twin."""
    teachers: tuple[float, ...] = (0.7, 1.0)
    """For each LSTM that teaches, its share of `updates`."""
    teacher_dropout: float = 0.15
    trust_in_teachers: float = 0.75
    """The share of each apnea target that is the teachers' opinion; the rest is the label."""
    cohorts_left_out: bool = False
    """Also train once without each cohort, to see how the recipe does in a new laboratory."""

    @property
    def shape(self) -> network.Shape:
        return network.Shape(
            features=frontend.FEATURES,
            outputs=examples.OUTPUTS,
            dense=self.dense,
            lstm=self.lstm,
            convolution=network.Convolution(
                channels=frontend.CHANNELS,
                samples=frontend.SAMPLES_PER_STEP,
                width=6,
                pool=5,
                filters=self.filters,
            ),
        )

    @property
    def teacher_shape(self) -> network.Shape:
        return replace(self.shape, dense=48, lstm=(48,))
