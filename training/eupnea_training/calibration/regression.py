"""Quantile regression from a signal's rates to the AHI."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog

from eupnea.inference.card import Calibration
from eupnea.judgement.ahi_classes import MILD_AHI
from eupnea.judgement.opinions.by_signal import opinion_of
from eupnea.samples import Floats
from eupnea_training.calibration.cases import CalibrationCase

FEWEST_PEOPLE = 6
# Only counts of events make the estimate: a share of minutes means another AHI in each laboratory.
# Only what is sure raises the low end, and anything that is suspicious the high one.
_RATES: dict[str, dict[str, tuple[str, ...]]] = {
    "rr": {"low": ("surges",), "ahi": ("surges",), "high": ("surges", "ratio")},
    "spo2": {"low": ("dips", "ratio"), "ahi": ("dips",), "high": ("falls", "ratio")},
    "belt": {"low": ("sure",), "ahi": ("sure",), "high": ("possible",)},
    "flow": {"low": ("weighted",), "ahi": ("weighted",), "high": ("possible",)},
}
_QUANTILES = {"ahi": 0.5, "low": 0.1, "high": 0.9}
# Derived AHIs favour the ratio, as they come from the labels that the network learnt. The ends must
# follow the count of events too, or they would part from the estimate.
_TIED_SHARE = 0.5
# The rated oxygen nights are mostly scored by older rules, which count fewer hypopneas.
_LEAST_SCALE = {"dips": 0.95}
_SPLICED_WEIGHT = 0.5
_DERIVED_WEIGHT = 0.1


def fit(trials: Sequence[CalibrationCase]) -> Calibration | None:
    """From the trials of one signal alone. None if they are of too few people, or all alike."""
    rows = [(t, own.rates) for t in trials if not (own := opinion_of(t.evidence.signals[0])).lack]
    used = [trial for trial, _ in rows]
    people = {trial.person for trial in used if trial.kind == "real"}
    if len(people) < FEWEST_PEOPLE or len({trial.is_elevated for trial in used}) < 2:
        return None
    truth = np.array([trial.ahi for trial in used])
    calibration: Calibration = {}
    for figure, quantile in _QUANTILES.items():
        names = _RATES[used[0].signals][figure]
        is_end = figure != "ahi"  # the estimate has no base: no events, no apnea
        columns = np.array([[1] * is_end + [rates[name] for name in names] for _, rates in rows])
        weights = _weights(used) * [1 if is_end else _trust_in_ahi(trial) for trial in used]
        # Errors grow with the rate. Unweighted, severe nights would decide where the line is.
        weights /= np.sqrt([rates[names[0]] + MILD_AHI for _, rates in rows])
        least = _LEAST_SCALE.get(names[0], 0)
        if is_end:
            least = _TIED_SHARE * sum(calibration["ahi"].values())
        bounds = [(least if name == names[0] else 0, None) for name in names]
        found = _regress(columns, truth, weights, quantile, [(None, None)] * is_end + bounds)
        calibration[figure] = dict(zip(("base",) * is_end + names, found, strict=True))
    return calibration


def _weights(trials: Sequence[CalibrationCase]) -> Floats:
    """Each person counts once, and their spliced nights for a part of that again."""
    keys = [(trial.person, trial.is_spliced) for trial in trials]
    counts = Counter(keys)
    return np.array([(_SPLICED_WEIGHT if key[1] else 1) / counts[key] for key in keys])


def _trust_in_ahi(trial: CalibrationCase) -> float:
    """An AHI that was worked out from labels can show the scatter, but hardly the scale."""
    return 1 if trial.is_rated and not trial.is_spliced else _DERIVED_WEIGHT


def _regress(
    columns: Floats,
    truth: Floats,
    weights: Floats,
    quantile: float,
    bounds: Sequence[tuple[float | None, None]],
) -> list[float]:
    """scikit-learn's quantile regression can't keep a weight from going negative."""
    count, width = columns.shape
    solved = linprog(
        np.concatenate((np.zeros(width), quantile * weights, (1 - quantile) * weights)),
        A_eq=np.hstack((columns, np.eye(count), -np.eye(count))),
        b_eq=truth,
        bounds=[*bounds, *[(0, None)] * 2 * count],
    )
    assert solved.x is not None
    return [round(float(value), 3) for value in solved.x[:width]]
