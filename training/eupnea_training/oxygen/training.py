"""From labelled oximetry to a quantised model for oxygen, with its card."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from eupnea.errors import InputError
from eupnea.frontend import oxygen as frontend
from eupnea.inference.model import Model
from eupnea.samples import Oximetry
from eupnea.sources.files import read_recording
from eupnea.sources.joining import join
from eupnea.sources.recording import Recording, in_pieces, joined
from eupnea_training import export, fitting, labels, network, packaging, progress
from eupnea_training.datasets.folds import assign_folds
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation import figures, metrics
from eupnea_training.evaluation.outcomes import Outcome, stream_night
from eupnea_training.lanes import lanes
from eupnea_training.oxygen import augment, examples, selection

_COPIES_OF_ORIGINALS = 2
_CALIBRATION_NIGHTS = 32
_RING_STEP_S = 4
_LIMITS = [
    "Oximeters read high on dark skin. The training data doesn't state skin colour.",
    "Rings are imitated by augmenting a laboratory oximeter; none was measured against labels.",
]


@dataclass(frozen=True, kw_only=True)
class Recipe:
    updates: int = 3000
    folds: int = 5
    variants: int = 9
    dense: int = 48
    lstm: tuple[int, ...] = (48,)
    dropout: float = 0.15

    @property
    def shape(self) -> network.Shape:
        return network.Shape(
            features=frontend.FEATURES, outputs=examples.OUTPUTS, dense=self.dense, lstm=self.lstm
        )


class _Run:
    def __init__(self, nights: Sequence[Night], recipe: Recipe, seed: int) -> None:
        self.nights, self.recipe, self.seed = nights, recipe, seed
        self.recordings = [read_recording(night.path, signal="spo2") for night in nights]
        self.prepared, rng = [], np.random.default_rng(seed)
        with progress.stage(f"Augmenting {len(nights)} nights", len(nights)) as done:
            for night, recording in zip(nights, self.recordings, strict=True):
                samples = joined(recording, Oximetry)
                copies = [augment.other_device(samples, rng) for _ in range(recipe.variants)]
                made = [examples.make_example(night.apnea, each) for each in (samples, *copies)]
                self.prepared.append(made)
                done()

    def fit(self, members: Sequence[int], title: str) -> Any:
        recipe, chosen = self.recipe, [self.prepared[index] for index in members]
        flat = [each for made in chosen for each in made + made[:1] * _COPIES_OF_ORIGINALS]
        batches = lanes(flat, np.random.default_rng(self.seed), count=32, steps=60, mean_crops=8)
        schedule = fitting.Schedule(updates=recipe.updates, dropout=recipe.dropout)
        with progress.stage(title, recipe.updates) as advance:
            return fitting.fit(recipe.shape, batches, schedule, seed=self.seed, on_update=advance)

    def quantise(self, model: Any, members: Sequence[int], **fields: Any) -> Model:
        spread = members[:: max(len(members) // _CALIBRATION_NIGHTS, 1)]
        streams = [self.prepared[index][-(n % 2)].frames for n, index in enumerate(spread)]
        return packaging.package(
            export.export(model, self.recipe.shape, ["apnea"], streams),
            signal="spo2",
            name="spo2",
            delay_s=examples.DELAY_S,
            outputs=["apnea"],
            **fields,
        )

    def stream(
        self, models: Sequence[Model], thresholds: dict[str, float], step_s: int = 1
    ) -> list[Outcome]:
        return [
            stream_night(
                packaging.with_card(model, thresholds=thresholds), night, _at_step(each, step_s)
            )
            for model, night, each in zip(models, self.nights, self.recordings, strict=True)
        ]


def _at_step(recording: Recording, step_s: int) -> Recording:
    samples = joined(recording, Oximetry)[::step_s]
    return replace(recording, chunks=lambda: in_pieces(samples, recording.duration_s))


def _scores(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    verdicts = figures.count_verdicts([(o.night.elevated, o.summary) for o in outcomes])
    return {**metrics.rounded(figures.measure(outcomes)), "verdicts": verdicts}


def _unseen_by(models: Sequence[Model], night: Night) -> Model:
    for model in models:
        if (night.cohort, night.name) not in figures.trained_on(model.card):
            return model
    raise InputError(f"every model in --beat-folds was trained on {night.name}")


def _fuse(
    run: _Run,
    alone: Sequence[Outcome],
    packed: Sequence[Model],
    thresholds: dict[str, float],
    beat_nights: Sequence[Night],
    beat_folds: Sequence[Model],
) -> tuple[dict[str, float], dict[str, Any]]:
    """The weights, and the scores with weights that saw none of the night's fold either."""
    by_name = {(night.cohort, night.name): night for night in beat_nights}
    twins = {
        index: twin
        for index, night in enumerate(run.nights)
        if (twin := by_name.get((night.cohort, night.name)))
    }
    if not twins:
        raise InputError("--beat-folds needs the same nights' beats among the --data folders")
    models = {index: _unseen_by(beat_folds, twin) for index, twin in twins.items()}
    pairs = {index: (stream_night(models[index], twins[index]), alone[index]) for index in twins}
    outcomes = []
    for index, twin in twins.items():
        others = [pair for at, pair in pairs.items() if packed[at] is not packed[index]]
        own = thresholds | selection.fusion_weights("rr", others)
        both = join([read_recording(twin.path, signal="rr"), run.recordings[index]], one_clock=True)
        oxygen = packaging.with_card(packed[index], thresholds=own)
        outcomes.append(stream_night(models[index], twin, both, {"spo2": oxygen}))
    return selection.fusion_weights("rr", list(pairs.values())), _scores(outcomes)


def train(
    nights: Sequence[Night],
    recipe: Recipe,
    *,
    seed: int,
    beat_nights: Sequence[Night] = (),
    beat_folds: Sequence[Model] = (),
) -> Model:
    folds = assign_folds(nights, recipe.folds)
    run, without = _Run(nights, recipe, seed), {}
    for fold in sorted(set(folds)):
        members = [index for index, its in enumerate(folds) if its != fold]
        fitted = run.fit(members, f"Cross-validation, fold {fold + 1}")
        without[fold] = run.quantise(fitted, members, thresholds=selection.PROVISIONAL)
    packed = [without[fold] for fold in folds]
    thresholds = selection.night_thresholds(run.stream(packed, selection.PROVISIONAL))
    alone = run.stream(packed, thresholds)
    measured = {
        "alone": _scores(alone),
        "alone_every_4_s": _scores(run.stream(packed, thresholds, _RING_STEP_S)),
    }
    if beat_folds:
        weights, measured["with_beats"] = _fuse(
            run, alone, packed, thresholds, beat_nights, beat_folds
        )
        thresholds = thresholds | weights
    everyone = range(len(nights))
    model = run.quantise(
        fitted := run.fit(everyone, "Training on everyone"),
        everyone,
        thresholds=thresholds,
        training_data=packaging.describe_data(nights),
        recipe=asdict(recipe),
        seed=seed,
        limits=_LIMITS,
    )
    streams = [made[0].frames for made in run.prepared]
    sides = (
        [packaging.step_through(model, frames) for frames in streams],
        [expit(logits) for logits in network.predict(fitted, recipe.shape, streams)],
    )
    quantised, exact = (
        np.concatenate(
            [labels.at_minutes(rows, frontend.STEP_S, examples.DELAY_S) for rows in side]
        )
        for side in sides
    )
    parity = packaging.checked_parity(quantised[:, 0], exact[:, 0], thresholds["minute"])
    return packaging.with_card(model, scores={"cross_validation": measured, "parity": parity})
