"""The figures in a breathing model's card. All but the rule's come through the streaming path."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from eupnea.errors import InputError
from eupnea.inference.model import Model
from eupnea.judgement.opinions.opinion import SHORTEST_SCORED_S
from eupnea.judgement.result_kinds import kind_of_night
from eupnea.messages import Summary
from eupnea.presentation.sentences.numbers import format_rates
from eupnea.samples import end_of
from eupnea.sources.files import read_recording
from eupnea.sources.recording import Recording
from eupnea_training import packaging, progress
from eupnea_training.belt import amplitude_rule as rules
from eupnea_training.belt.cpap_nights import CpapNight, CpapSplit
from eupnea_training.belt.examples import FramedWave
from eupnea_training.belt.shallow import shallow_night
from eupnea_training.datasets.nights import Night, breathes
from eupnea_training.evaluation import event_matching, figures, metrics
from eupnea_training.evaluation.outcomes import Outcome, stream, stream_night

SHALLOW_NIGHTS = 20
_RATES = ("events_per_hour", "possible_events_per_hour")
_CHANNELS: dict[str, list[dict[str, Any]]] = {
    "abdomen": [{}],
    "chest": [{"channel": name} for name in ("Resp C", "thor", "chest", "ribcage")],
    "flow": [{"signal": "flow"}],
}


def channels_of(night: Night) -> dict[str, Recording]:
    """The night's breathing channels. Its preferred belt counts as the abdominal one."""
    found: dict[str, Recording] = {}
    for title, requests in _CHANNELS.items():
        for request in requests:
            with suppress(InputError):
                recording = read_recording(night.path, **request)
                if all(recording.channel != each.channel for each in found.values()):
                    found.setdefault(title, recording)
    return found


def with_scores(
    model: Model, folds: Sequence[Model], everyone: Sequence[Night], sleep: CpapSplit
) -> Model:
    """The figures of the finished model, and of its training nights by the folds without them."""
    card, scores = model.card, {}
    nights = [night for night in everyone if breathes(night)]
    new = [night for night in nights if figures.unseen_by([model], night)]
    calibrated = [packaging.with_card(each, calibration=card.calibration) for each in folds]
    known = {n: fold for n in nights if n not in new and (fold := figures.unseen_by(calibrated, n))}
    if known:
        scores["left_out"] = left_out(list(known), list(known.values()))
    scores["never_trained_on"] = unseen(new, model)
    scores["sleeping_breath_left_out"] = on_sleep(sleep.left_out, model)
    # A briefly trained model is measured as briefly.
    count = min(sum(data.get("hours", 0) for data in card.training_data) // 20 + 1, SHALLOW_NIGHTS)
    scores["simulated_shallow"] = on_shallow(model, count, sleep.left_out)
    return packaging.with_card(model, scores=card.scores | scores)


def _in_short(summary: Summary) -> str:
    rates = format_rates(summary.events_per_hour or 0, summary.possible_events_per_hour)
    return f"{rates} an hour in {summary.scored_s / 3600:.1f} h, {kind_of_night(summary)}"


def _describe(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    measured = metrics.rounded(figures.measure(outcomes))
    # The calibration has seen these nights, so its errors are measured elsewhere.
    return {n: v for n, v in measured.items() if v is not None and not n.startswith("ahi_")} | {
        "nights": {each.night.name: _in_short(each.summary) for each in outcomes},
    }


def left_out(nights: Sequence[Night], models: Sequence[Model]) -> dict[str, Any]:
    """Each night by the model that never saw its person."""
    found: dict[str, list[Outcome]] = {}
    with progress.stage("Streaming the nights that were left out", len(nights)) as advance:
        for night, model in zip(nights, models, strict=True):
            for title, recording in channels_of(night).items():
                found.setdefault(title, []).append(stream_night(model, night, recording))
            advance()
    return {title: _describe(outcomes) for title, outcomes in found.items()}


def unseen(nights: Sequence[Night], model: Model) -> dict[str, Any]:
    return {night.name: _describe([stream_night(model, night)]) for night in nights}


def baseline(
    nights: Sequence[Night], framed: Sequence[FramedWave], folds: list[int]
) -> dict[str, float]:
    """The amplitude rule, tuned on the other folds; and tuned on all, which flatters it."""
    right = np.array(
        [rules.minutes_right(each, night.apnea) for night, each in zip(nights, framed, strict=True)]
    )
    minutes = sum(int(np.isfinite(night.apnea).sum()) for night in nights)
    fold_of = np.array(folds)
    honest = sum(
        right[fold_of == fold, np.argmax(right[fold_of != fold].sum(axis=0))].sum()
        for fold in set(folds)
    )
    return {
        "accuracy": round(float(honest / minutes), 4),
        "accuracy_if_tuned_on_all": round(float(right.sum(axis=0).max() / minutes), 4),
    }


def on_sleep(nights: Sequence[CpapNight], model: Model) -> dict[str, Any]:
    """Real breathing with about one event an hour, as airflow and as a belt would show it."""
    found: dict[str, dict[str, Summary]] = {}
    for night in nights:
        for signal, wave in night.forms.items():
            found.setdefault(signal, {})[night.path.stem] = stream(model, [wave], signal)[-1]

    def mean(summaries: Collection[Summary], rate: str) -> float:
        count = sum((getattr(each, rate) or 0) * each.scored_s for each in summaries)
        return round(float(count / max(sum(each.scored_s for each in summaries), 1)), 2)

    return {
        signal: {rate: mean(summaries.values(), rate) for rate in _RATES}
        | {"nights": {name: _in_short(summary) for name, summary in summaries.items()}}
        for signal, summaries in found.items()
    }


def on_shallow(model: Model, count: int, carriers: Sequence[CpapNight] = ()) -> dict[str, Any]:
    """The second simulator's nights: `count` synthetic ones, and one in each whole real night."""
    real = [night.forms["belt"] for night in carriers if end_of(night.flow) > SHORTEST_SCORED_S]
    matched, summaries = [], []
    for seed, carrier in enumerate([*[None] * count, *real]):
        night = shallow_night(seed, carrier=carrier)
        _, found, summary = stream(model, [night.wave])
        matched.append(event_matching.match(night.events, found, summary.recorded_s / 3600))
        summaries.append(summary)
    return metrics.rounded(event_matching.per_event(matched)) | {
        "verdicts": figures.count_verdicts([(True, summary) for summary in summaries]),
        "least_possible_per_hour": min(each.possible_events_per_hour or 0 for each in summaries),
    }
