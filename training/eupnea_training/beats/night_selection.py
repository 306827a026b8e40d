"""Chooses the beat card's thresholds for whole nights, from cross-validated ones.

They are limits on the AS ratio, which is the share of sleep that is spent in apnea minutes, and
the interval around it. docs/reference/training.md says what each is set to achieve.
"""

from collections.abc import Sequence
from math import ceil, floor

import numpy as np
from scipy.optimize import linprog

from eupnea.judgement.opinions.beats import INTERVAL_KNOTS, verdict_on_ratio
from eupnea.judgement.opinions.opinion import SHORTEST_SCORED_S
from eupnea.samples import Floats
from eupnea_training.beats.minute_selection import PROVISIONAL
from eupnea_training.evaluation import figures, metrics
from eupnea_training.evaluation.outcomes import Outcome, minute_values

_FALSE_REASSURANCE = 0.02  # the chance that a further patient falls under `night_clear`
_FALSE_ALARM = 0.05  # the share of other people's nights that may reach `night_elevated`
_HEADROOM = 0.9  # the next patient may score lower than the lowest seen
_OUTSIDE_EACH_END = 0.1  # the share of the experts' ratios beyond each end of the interval
_RATIO_STEP = 0.001


def select(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """The thresholds for nights. The limits are left out unless there are patients and others.

    `outcomes` must come from the final calibration and thresholds for minutes and sleep.
    """
    pairs = np.array(
        [(outcome.summary.as_ratio, experts_ratio(outcome)) for outcome in outcomes], float
    )
    ratios, experts = pairs[np.isfinite(pairs).all(axis=1)].T
    thresholds = {"night": PROVISIONAL["night"]}
    if len(ratios):
        thresholds |= _interval_knots(ratios, experts)

    patients, others = full_nights_by_class(outcomes)
    if not (patients and others):
        return thresholds
    clear = below_nearly_all([ratio_of(outcome) for outcome in patients])
    elevated = max(above_nearly_all([ratio_of(outcome) for outcome in others]), clear)
    thresholds |= {"night_clear": round(clear, 3), "night_elevated": elevated}
    thresholds["night"] = _most_decisive_line(ratios, thresholds)
    return thresholds | _limits_in_effect(thresholds)


def full_nights_by_class(outcomes: Sequence[Outcome]) -> tuple[list[Outcome], list[Outcome]]:
    """The full nights of patients, and those of people who are known not to be.

    Shorter nights are never ruled out, so they say nothing of where that is safe.
    """
    full = [outcome for outcome in outcomes if outcome.summary.scored_s >= SHORTEST_SCORED_S]
    patients = [outcome for outcome in full if outcome.night.elevated]
    others = [outcome for outcome in full if outcome.night.elevated is False]
    return patients, others


def ratio_of(outcome: Outcome) -> float:
    """The night's AS ratio, or 0 if it got none."""
    return outcome.summary.as_ratio or 0


def below_nearly_all(patients_ratios: list[float]) -> float:
    """A limit that a further patient has about a 2% chance of falling under, less a tenth."""
    # One more patient is equally likely to fall at any rank among these.
    rank = max(floor(_FALSE_REASSURANCE * (len(patients_ratios) + 1)) - 1, 0)
    return _HEADROOM * sorted(patients_ratios)[rank]


def above_nearly_all(ratios: list[float]) -> float:
    """A limit, in whole thousandths, just above all but the highest 5% of the ratios."""
    allowed_above = floor(_FALSE_ALARM * len(ratios))
    highest_below = sorted(ratios, reverse=True)[allowed_above]
    return round(ceil(highest_below / _RATIO_STEP + 0.5) * _RATIO_STEP, 3)


def _most_decisive_line(ratios: Floats, thresholds: dict[str, float]) -> float:
    """The `night` threshold, between the two limits, that leaves the most nights their verdict.

    A night whose interval spans this line gets none. Of equally good lines it is the middle one.
    """
    last = thresholds["night_elevated"] + _RATIO_STEP / 2
    lines = np.arange(thresholds["night_clear"], last, _RATIO_STEP).round(3)
    undecided = []
    for line in lines:
        verdicts = [verdict_on_ratio(ratio, thresholds | {"night": line}) for ratio in ratios]
        undecided.append(verdicts.count("inconclusive"))
    best = lines[np.array(undecided) == min(undecided)]
    return float(best[len(best) // 2])


def _limits_in_effect(thresholds: dict[str, float]) -> dict[str, float]:
    """The ratios at which the verdict really changes, for the card to state.

    A verdict needs both the ratio to be past its limit and the ratio's interval to be clear of the
    threshold, so the interval can be the stricter of the two. This tries every ratio. As the ratio
    rises, the verdicts come in three runs (not elevated, inconclusive, elevated), so counting the
    first and the last gives the two boundaries.
    """
    every_ratio = np.arange(0, 1, _RATIO_STEP).round(3).tolist()
    verdicts = [verdict_on_ratio(ratio, thresholds) for ratio in every_ratio]
    return {
        "night_clear": round(verdicts.count("not_elevated") * _RATIO_STEP, 3),
        "night_elevated": round(1 - verdicts.count("elevated") * _RATIO_STEP, 3),
    }


def experts_ratio(outcome: Outcome) -> float:
    """The AS ratio, had the experts labelled the same scored minutes. Apnea counts as sleep."""
    labels = outcome.night.apnea
    is_known = np.isfinite(labels) & np.isfinite(outcome.probabilities)
    is_called_wake = minute_values(outcome, "asleep") == 0
    is_asleep = is_known & (~is_called_wake | (labels == 1))
    return metrics.mean(labels[is_asleep])


def scores_of(outcomes: Sequence[Outcome]) -> dict[str, float | None]:
    """The card's figures for nights: the ratio's AUC, and its interval's coverage and width."""
    rows = []
    for outcome in outcomes:
        interval = outcome.summary.as_ratio_interval
        by_experts = experts_ratio(outcome)
        if interval and np.isfinite(by_experts):
            rows.append((*interval, by_experts))
    low, high, experts = np.array(rows).reshape(-1, 3).T
    is_covered = (low - _RATIO_STEP <= experts) & (experts <= high + _RATIO_STEP)
    measured = {
        "auc": figures.measure(outcomes)["night_auc"],
        "interval_coverage": metrics.mean(is_covered),
        "interval_mean_width": metrics.mean(high - low),
    }
    return metrics.rounded(measured)


def _interval_knots(ratios: Floats, experts: Floats) -> dict[str, float]:
    """The two curves from a measured ratio to the ends of its interval, by their knots' names."""
    thresholds: dict[str, float] = {}
    quantiles = (_OUTSIDE_EACH_END, 1 - _OUTSIDE_EACH_END)
    for knots, quantile in zip(INTERVAL_KNOTS, quantiles, strict=True):
        heights = _quantile_curve(ratios, experts, quantile, list(knots.values()))
        thresholds |= dict(zip(knots, heights, strict=True))
    return thresholds


def _quantile_curve(
    ratios: Floats, experts: Floats, quantile: float, knots: list[float]
) -> list[float]:
    """The heights at `knots` of a piecewise linear curve under which `quantile` of `experts` lie.

    This is quantile regression as a linear programme. Its unknowns are the heights, then how far
    each night lies above the curve, and then how far below. The curve never falls. It stays under
    the diagonal for the interval's low end, and over it for the high one.
    """
    nights = len(ratios)
    one_knot_each = np.eye(len(knots))
    share_of_knots = np.column_stack([np.interp(ratios, knots, unit) for unit in one_knot_each])
    falls_between_knots = -np.diff(one_knot_each, axis=0)
    # Where no night decides a knot, this small cost sends it to the wide side.
    cost_of_heights = np.full(len(knots), (0.5 - quantile) * 1e-6)
    costs = (cost_of_heights, np.full(nights, quantile), np.full(nights, 1 - quantile))
    height_bounds = [(0, knot) if quantile < 0.5 else (knot, 1) for knot in knots]
    residual_bounds = [(0, None)] * (2 * nights)
    solution = linprog(
        np.concatenate(costs),
        A_ub=np.hstack((falls_between_knots, np.zeros((len(falls_between_knots), 2 * nights)))),
        b_ub=np.zeros(len(falls_between_knots)),
        A_eq=np.hstack((share_of_knots, np.eye(nights), -np.eye(nights))),
        b_eq=experts,
        bounds=[*height_bounds, *residual_bounds],
    )
    assert solution.x is not None
    return [round(float(height), 3) for height in solution.x[: len(knots)]]
