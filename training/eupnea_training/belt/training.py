"""Trains the breathing model: from a simulator and a few labelled nights to a quantised model.

A base network learns from simulated recordings first. Copies of it are then tuned briefly with the
real nights among those: one without each fold, to choose thresholds, and one on everyone.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from eupnea.frontend.breathing import frames as frontend
from eupnea.inference.model import Model
from eupnea.presentation.sentences.notices import BELT_MISSES
from eupnea.samples import Wave, end_of
from eupnea.sources.files import read_recording
from eupnea.sources.recording import load_samples
from eupnea_training import export, network, packaging, progress, training_loop
from eupnea_training.belt import amplitude_rule, examples, selection
from eupnea_training.belt.channels import breathing_channels
from eupnea_training.belt.cpap_nights import CpapNight, CpapSplit
from eupnea_training.belt.examples import APNEA_COLUMN, FramedWave, frame_wave
from eupnea_training.belt.selection import Trace
from eupnea_training.belt.simulator import RECORDING_S, SimulatedNight, lay_into, simulate
from eupnea_training.belt.simulator_inputs import Carrier, SimulatorInputs
from eupnea_training.datasets.folds import assign_folds, outside_fold
from eupnea_training.datasets.nights import Night
from eupnea_training.lanes import Array, Example, lane_batches
from eupnea_training.packaging import KeepFold

_LIMITS = [
    BELT_MISSES,
    "Most training data is simulated: events were laid into real and synthetic breathing.",
    "Where real nights have labels by the minute only, no figure on real data covers event timing.",
    "Apnea-ECG's belt nights are severe or healthy, so no figure on them covers mild cases.",
]
_UPDATES_PER_HALF_HOUR = 6  # a longer run gets more simulated recordings
_FEWEST_HALF_HOURS = 20
_COPIES_OF_CPAP_NIGHTS = 2
_REAL_SHARE = 0.3  # simulated nights stay the larger part: only they show mild events at full rate

# Quantisation takes its ranges from the first hour of so many examples, at most.
_SIMULATED_FOR_QUANTISING = 30
_REAL_FOR_QUANTISING = 10
_RECORDINGS_FOR_PARITY = 8


@dataclass(frozen=True, kw_only=True)
class BeltRecipe:
    """How the breathing model is trained. Its card records these fields under their names."""

    updates: int = 9000
    folds: int = 8
    dense: int = 32
    lstm: tuple[int, ...] = (64,)
    tuning_share: float = 0.06
    """The updates spent with the real nights, as a share of those on simulated ones alone."""
    weak_weight: float = 2.0
    """The weight of real nights that are labelled by the minute only."""

    @property
    def shape(self) -> network.Shape:
        return network.Shape(
            features=frontend.FEATURES, outputs=examples.OUTPUTS, dense=self.dense, lstm=self.lstm
        )

    @property
    def simulated_half_hours(self) -> int:
        return self.updates // _UPDATES_PER_HALF_HOUR + _FEWEST_HALF_HOURS


@dataclass(frozen=True)
class _RealNight:
    """A labelled night, with the frames of its first belt and the examples from all its belts."""

    night: Night
    framed: FramedWave
    examples: list[Example]


class _Tuned(NamedTuple):
    fitted: Any
    """The Keras model."""
    quantised: Model


def train(
    nights: Sequence[Night],
    inputs: SimulatorInputs,
    cpap: CpapSplit,
    recipe: BeltRecipe,
    *,
    seed: int,
    keep_fold: KeepFold,
) -> Model:
    """Train, quantise and set the thresholds. Nights without a belt are left for measuring."""
    rng = np.random.default_rng(seed)
    carriers, cpap_examples = _prepare_cpap(cpap.for_training)
    inputs = replace(inputs, carriers=carriers)
    base_examples = _simulate_examples(inputs, recipe.simulated_half_hours, rng)
    base_examples += cpap_examples * _COPIES_OF_CPAP_NIGHTS
    trainer = _Trainer(base_examples, recipe, seed)

    belt_nights = [night for night in nights if read_recording(night.path).signal == "belt"]
    real = []
    with progress.stage(f"Reading {len(belt_nights)} real nights", len(belt_nights)) as advance:
        for night in belt_nights:
            real.append(_prepare_real(night, trainer, inputs, rng))
            advance()

    people = len({night.person for night in belt_nights})
    folds = assign_folds(belt_nights, min(recipe.folds, people)) if people > 1 else []
    model_without = {}
    for fold in sorted(set(folds)):
        title = f"Leaving out fold {fold + 1} of {max(folds) + 1}"
        model_without[fold] = trainer.tune(outside_fold(real, folds, fold), title).quantised
    final = trainer.tune(real, "Training on everyone")

    left_out = [
        (real[index].night, Trace.of(model_without[fold], real[index].framed))
        for index, fold in enumerate(folds)
    ]
    thresholds = selection.select(left_out, _traces_of(final.quantised, cpap.for_thresholds))
    for fold, model in model_without.items():
        data = _describe_data(outside_fold(belt_nights, folds, fold), inputs, cpap, recipe)
        keep_fold(fold + 1, packaging.with_card(model, thresholds=thresholds, training_data=data))

    scores: dict[str, Any] = {}
    if folds:
        framed = [night.framed for night in real]
        scores["amplitude_rule_left_out"] = amplitude_rule.accuracy(belt_nights, framed, folds)
    if real:
        streams = [night.framed.features for night in real]
    else:
        streams = [example.frames for example in base_examples]
    scores["parity"] = _parity(
        final, recipe.shape, streams[:_RECORDINGS_FOR_PARITY], thresholds["event"]
    )
    data = _describe_data(belt_nights, inputs, cpap, recipe)
    return packaging.with_card(
        final.quantised, thresholds=thresholds, training_data=data, scores=scores
    )


class _Trainer:
    """Trains the base network when it is made, and then tunes copies of that on real nights."""

    def __init__(self, base_examples: list[Example], recipe: BeltRecipe, seed: int) -> None:
        self.recipe = recipe
        self._base_examples = base_examples
        self._seed = seed
        self._schedule = training_loop.Schedule(
            updates=recipe.updates, learning_rate=6e-3, dropout=0, weight_decay=0.05
        )
        self._base = self._fit(base_examples, self._schedule, "Training on simulated nights")

    def base_opinion(self, framed: FramedWave) -> Array:
        """The base network's `apnea` output for each second."""
        (logits,) = network.predict(self._base, self.recipe.shape, [framed.features])
        return np.asarray(expit(logits[:, APNEA_COLUMN]))

    def tune(self, nights: Sequence[_RealNight], title: str) -> _Tuned:
        """Train a copy of the base network on, with these nights mixed in, and quantise it.

        Without any nights, that is the base network itself.
        """
        real_examples: list[Example] = []
        for night in nights:
            real_examples += night.examples
        fitted = self._base
        if real_examples:
            imbalance = _total_steps(self._base_examples) / _total_steps(real_examples)
            copies = max(round(imbalance * _REAL_SHARE / (1 - _REAL_SHARE)), 1)
            updates = max(round(self.recipe.updates * self.recipe.tuning_share), 1)
            schedule = replace(self._schedule, updates=updates, learning_rate=2e-3)
            mixed = self._base_examples + real_examples * copies
            fitted = self._fit(mixed, schedule, title, start_from=self._base)
        return _Tuned(fitted, self._quantise(fitted, real_examples))

    def _fit(
        self,
        pool: list[Example],
        schedule: training_loop.Schedule,
        title: str,
        start_from: Any = None,
    ) -> Any:
        rng = np.random.default_rng(self._seed)
        batches = lane_batches(pool, rng, lanes=32, steps=128, mean_crops=8)
        with progress.stage(title, schedule.updates) as advance:
            return training_loop.fit(
                self.recipe.shape,
                batches,
                schedule,
                seed=self._seed,
                start_from=start_from,
                on_update=advance,
            )

    def _quantise(self, fitted: Any, real_examples: list[Example]) -> Model:
        simulated = self._base_examples[:_SIMULATED_FOR_QUANTISING]
        real = real_examples[:: len(real_examples) // _REAL_FOR_QUANTISING + 1]
        streams = [example.frames[:3600] for example in simulated + real]
        return packaging.package(
            export.export(fitted, self.recipe.shape, examples.OUTPUTS, streams),
            signal="belt",
            name="belt",
            delay_s=examples.DELAY_S,
            outputs=list(examples.OUTPUTS),
            thresholds=selection.PROVISIONAL,
            recipe=asdict(self.recipe),
            seed=self._seed,
            limits=_LIMITS,
        )


def _total_steps(pool: list[Example]) -> int:
    return sum(len(example.frames) for example in pool)


def _example_of(simulated: SimulatedNight) -> Example:
    return examples.from_soft_labels(frame_wave(simulated.wave), simulated.labels)


def _prepare_cpap(nights: Sequence[CpapNight]) -> tuple[list[Carrier], list[Example]]:
    """The nights as carriers for the simulator, and as examples of breathing without events.

    Each serves twice: as flow, and as a belt would show it.
    """
    carriers = []
    calm_examples = []
    for night in nights:
        calm = night.calm
        labels = np.where(calm, 0, np.nan)
        for wave in night.waves_by_signal().values():
            carriers.append(Carrier.of(wave, calm))
            calm_examples.append(examples.from_soft_labels(frame_wave(wave), labels))
    return carriers, calm_examples


def _simulate_examples(
    inputs: SimulatorInputs, half_hours: int, rng: np.random.Generator
) -> list[Example]:
    simulated = []
    with progress.stage(f"Simulating {half_hours // 2} hours", half_hours) as advance:
        for _ in range(half_hours):
            simulated.append(_example_of(simulate(inputs, rng)))
            advance()
    return simulated


def _prepare_real(
    night: Night, trainer: _Trainer, inputs: SimulatorInputs, rng: np.random.Generator
) -> _RealNight:
    """Make examples of a labelled night's abdominal and chest belts."""
    channels = breathing_channels(night)
    waves = [
        load_samples(channels[name], Wave) for name in ("abdomen", "chest") if name in channels
    ]
    framed_waves = [frame_wave(wave) for wave in waves]
    night_examples = []
    for wave, framed in zip(waves, framed_waves, strict=True):
        if night.events is not None:
            night_examples.append(examples.from_events(framed, night.events))
        else:
            opinion = trainer.base_opinion(framed)
            weight = trainer.recipe.weak_weight
            night_examples.append(examples.from_minutes(framed, night.apnea, opinion, weight))
        # Healthy nights get events too, or the network learns that such belts never show any.
        if night.elevated is False:
            carrier = Carrier.of(wave, calm=np.repeat(night.apnea == 0, 60))
            for _ in range(int(end_of(wave) // RECORDING_S)):
                night_examples.append(_example_of(lay_into(carrier, inputs, rng)))
    return _RealNight(night, framed_waves[0], night_examples)


def _traces_of(model: Model, nights: Sequence[CpapNight]) -> list[Trace]:
    traces = []
    for night in nights:
        for wave in night.waves_by_signal().values():
            traces.append(Trace.of(model, frame_wave(wave)))
    return traces


def _parity(
    tuned: _Tuned, shape: network.Shape, streams: list[Array], threshold: float
) -> dict[str, float]:
    """Compare the quantised model's `apnea` output with the Keras model's, second by second."""
    quantised = np.concatenate(
        [packaging.step_through(tuned.quantised, frames) for frames in streams]
    )
    logits = np.concatenate(network.predict(tuned.fitted, shape, streams))
    return packaging.parity(quantised[:, APNEA_COLUMN], expit(logits[:, APNEA_COLUMN]), threshold)


def _describe_data(
    nights: Sequence[Night], inputs: SimulatorInputs, cpap: CpapSplit, recipe: BeltRecipe
) -> list[dict[str, Any]]:
    """The card's entries for all that a model learnt from, and for what each part was used."""
    hours = recipe.simulated_half_hours // 2
    entries = [{"name": "simulated", "credit": "Eupnea's simulator", "hours": hours}]
    entries += packaging.describe_data(nights)
    for cohort, records in inputs.sources.items():
        entries.append(packaging.describe_use(cohort, "material for the simulator", records))
    entries += _describe_cpap(
        cpap.for_training, "carrier for the simulator, and breathing without events"
    )
    entries += _describe_cpap(cpap.for_thresholds, "choosing thresholds")
    return entries


def _describe_cpap(nights: Sequence[CpapNight], use: str) -> list[dict[str, Any]]:
    """The card's entries for CPAP nights: one for each folder that they come from."""
    entries = []
    for folder in dict.fromkeys(night.path.resolve().parent for night in nights):
        records = [night.path.stem for night in nights if night.path.resolve().parent == folder]
        entries.append(packaging.describe_use(folder.name, use, sorted(records)))
    return entries
