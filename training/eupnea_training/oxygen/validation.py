"""Gives the oxygen card its figures by the minute and its fusion weights, from its folds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from eupnea.errors import InputError
from eupnea.inference.model import Model
from eupnea.samples import Oximetry
from eupnea.sources.files import read_recording
from eupnea.sources.joining import join
from eupnea.sources.recording import Recording, load_samples, stream_samples
from eupnea_training import packaging
from eupnea_training.datasets.nights import Night, has_signal
from eupnea_training.evaluation import figures, metrics
from eupnea_training.evaluation.outcomes import Outcome, stream_night
from eupnea_training.evaluation.seen_nights import fold_without, was_trained_on
from eupnea_training.oxygen import selection

_RING_STEP_S = 4


class _LeftOut(NamedTuple):
    """One signal of a night, with the fold's model that never saw it and what that said of it."""

    model: Model
    recording: Recording
    outcome: Outcome


class _BothSignals(NamedTuple):
    beats: _LeftOut
    oxygen: _LeftOut


def with_scores(
    model: Model, folds: Sequence[Model], all_nights: Sequence[Night], beat_folds: Sequence[Model]
) -> Model:
    """The model with cross-validated scores in its card, and with `beat_folds` its fusion weights.

    Each of its training nights is scored by the fold that left it out.
    """
    # A night's beats are a record of the same cohort and name, so they are among these too.
    trained_on = [night for night in all_nights if was_trained_on(model, night)]
    oxygen_nights = [night for night in trained_on if has_signal(night, "spo2")]
    if not oxygen_nights:
        raise InputError("none of the oxygen model's training nights is among the --data folders")
    left_out = []
    as_rings = []
    for night in oxygen_nights:
        fold = fold_without(folds, night)
        recording = read_recording(night.path, signal="spo2")
        left_out.append(
            _LeftOut(fold, recording, stream_night(fold, night, _thinned(recording, 1)))
        )
        as_rings.append(stream_night(fold, night, _thinned(recording, _RING_STEP_S)))
    scores = {
        "alone": _scores([oxygen.outcome for oxygen in left_out]),
        "alone_every_4_s": _scores(as_rings),
    }

    weights: dict[str, float] = {}
    if beat_folds:
        beat_nights = [night for night in trained_on if has_signal(night, "rr")]
        pairs = _pair_with_beats(left_out, beat_nights, beat_folds)
        weights = _fusion_weights(pairs)
        scores["with_beats"] = _scores([_stream_fused(pair, pairs) for pair in pairs])
    earlier_scores = model.card.scores.get("cross_validation", {})
    return packaging.with_card(
        model,
        thresholds=model.card.thresholds | weights,
        scores=model.card.scores | {"cross_validation": earlier_scores | scores},
    )


def _thinned(recording: Recording, keep_every: int) -> Recording:
    samples = load_samples(recording, Oximetry)[::keep_every]
    return replace(recording, chunks=lambda: stream_samples(samples, recording.duration_s))


def _scores(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """The figures that these nights can give."""
    measured = metrics.rounded(figures.measure(outcomes))
    return {name: value for name, value in measured.items() if value is not None}


def _pair_with_beats(
    left_out: Sequence[_LeftOut], beat_nights: Sequence[Night], beat_folds: Sequence[Model]
) -> list[_BothSignals]:
    """Find the beats of each night of oxygen that has any, and stream those alone."""
    beat_night_by_name = {(night.cohort, night.name): night for night in beat_nights}
    pairs = []
    for oxygen in left_out:
        oxygen_night = oxygen.outcome.night
        beat_night = beat_night_by_name.get((oxygen_night.cohort, oxygen_night.name))
        if beat_night:
            fold = fold_without(beat_folds, beat_night)
            recording = read_recording(beat_night.path, signal="rr")
            beats = _LeftOut(fold, recording, stream_night(fold, beat_night))
            pairs.append(_BothSignals(beats, oxygen))
    if not pairs:
        raise InputError("the fusion needs the same nights' beats among the --data folders")
    return pairs


def _fusion_weights(pairs: Sequence[_BothSignals]) -> dict[str, float]:
    outcomes = [(pair.beats.outcome, pair.oxygen.outcome) for pair in pairs]
    return selection.fusion_weights("rr", outcomes)


def _stream_fused(pair: _BothSignals, all_pairs: Sequence[_BothSignals]) -> Outcome:
    """Stream a night's two signals together, with weights that saw none of its fold either."""
    beats, oxygen = pair
    other_folds = [other for other in all_pairs if other.oxygen.model is not oxygen.model]
    thresholds = oxygen.model.card.thresholds | _fusion_weights(other_folds)
    oxygen_model = packaging.with_card(oxygen.model, thresholds=thresholds)
    both = join([beats.recording, oxygen.recording], one_clock=True)
    return stream_night(beats.model, beats.outcome.night, both, {"spo2": oxygen_model})
