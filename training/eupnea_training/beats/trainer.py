"""Trains and quantises one beat network, on any subset of a run's nights."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from eupnea.inference.model import Model
from eupnea.samples import Beats
from eupnea_training import export, packaging, progress, training_loop
from eupnea_training.beats import augment, daytime, examples, teachers
from eupnea_training.beats.recipe import BeatRecipe
from eupnea_training.datasets.nights import Night, beats_of
from eupnea_training.lanes import Array, Batch, Example, lane_batches

_VARIANTS_PER_EVENING = 3  # every third copy gets waking hours before it
_EXTRA_COPIES_OF_ORIGINALS = 3  # for the teachers
_NIGHTS_FOR_QUANTISING = 32
_STUDENT_LANES = 24  # before each gets its twin
_TEACHER_LANES = 32


@dataclass(frozen=True)
class AugmentedNight:
    """A night as training examples: first as it was recorded, and then its augmented copies."""

    night: Night
    examples: list[Example]
    spectra: list[Array]
    """For each example, the features that the teaching trees read."""

    @property
    def original(self) -> Example:
        return self.examples[0]


def augment_nights(
    nights: Sequence[Night], waking: Sequence[Beats], variants: int, seed: int
) -> list[AugmentedNight]:
    """Run each night and its copies through the front end, once for all the run's networks."""
    rng = np.random.default_rng(seed)
    nights_by_person = Counter(night.person for night in nights)
    mean_nights_a_person = len(nights) / len(nights_by_person)
    augmented = []
    title = f"Running {len(nights)} nights through the front end"
    with progress.stage(title, len(nights)) as advance:
        for night in nights:
            # Each person counts once, however many nights they gave.
            weight = mean_nights_a_person / nights_by_person[night.person]
            versions = _versions_of(night, weight, waking, variants, rng)
            spectra = [teachers.spectra_of(example.frames) for example in versions]
            augmented.append(AugmentedNight(night, versions, spectra))
            advance()
    return augmented


def _versions_of(
    night: Night, weight: float, waking: Sequence[Beats], variants: int, rng: np.random.Generator
) -> list[Example]:
    """The night's own example, followed by those of its augmented copies."""
    beats = beats_of(night.path)
    versions = [examples.make_example(night, beats, weight=weight)]
    for index in range(variants):
        labels = night
        source = beats
        if waking and index % _VARIANTS_PER_EVENING == 0:
            labels, source = daytime.with_evening(night, beats, waking, rng)
        copy, stretch = augment.other_heart(source, rng)
        versions.append(examples.make_example(labels, copy, weight=weight, stretch=stretch))
    return versions


@dataclass(frozen=True)
class Trainer:
    """The steps that every network of one run goes through."""

    recipe: BeatRecipe
    seed: int

    def fit(self, nights: Sequence[AugmentedNight], title: str) -> Any:
        """Train the teachers, and then a Keras model on their opinion and the labels.

        The teachers too see these nights only, so that a fold's figures stay honest.
        """
        recipe = self.recipe
        labelled: list[Example] = []
        spectra: list[Array] = []
        has_stages: list[bool] = []
        for augmented in nights:
            labelled += augmented.examples
            spectra += augmented.spectra
            has_stages += [augmented.night.has_stages] * len(augmented.examples)

        originals = [augmented.original for augmented in nights]
        for_teachers = labelled + originals * _EXTRA_COPIES_OF_ORIGINALS
        networks = [
            self._fit_teacher(for_teachers, index, title) for index in range(len(recipe.teachers))
        ]
        taught = teachers.with_teachers_opinion(
            labelled,
            spectra,
            networks,
            recipe.teacher_shape,
            trust=recipe.trust_in_teachers,
            seed=self.seed,
        )
        # Stages are scarce, so the examples that have them are drawn twice as often.
        staged = [
            example for example, is_staged in zip(taught, has_stages, strict=True) if is_staged
        ]
        return self._fit_student(taught + staged, title)

    def _fit_teacher(self, labelled: Sequence[Example], index: int, title: str) -> Any:
        """Train one of the teaching LSTMs, with a seed of its own and on the apnea labels alone."""
        recipe = self.recipe
        seed = self.seed + index + 1
        is_apnea_output = np.array([name.startswith("apnea") for name in examples.OUTPUTS])
        apnea_only = [
            replace(example, weights=np.where(is_apnea_output, example.weights, 0))
            for example in labelled
        ]
        batches = _batches(apnea_only, _TEACHER_LANES, np.random.default_rng(seed))
        schedule = training_loop.Schedule(
            updates=ceil(recipe.updates * recipe.teachers[index]),
            learning_rate=recipe.learning_rate,
            dropout=recipe.teacher_dropout,
        )
        with progress.stage(f"{title}: teacher {index + 1}", schedule.updates) as advance:
            return training_loop.fit(
                recipe.teacher_shape, batches, schedule, seed=seed, on_update=advance
            )

    def _fit_student(self, taught: Sequence[Example], title: str) -> Any:
        recipe = self.recipe
        rng = np.random.default_rng(self.seed)
        batches = examples.with_twins(_batches(taught, _STUDENT_LANES, rng), rng)
        schedule = training_loop.Schedule(
            updates=recipe.updates,
            dropout=recipe.dropout,
            weight_decay=recipe.weight_decay,
            learning_rate=recipe.learning_rate,
            consistency=recipe.consistency,
        )
        with progress.stage(title, schedule.updates) as advance:
            return training_loop.fit(
                recipe.shape, batches, schedule, seed=self.seed, on_update=advance
            )

    def quantise(
        self, fitted: Any, nights: Sequence[AugmentedNight], outputs: list[str], **card_fields: Any
    ) -> Model:
        """Export a Keras model with a card. Its ranges come from a spread of its own `nights`."""
        spread = nights[:: max(len(nights) // _NIGHTS_FOR_QUANTISING, 1)]
        # Originals and their first copies take turns.
        streams = [night.examples[index % 2].frames for index, night in enumerate(spread)]
        return packaging.package(
            export.export(fitted, self.recipe.shape, outputs, streams),
            signal="rr",
            name="rr",
            delay_s=examples.DELAY_S,
            outputs=outputs,
            **card_fields,
        )


def _batches(pool: Sequence[Example], lanes: int, rng: np.random.Generator) -> Iterator[Batch]:
    return lane_batches(
        pool, rng, lanes=lanes, steps=90, mean_crops=5, vary=examples.shift_and_scale
    )
