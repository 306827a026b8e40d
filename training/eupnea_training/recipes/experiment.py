"""Trains one published method, measures it on nights that it never saw, and may export it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import keras
import numpy as np

from eupnea.errors import InputError, UsageError
from eupnea.inference.model import Model
from eupnea.samples import Floats
from eupnea.scoring.breathing.scorer import APNEA_NEEDED_S
from eupnea_training import packaging, progress
from eupnea_training.datasets.folds import assign_folds, inside_fold, outside_fold
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation import metrics
from eupnea_training.recipes import RECIPES, arousal
from eupnea_training.recipes.method import Budget, FittedMethod, Method, PreparedNight
from eupnea_training.recipes.windows import to_tflite

_MOST_FOLDS = 8  # unless more are asked for
_FEWEST_PEOPLE_TO_HALVE = 8


@dataclass(frozen=True)
class ExperimentResult:
    """A method's figures, and its model for `--model` if it can be exported."""

    figures: dict[str, Any]
    model: Model | None


class _Split(NamedTuple):
    training: list[PreparedNight]
    test: list[PreparedNight]


def run_experiment(
    name: str,
    nights: Sequence[Night],
    *,
    signal: str | None,
    seed: int,
    updates: int | None,
    folds: int | None,
) -> ExperimentResult:
    """Train and measure the recipe of this name.

    Official test nights are the test where there are any; else people are left out in turn.
    """
    if name not in RECIPES:
        raise UsageError(f"no recipe {name!r}; choose from {', '.join([*RECIPES, arousal.NAME])}")
    method = RECIPES[name]
    signal = signal or method.signal
    allowed_signals = (method.signal, *method.also_signals)
    if signal not in allowed_signals:
        raise UsageError(f"{name} scores {' or '.join(allowed_signals)}, not {signal}")
    usable = _prepare(nights, method, signal)
    training = [prepared for prepared in usable if not prepared.night.held_out]
    official_test = [prepared for prepared in usable if prepared.night.held_out]
    if not training:
        raise InputError(f"no training night has the {signal} that {name} needs")
    budget = Budget(updates=updates or method.updates, seed=seed)

    splits = [_Split(training, official_test)] if official_test else _by_fold(training, folds)
    tested = []
    for number, split in enumerate(splits, 1):
        fitted = _fit(method, split.training, budget, f"Training {name}, {number} of {len(splits)}")
        tested += [(prepared, fitted) for prepared in split.test]
    figures: dict[str, Any] = {
        "recipe": name,
        "signal": signal,
        "causal": method.causal,
        "size": fitted.size,
        "updates": budget.updates,
        "nights": len(tested),
        **_measure(tested),
    }
    if method.halvings and _count_people(training) >= _FEWEST_PEOPLE_TO_HALVE:
        figures["random_halves"] = _measure_on_random_halves(method, training, budget)
    can_export = method.causal and fitted.window_model is not None
    return ExperimentResult(
        figures, _export(name, training, budget, figures) if can_export else None
    )


def _prepare(nights: Sequence[Night], method: Method, signal: str) -> list[PreparedNight]:
    """The nights that the method can read. The log says why each other one is left out."""
    usable = []
    with progress.stage(f"Preparing {len(nights)} nights", len(nights)) as advance:
        for night in nights:
            try:
                usable.append(PreparedNight(night, method.prepare(night, signal)))
            except InputError as error:
                progress.log.info("Leaving out %s", error)
            advance()
    return usable


def _fit(
    method: Method, nights: Sequence[PreparedNight], budget: Budget, title: str
) -> FittedMethod:
    progress.log.info("%s", title)
    keras.utils.set_random_seed(budget.seed)
    return method.fit(nights, budget)


def _count_people(nights: Sequence[PreparedNight]) -> int:
    return len({prepared.night.person for prepared in nights})


def _by_fold(nights: Sequence[PreparedNight], count: int | None) -> list[_Split]:
    """The splits of a cross-validation: by default one for each person, from two to eight."""
    count = count or min(max(_count_people(nights), 2), _MOST_FOLDS)
    folds = assign_folds([prepared.night for prepared in nights], count)
    return [
        _Split(outside_fold(nights, folds, fold), inside_fold(nights, folds, fold))
        for fold in sorted(set(folds))
    ]


def _random_halves(nights: Sequence[PreparedNight], count: int, seed: int) -> Iterator[_Split]:
    """Yield so many random splits into halves, by person, with patients dealt out evenly."""
    rng = np.random.default_rng(seed)
    is_patient = {prepared.night.person: bool(prepared.night.elevated) for prepared in nights}
    for _ in range(count):
        shuffled = rng.permutation(list(is_patient))
        patients_last = sorted(shuffled, key=lambda person: is_patient[person])
        first_half = patients_last[::2]
        yield _Split(
            training=[prepared for prepared in nights if prepared.night.person in first_half],
            test=[prepared for prepared in nights if prepared.night.person not in first_half],
        )


def _measure_on_random_halves(
    method: Method, nights: Sequence[PreparedNight], budget: Budget
) -> dict[str, list[float | None]]:
    """Run the paper's own protocol, and give each figure's value in each of its rounds."""
    rounds = []
    for number, split in enumerate(_random_halves(nights, method.halvings, budget.seed), 1):
        title = f"The paper's protocol, {number} of {method.halvings}"
        fitted = _fit(method, split.training, budget, title)
        rounds.append(_measure([(prepared, fitted) for prepared in split.test]))
    return {name: [figures.get(name) for figures in rounds] for name in rounds[0]}


def _export(
    name: str, nights: Sequence[PreparedNight], budget: Budget, figures: dict[str, Any]
) -> Model:
    """Train the recipe once more, on all the training nights, and package it with its figures."""
    method = RECIPES[name]
    fitted = _fit(method, nights, budget, "Training on everyone, for export")
    return packaging.package(
        to_tflite(fitted.window_model),
        signal="belt",
        name=name,
        input="wave",
        delay_s=method.delay_s,
        outputs=["apnea"],
        thresholds={"event": fitted.threshold},
        training_data=packaging.describe_data([prepared.night for prepared in nights]),
        recipe={"name": name, "updates": budget.updates},
        seed=budget.seed,
        scores=figures,
    )


def _measure(tested: Sequence[tuple[PreparedNight, FittedMethod]]) -> dict[str, float | None]:
    """The figures of nights that are each scored by their own fit: ours, and the paper's means."""
    probabilities = []
    decisions = []
    classes = []
    apnea_shares = []
    paper_figures: dict[str, list[float]] = defaultdict(list)
    for prepared, fitted in tested:
        by_second = fitted.per_second(prepared)
        by_minute = _minute_probabilities(by_second, prepared.night)
        is_apnea = by_minute >= fitted.threshold
        probabilities.append(by_minute)
        decisions.append(is_apnea)
        if prepared.night.elevated is not None:
            classes.append(prepared.night.elevated)
            apnea_shares.append(is_apnea.mean())
        if fitted.paper_figures:
            for name, value in fitted.paper_figures(prepared, by_second).items():
                paper_figures[name].append(value)

    truth = np.concatenate([prepared.night.apnea for prepared, _ in tested])
    figures = metrics.per_minute(truth, np.concatenate(probabilities), np.concatenate(decisions))
    figures["night_auc"] = metrics.auroc(np.array(classes, float), np.array(apnea_shares))
    figures |= {name: float(np.mean(values)) for name, values in paper_figures.items()}
    return metrics.rounded(figures)


def _minute_probabilities(by_second: Floats, night: Night) -> Floats:
    """Each minute's probability, made from its seconds' in the way that its label was made.

    A label is either the whole minute's, or says that 5 s of events lie within it.
    """
    minutes = by_second.reshape(-1, 60)
    if night.events is None:
        return np.asarray(minutes.mean(axis=1))
    return np.sort(minutes)[:, -APNEA_NEEDED_S]
