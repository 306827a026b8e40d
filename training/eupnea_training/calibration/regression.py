"""Fits one signal's calibration: three quantile regressions from its rates to the AHI.

They give the estimate (`ahi`) and the two ends of its range (`low` and `high`).
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linprog

from eupnea.inference.card import Calibration
from eupnea.judgement.ahi_classes import MILD_AHI
from eupnea.judgement.opinions.by_signal import opinion_of
from eupnea.samples import Floats
from eupnea_training.calibration.cases import CalibrationCase

FEWEST_PEOPLE = 6
# The rates that each figure is a weighted sum of, by signal. The first is its main rate.
# Counts of events make the estimate, as a share of minutes means another AHI in each laboratory.
# Heartbeats need that share too: many patients' events end without a surge.
# Only what is sure raises the low end, and anything that is suspicious the high one.
_RATE_NAMES: dict[str, dict[str, tuple[str, ...]]] = {
    "rr": {"low": ("surges", "ratio"), "ahi": ("surges", "ratio"), "high": ("surges", "ratio")},
    "spo2": {"low": ("dips", "ratio"), "ahi": ("dips",), "high": ("falls", "ratio")},
    "belt": {"low": ("sure",), "ahi": ("sure",), "high": ("possible",)},
    "flow": {"low": ("weighted",), "ahi": ("weighted",), "high": ("possible",)},
}
_QUANTILES_OF_ENDS = {"low": 0.1, "high": 0.9}
# An end's main rate weighs at least this share of the estimate's. Derived AHIs favour the ratio, as
# they come from the labels that the network learnt. The ends must follow the count of events too,
# or they would part from the estimate.
_TIED_SHARE = 0.5
# The rated oxygen nights are mostly scored by older rules, which count fewer hypopneas. By today's,
# every dip that ends a shallow spell is an event.
_LEAST_SCALE = {"dips": 1.0}
_SPLICED_WEIGHT = 0.5
_DERIVED_WEIGHT = 0.1


def fit(cases: Sequence[CalibrationCase]) -> Calibration | None:
    """The calibration from cases of one signal alone, of which those that can be judged count.

    None if they are of too few people, or all on one side of an AHI of 15.
    """
    usable = []
    rates = []
    for case in cases:
        opinion = opinion_of(case.evidence.signals[0])
        if not opinion.shortfall_reasons:
            usable.append(case)
            rates.append(opinion.rates)
    people = {case.person for case in usable if case.kind == "real"}
    sides = {case.is_elevated for case in usable}
    if len(people) < FEWEST_PEOPLE or len(sides) < 2:
        return None

    names = _RATE_NAMES[usable[0].signals]
    truth = np.array([case.ahi for case in usable])
    weights = _weights_by_person(usable)
    estimate = _regress(
        rates,
        truth,
        weights * [_trust_in_ahi(case) for case in usable],
        names=names["ahi"],
        quantile=0.5,
        least_main_scale=_LEAST_SCALE.get(names["ahi"][0], 0),
        has_base=False,  # no events, no apnea
    )
    calibration = {"ahi": estimate}
    for end, quantile in _QUANTILES_OF_ENDS.items():
        calibration[end] = _regress(
            rates,
            truth,
            weights,
            names=names[end],
            quantile=quantile,
            least_main_scale=_TIED_SHARE * sum(estimate.values()),
            has_base=True,
        )
    return calibration


def _weights_by_person(cases: Sequence[CalibrationCase]) -> Floats:
    """Weights by which each person counts once, and their spliced nights for half of that again."""
    counts = Counter((case.person, case.is_spliced) for case in cases)
    weights = []
    for case in cases:
        total = _SPLICED_WEIGHT if case.is_spliced else 1
        weights.append(total / counts[case.person, case.is_spliced])
    return np.array(weights)


def _trust_in_ahi(case: CalibrationCase) -> float:
    """A case's weight in the estimate: small if its AHI was only worked out from labels.

    Such an AHI can show the scatter, but hardly the scale.
    """
    return 1 if case.is_rated and not case.is_spliced else _DERIVED_WEIGHT


def _regress(
    rates: Sequence[Mapping[str, float]],
    truth: Floats,
    weights: Floats,
    *,
    names: tuple[str, ...],
    quantile: float,
    least_main_scale: float,
    has_base: bool,
) -> dict[str, float]:
    """The factor on each named rate, and any constant `base`, that give a quantile of the AHI.

    No factor is negative, and that of the first rate is at least `least_main_scale`.
    """
    main_name, *other_names = names
    columns = {}
    lower_bounds: list[float | None] = []
    if has_base:
        columns["base"] = np.ones(len(rates))
        lower_bounds.append(None)
    for name in names:
        columns[name] = np.array([case_rates[name] for case_rates in rates], float)
    lower_bounds += [least_main_scale] + [0] * len(other_names)
    # Errors grow with the rate. Unweighted, severe nights would decide where the line is.
    weights = weights / np.sqrt(columns[main_name] + MILD_AHI)
    matrix = np.column_stack(list(columns.values()))
    factors = _quantile_regression(matrix, truth, weights, quantile, lower_bounds)
    return dict(zip(columns, factors, strict=True))


def _quantile_regression(
    matrix: Floats,
    truth: Floats,
    weights: Floats,
    quantile: float,
    lower_bounds: Sequence[float | None],
) -> list[float]:
    """A factor for each column, by a linear programme: scikit-learn's own takes no bounds.

    The unknowns are the factors, then how far each truth lies above the fit, and then below it.
    """
    rows, columns = matrix.shape
    factor_bounds = [(least, None) for least in lower_bounds]
    residual_bounds = [(0, None)] * (2 * rows)
    solution = linprog(
        np.concatenate((np.zeros(columns), quantile * weights, (1 - quantile) * weights)),
        A_eq=np.hstack((matrix, np.eye(rows), -np.eye(rows))),
        b_eq=truth,
        bounds=[*factor_bounds, *residual_bounds],
    )
    assert solution.x is not None
    return [round(float(factor), 3) for factor in solution.x[:columns]]
