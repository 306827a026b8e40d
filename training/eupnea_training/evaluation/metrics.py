"""Figures from labels and outputs. A figure that the data can't give is NaN."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import average_precision_score, roc_auc_score

from eupnea.samples import Floats

Figures: TypeAlias = dict[str, float]
Item = TypeVar("Item")


def mean(values: NDArray[np.bool_] | Floats) -> float:
    return float(values.mean()) if len(values) else np.nan


def auroc(truth: Floats, scores: Floats) -> float:
    return float(roc_auc_score(truth, scores)) if 0 < truth.sum() < len(truth) else np.nan


def auprc(truth: Floats, scores: Floats) -> float:
    return float(average_precision_score(truth, scores)) if truth.any() else np.nan


def correlation(first: Floats, second: Floats) -> float:
    if len(first) < 3 or not (np.ptp(first) and np.ptp(second)):
        return np.nan
    return float(np.corrcoef(first, second)[0, 1])


def per_minute(truth: Floats, probabilities: Floats, apnea: NDArray[np.bool_]) -> Figures:
    """Over all labelled minutes. An unscored minute (NaN) counts as normal, with probability 0."""
    known = np.isfinite(truth)
    truth, probabilities, apnea = truth[known], probabilities[known], apnea[known]
    scores = np.nan_to_num(probabilities)
    return {
        "accuracy": mean(apnea == truth),
        "sensitivity": mean(apnea[truth == 1]),
        "specificity": mean(~apnea[truth == 0]),
        "auroc": auroc(truth, scores),
        "auprc": auprc(truth, scores),
        "coverage": mean(np.isfinite(probabilities)),
    }


def bootstrap(
    by_person: Sequence[Sequence[Item]],
    measure: Callable[[list[Item]], Figures],
    *,
    rounds: int = 400,
) -> dict[str, tuple[float, float]]:
    """95% intervals from resampling whole people, whose nights are not independent."""
    rng = np.random.default_rng(0)
    draws = [
        measure([item for index in picks for item in by_person[index]])
        for picks in rng.integers(len(by_person), size=(rounds, len(by_person)))
    ]
    intervals = {}
    for name in draws[0]:
        values = [draw[name] for draw in draws if np.isfinite(draw.get(name, np.nan))]
        if len(by_person) > 1 and len(values) > rounds / 2:
            low, high = np.percentile(values, (2.5, 97.5))
            intervals[name] = (round(float(low), 4), round(float(high), 4))
    return intervals


def rounded(figures: Mapping[str, float]) -> dict[str, float | None]:
    return {name: round(v, 4) if np.isfinite(v) else None for name, v in figures.items()}
