"""The minutes' figures in the oxygen card, and its fusion weights, from the folds' models."""

from collections.abc import Sequence
from dataclasses import replace

from eupnea.errors import InputError
from eupnea.inference.model import Model
from eupnea.samples import Oximetry
from eupnea.sources.files import read_recording
from eupnea.sources.joining import join
from eupnea.sources.recording import Recording, in_pieces, joined
from eupnea_training import packaging
from eupnea_training.datasets.nights import Night, holds
from eupnea_training.evaluation import figures, metrics
from eupnea_training.evaluation.outcomes import Outcome, stream_night
from eupnea_training.oxygen import selection

_RING_STEP_S = 4


def with_scores(
    model: Model, folds: Sequence[Model], everyone: Sequence[Night], beat_folds: Sequence[Model]
) -> Model:
    """Each of the model's training nights is scored by the fold that left it out."""
    trained = [night for night in everyone if not figures.unseen_by([model], night)]
    if not (nights := [night for night in trained if holds(night, "spo2")]):
        raise InputError("none of the oxygen model's training nights is among the --data folders")
    packed = [figures.fold_without(folds, night) for night in nights]
    recordings = [read_recording(night.path, signal="spo2") for night in nights]
    alone, coarse = (
        list(map(stream_night, packed, nights, (_at_step(each, step_s) for each in recordings)))
        for step_s in (1, _RING_STEP_S)
    )
    scores = {"alone": _scores(alone), "alone_every_4_s": _scores(coarse)}
    weights: dict[str, float] = {}
    if beat_folds:
        beat_nights = [night for night in trained if holds(night, "rr")]
        weights, fused = _fuse(alone, recordings, packed, beat_nights, beat_folds)
        scores["with_beats"] = _scores(fused)
    earlier = model.card.scores.get("cross_validation", {})
    return packaging.with_card(
        model,
        thresholds=model.card.thresholds | weights,
        scores=model.card.scores | {"cross_validation": earlier | scores},
    )


def _at_step(recording: Recording, step_s: int) -> Recording:
    samples = joined(recording, Oximetry)[::step_s]
    return replace(recording, chunks=lambda: in_pieces(samples, recording.duration_s))


def _scores(outcomes: Sequence[Outcome]) -> dict[str, float | None]:
    measured = metrics.rounded(figures.measure(outcomes))
    return {name: value for name, value in measured.items() if value is not None}


def _fuse(
    alone: Sequence[Outcome],
    recordings: Sequence[Recording],
    packed: Sequence[Model],
    beat_nights: Sequence[Night],
    beat_folds: Sequence[Model],
) -> tuple[dict[str, float], list[Outcome]]:
    """The weights, and the outcomes with weights that saw none of the night's fold either."""
    by_name = {(night.cohort, night.name): night for night in beat_nights}
    twins = {
        index: twin
        for index, outcome in enumerate(alone)
        if (twin := by_name.get((outcome.night.cohort, outcome.night.name)))
    }
    if not twins:
        raise InputError("the fusion needs the same nights' beats among the --data folders")
    models = {index: figures.fold_without(beat_folds, twin) for index, twin in twins.items()}
    pairs = {index: (stream_night(models[index], twins[index]), alone[index]) for index in twins}
    outcomes = []
    for index, twin in twins.items():
        others = [pair for at, pair in pairs.items() if packed[at] is not packed[index]]
        own = packed[index].card.thresholds | selection.fusion_weights("rr", others)
        both = join([read_recording(twin.path, signal="rr"), recordings[index]], one_clock=True)
        oxygen = packaging.with_card(packed[index], thresholds=own)
        outcomes.append(stream_night(models[index], twin, both, {"spo2": oxygen}))
    return selection.fusion_weights("rr", list(pairs.values())), outcomes
