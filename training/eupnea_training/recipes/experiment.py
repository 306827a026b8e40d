"""Trains and measures one recipe."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np

from eupnea.errors import InputError, UsageError
from eupnea.inference.model import Model
from eupnea_training import packaging, progress
from eupnea_training.datasets.folds import assign_folds
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation import metrics
from eupnea_training.recipes import RECIPES, arousal
from eupnea_training.recipes.method import Budget, FittedMethod, PreparedNight
from eupnea_training.recipes.windows import to_tflite

_FEWEST_TO_HALVE = 8


@dataclass(frozen=True)
class ExperimentResult:
    figures: dict[str, Any]
    model: Model | None


def run(
    name: str,
    nights: Sequence[Night],
    *,
    signal: str | None,
    seed: int,
    updates: int | None,
    folds: int | None,
) -> ExperimentResult:
    """Official test nights are the test where there are any; else people are left out in turn."""
    if name not in RECIPES:
        raise UsageError(f"no recipe {name!r}; choose from {', '.join([*RECIPES, arousal.NAME])}")
    method = RECIPES[name]
    if (signal := signal or method.signal) not in (
        signals := (method.signal, *method.also_signals)
    ):
        raise UsageError(f"{name} scores {' or '.join(signals)}, not {signal}")
    items = []
    with progress.stage(f"Preparing {len(nights)} nights", len(nights)) as advance:
        for night in nights:
            try:
                items.append(PreparedNight(night, method.prepare(night, signal)))
            except InputError as error:
                progress.log.info("Leaving out %s", error)
            advance()
    if not (training := [item for item in items if not item.night.held_out]):
        raise InputError(f"no training night has the {signal} that {name} needs")
    budget = Budget(updates=updates or method.updates, seed=seed)

    def fit(members: Sequence[PreparedNight], title: str) -> FittedMethod:
        progress.log.info("%s", title)
        keras.utils.set_random_seed(seed)
        return method.fit(members, budget)

    splits = [(training, [item for item in items if item.night.held_out])]
    if not splits[0][1]:
        people = len({item.night.person for item in items})
        fold_of = assign_folds([item.night for item in items], folds or min(max(people, 2), 8))
        splits = [
            (
                [i for i, f in zip(items, fold_of, strict=True) if f != fold],
                [i for i, f in zip(items, fold_of, strict=True) if f == fold],
            )
            for fold in sorted(set(fold_of))
        ]
    tested = []
    for number, (taught, left_out) in enumerate(splits, 1):
        fitted = fit(taught, f"Training {name}, {number} of {len(splits)}")
        tested += [(item, fitted) for item in left_out]
    figures = {"recipe": name, "signal": signal, "causal": method.causal, "size": fitted.size}
    figures |= {"updates": budget.updates, "nights": len(tested), **_measure(tested)}
    if method.halvings and len({item.night.person for item in training}) >= _FEWEST_TO_HALVE:
        rounds = []
        for number, (taught, left_out) in enumerate(_halves(training, method.halvings, seed), 1):
            halved = fit(taught, f"The paper's protocol, {number} of {method.halvings}")
            rounds.append(_measure([(item, halved) for item in left_out]))
        figures["random_halves"] = {key: [each.get(key) for each in rounds] for key in rounds[0]}
    if not (method.causal and fitted.windows):
        return ExperimentResult(figures, None)
    fitted = fit(training, "Training on everyone, for export")
    model = packaging.package(
        to_tflite(fitted.windows),
        signal="belt",
        name=name,
        input="wave",
        delay_s=method.delay_s,
        outputs=["apnea"],
        thresholds={"event": fitted.threshold},
        training_data=packaging.describe_data([item.night for item in training]),
        recipe={"name": name, "updates": budget.updates},
        seed=seed,
        scores=figures,
    )
    return ExperimentResult(figures, model)


def _halves(
    items: Sequence[PreparedNight], count: int, seed: int
) -> Iterator[tuple[list[PreparedNight], list[PreparedNight]]]:
    """By person, with patients and others dealt out evenly."""
    rng = np.random.default_rng(seed)
    is_patient = {item.night.person: bool(item.night.elevated) for item in items}
    for _ in range(count):
        first = sorted(rng.permutation(list(is_patient)), key=is_patient.__getitem__)[::2]
        yield (
            [item for item in items if item.night.person in first],
            [item for item in items if item.night.person not in first],
        )


def _measure(tested: Sequence[tuple[PreparedNight, FittedMethod]]) -> dict[str, float | None]:
    minutes, flags = [], []
    remarks: dict[str, list[float]] = defaultdict(list)
    for item, fitted in tested:
        seconds = fitted.per_second(item)
        # As the labels were made: a whole minute's, or that of 5 s of events within it.
        rows = seconds.reshape(-1, 60)
        minutes.append(rows.mean(axis=1) if item.night.events is None else np.sort(rows)[:, -5])
        flags.append(minutes[-1] >= fitted.threshold)
        for remark, value in fitted.remarks(item, seconds).items():
            remarks[remark].append(value)
    truth = np.concatenate([item.night.apnea for item, _ in tested])
    figures = metrics.per_minute(truth, np.concatenate(minutes), np.concatenate(flags))
    judged = [
        (i.night.elevated, f.mean())
        for (i, _), f in zip(tested, flags, strict=True)
        if i.night.elevated is not None
    ]
    figures["night_auc"] = metrics.auroc(*np.array(judged, float).reshape(-1, 2).T)
    return metrics.rounded(
        figures | {name: float(np.mean(values)) for name, values in remarks.items()}
    )
