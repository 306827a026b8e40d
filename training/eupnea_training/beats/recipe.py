"""The sizes and settings of the beat model's training."""

from dataclasses import dataclass

from eupnea.frontend import beats as frontend
from eupnea_training import network
from eupnea_training.beats import examples


@dataclass(frozen=True, kw_only=True)
class Recipe:
    updates: int = 4000
    folds: int = 4
    variants: int = 6
    dense: int = 64
    lstm: tuple[int, ...] = (72,)
    filters: int = 16
    dropout: float = 0.1
    learning_rate: float = 6e-3
    consistency: float = 4.0
    cohorts_left_out: bool = False
    """Also train once without each cohort, to see how the recipe travels."""

    @property
    def shape(self) -> network.Shape:
        return network.Shape(
            features=frontend.FEATURES,
            outputs=examples.OUTPUTS,
            dense=self.dense,
            lstm=self.lstm,
            convolution=network.Convolution(
                channels=frontend.CHANNELS,
                samples=frontend.SAMPLES,
                width=6,
                pool=5,
                filters=self.filters,
            ),
        )
