"""Measures a finished breathing model through the streaming path, for the scores in its card."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from eupnea.inference.model import Model
from eupnea.judgement.opinions.opinion import SHORTEST_SCORED_S
from eupnea.judgement.result_kinds import kind_of_night
from eupnea.messages import Summary
from eupnea.presentation.sentences.numbers import format_rates
from eupnea.samples import Wave, end_of
from eupnea_training import packaging, progress
from eupnea_training.belt.channels import breathing_channels
from eupnea_training.belt.cpap_nights import CpapNight, CpapSplit
from eupnea_training.belt.shallow import shallow_night
from eupnea_training.datasets.nights import Night, is_breathing_record
from eupnea_training.evaluation import event_matching, figures, metrics
from eupnea_training.evaluation.outcomes import Outcome, stream, stream_night
from eupnea_training.evaluation.seen_nights import first_not_trained_on, was_trained_on

_MOST_SHALLOW_NIGHTS = 20
_TRAINING_HOURS_PER_SHALLOW_NIGHT = 20


def with_scores(
    model: Model, folds: Sequence[Model], all_nights: Sequence[Night], cpap: CpapSplit
) -> Model:
    """The model with its scores added to its card.

    A night that it was trained on is scored by the fold that left it out, if there is one.
    """
    card = model.card
    calibrated_folds = [packaging.with_card(fold, calibration=card.calibration) for fold in folds]
    new_nights = []
    fold_by_night = {}
    for night in all_nights:
        if not is_breathing_record(night):
            continue
        if not was_trained_on(model, night):
            new_nights.append(night)
            continue
        fold = first_not_trained_on(calibrated_folds, night)
        if fold:
            fold_by_night[night] = fold

    scores = {}
    if fold_by_night:
        scores["left_out"] = _scores_by_channel(fold_by_night)
    scores["never_trained_on"] = {
        night.name: _describe([stream_night(model, night)]) for night in new_nights
    }
    scores["sleeping_breath_left_out"] = scores_on_cpap(cpap.left_out, model)
    # A briefly trained model is measured as briefly.
    simulated_hours = sum(entry.get("hours", 0) for entry in card.training_data)
    count = min(simulated_hours // _TRAINING_HOURS_PER_SHALLOW_NIGHT + 1, _MOST_SHALLOW_NIGHTS)
    scores["simulated_shallow"] = scores_on_shallow(model, count, cpap.left_out)
    return packaging.with_card(model, scores=card.scores | scores)


def _scores_by_channel(model_by_night: Mapping[Night, Model]) -> dict[str, Any]:
    """The figures of each breathing channel, with each night streamed through its own model."""
    outcomes_by_channel: dict[str, list[Outcome]] = defaultdict(list)
    with progress.stage("Streaming the nights that were left out", len(model_by_night)) as advance:
        for night, model in model_by_night.items():
            for channel, recording in breathing_channels(night).items():
                outcomes_by_channel[channel].append(stream_night(model, night, recording))
            advance()
    return {channel: _describe(outcomes) for channel, outcomes in outcomes_by_channel.items()}


def _describe(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The figures that these nights can give, and a line on each night."""
    description: dict[str, Any] = {}
    for name, value in metrics.rounded(figures.measure(outcomes)).items():
        # The calibration has seen these nights, so the errors of its AHI are measured elsewhere.
        if value is not None and not name.startswith("ahi_"):
            description[name] = value
    description["nights"] = {outcome.night.name: _in_short(outcome.summary) for outcome in outcomes}
    return description


def _in_short(summary: Summary) -> str:
    rates = format_rates(summary.events_per_hour or 0, summary.possible_events_per_hour)
    return f"{rates} an hour in {summary.scored_s / 3600:.1f} h, {kind_of_night(summary)}"


def scores_on_cpap(nights: Sequence[CpapNight], model: Model) -> dict[str, Any]:
    """What the model finds in real sleep with about one event an hour, as flow and as a belt."""
    summaries_by_signal: dict[str, dict[str, Summary]] = defaultdict(dict)
    for night in nights:
        for signal, wave in night.waves_by_signal().items():
            summaries_by_signal[signal][night.path.stem] = stream(model, [wave], signal).summary
    return {
        signal: {
            "events_per_hour": _mean_rate(summaries.values(), "events_per_hour"),
            "possible_events_per_hour": _mean_rate(summaries.values(), "possible_events_per_hour"),
            "nights": {name: _in_short(summary) for name, summary in summaries.items()},
        }
        for signal, summaries in summaries_by_signal.items()
    }


def _mean_rate(summaries: Collection[Summary], field: str) -> float:
    """The mean of one of the summaries' rates, with each night weighted by its scored time."""
    weighted = sum((getattr(summary, field) or 0) * summary.scored_s for summary in summaries)
    scored_s = sum(summary.scored_s for summary in summaries)
    return round(float(weighted / max(scored_s, 1)), 2)


def scores_on_shallow(model: Model, count: int, cpap: Sequence[CpapNight] = ()) -> dict[str, Any]:
    """The figures by event, and the verdicts, on the second simulator's nights of hypopneas.

    There are `count` synthetic nights, and one that is laid into each full night of `cpap`.
    """
    carriers: list[Wave | None] = [None] * count
    for real_night in cpap:
        if end_of(real_night.flow) > SHORTEST_SCORED_S:
            carriers.append(real_night.waves_by_signal()["belt"])
    matches = []
    summaries = []
    for seed, carrier in enumerate(carriers):
        night = shallow_night(seed, carrier=carrier)
        _, detected, summary = stream(model, [night.wave])
        matches.append(event_matching.match(night.events, detected, summary.recorded_s / 3600))
        summaries.append(summary)
    possible_rates = [summary.possible_events_per_hour or 0 for summary in summaries]
    return metrics.rounded(event_matching.per_event(matches)) | {
        "verdicts": figures.count_verdicts([(True, summary) for summary in summaries]),
        "least_possible_per_hour": min(possible_rates),
    }
