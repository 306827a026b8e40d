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
    """The area under the ROC curve, which takes both classes."""
    return float(roc_auc_score(truth, scores)) if 0 < truth.sum() < len(truth) else np.nan


def auprc(truth: Floats, scores: Floats) -> float:
    """The area under the curve of precision against recall, which takes a positive."""
    return float(average_precision_score(truth, scores)) if truth.any() else np.nan


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's correlation, which takes three pairs and some spread on both sides."""
    if len(first) < 3 or np.ptp(first) == 0 or np.ptp(second) == 0:
        return np.nan
    return float(np.corrcoef(first, second)[0, 1])


def per_minute(truth: Floats, probabilities: Floats, apnea: NDArray[np.bool_]) -> Figures:
    """The figures over all labelled minutes, from each one's probability and decision.

    An unscored minute, whose probability is NaN, counts as normal, with a probability of 0.
    """
    is_labelled = np.isfinite(truth)
    truth = truth[is_labelled]
    probabilities = probabilities[is_labelled]
    apnea = apnea[is_labelled]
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
    """Each figure's 95% interval, from resampling whole people, whose nights are not independent.

    A figure gets none from one person alone, or unless most rounds can give it.
    """
    people = len(by_person)
    if people == 1:
        return {}
    rng = np.random.default_rng(0)
    figures_by_round = []
    for drawn_people in rng.integers(people, size=(rounds, people)):
        resampled: list[Item] = []
        for person in drawn_people:
            resampled += by_person[person]
        figures_by_round.append(measure(resampled))

    intervals = {}
    for name in figures_by_round[0]:
        values = np.array([figures.get(name, np.nan) for figures in figures_by_round])
        values = values[np.isfinite(values)]
        if len(values) > rounds / 2:
            low, high = np.percentile(values, (2.5, 97.5))
            intervals[name] = (round(float(low), 4), round(float(high), 4))
    return intervals


def rounded(figures: Mapping[str, float]) -> dict[str, float | None]:
    """The figures as they go into JSON: to four places, and with None for NaN."""
    return {
        name: round(value, 4) if np.isfinite(value) else None for name, value in figures.items()
    }
