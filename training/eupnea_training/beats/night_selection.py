"""The limits on the AS ratio, and its interval, from cross-validated nights."""

from collections.abc import Sequence
from math import ceil, floor

import numpy as np
from scipy.optimize import linprog

from eupnea.judgement.opinions.beats import INTERVAL_KNOTS, verdict_on
from eupnea.judgement.opinions.opinion import SHORTEST_SCORED_S, SHORTEST_TO_RULE_IN_S, early_ratio
from eupnea.samples import Floats
from eupnea_training.beats.minute_selection import PROVISIONAL, field_of
from eupnea_training.evaluation import figures, metrics
from eupnea_training.evaluation.outcomes import Outcome

FALSE_REASSURANCE = 0.02
FALSE_ALARM = 0.05
_OUTSIDE_EACH_END = 0.1
HEADROOM = 0.9  # the next patient may score lower than the lowest seen
_STEP = 0.001


def select(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """`outcomes` must come from the final calibration and thresholds for minutes and sleep."""
    pairs = np.array([(o.summary.as_ratio, experts_ratio(o)) for o in outcomes], float)
    ratios, experts = pairs[np.isfinite(pairs).all(axis=1)].T
    thresholds = {"night": PROVISIONAL["night"]}
    if len(ratios):
        shares = (_OUTSIDE_EACH_END, 1 - _OUTSIDE_EACH_END)
        for knots, share in zip(INTERVAL_KNOTS, shares, strict=True):
            curve = _quantile_curve(ratios, experts, share, list(knots.values()))
            thresholds |= dict(zip(knots, curve, strict=True))
    # Shorter nights are never ruled out, so they say nothing of where that is safe.
    full = [o for o in outcomes if o.summary.scored_s >= SHORTEST_SCORED_S]
    sick = sorted(o.summary.as_ratio or 0 for o in full if o.night.elevated)
    others = [o for o in full if o.night.elevated is False]
    if not (sick and others):
        return thresholds
    # One more patient is equally likely to fall at any rank among these.
    clear = HEADROOM * sick[max(floor(FALSE_REASSURANCE * (len(sick) + 1)) - 1, 0)]
    elevated = max(above_nearly_all([o.summary.as_ratio or 0 for o in others]), clear)
    overwhelming = max(above_nearly_all([worst_stretch(o) for o in others]), elevated)
    thresholds |= {
        "night_clear": round(clear, 3),
        "night_elevated": elevated,
        "night_overwhelming": overwhelming,
    }
    # The line that no interval may span goes where it leaves the most nights their verdict.
    lines = np.arange(round(clear, 3), elevated + _STEP / 2, _STEP).round(3)
    undecided = np.array(
        [
            [verdict_on(r, thresholds | {"night": line}) for r in ratios].count("inconclusive")
            for line in lines
        ]
    )
    best = lines[undecided == undecided.min()]
    thresholds["night"] = float(best[len(best) // 2])
    # The interval may have narrowed either answer further; the card says what holds in the end.
    grid = np.arange(0, 1, _STEP).round(3).tolist()
    said = [verdict_on(ratio, thresholds) for ratio in grid]
    return thresholds | {
        "night_clear": round(said.count("not_elevated") * _STEP, 3),
        "night_elevated": round(1 - said.count("elevated") * _STEP, 3),
    }


def experts_ratio(outcome: Outcome) -> float:
    """The AS ratio, had the experts labelled the same scored minutes. Apnea counts as sleep."""
    labels = outcome.night.apnea
    known = np.isfinite(labels) & np.isfinite(outcome.probabilities)
    asleep = known & ((field_of(outcome, "asleep") != 0) | (labels == 1))
    return float(labels[asleep].mean()) if asleep.any() else np.nan


def scores_of(outcomes: Sequence[Outcome]) -> dict[str, float | None]:
    rows = [(*ends, experts_ratio(o)) for o in outcomes if (ends := o.summary.as_ratio_interval)]
    low, high, experts = np.array([row for row in rows if np.isfinite(row[2])]).reshape(-1, 3).T
    measured = {
        "auc": figures.measure(outcomes)["night_auc"],
        "interval_coverage": metrics.mean((low - _STEP <= experts) & (experts <= high + _STEP)),
        "interval_mean_width": metrics.mean(high - low),
    }
    return metrics.rounded(measured)


def above_nearly_all(values: list[float]) -> float:
    highest = sorted(values)[-1 - floor(FALSE_ALARM * len(values))]
    return round(ceil(highest / _STEP + 0.5) * _STEP, 3)


def worst_stretch(outcome: Outcome) -> float:
    """The highest ratio with which a part of the night could be ruled in alone."""
    scored = np.isfinite(outcome.probabilities)
    apnea_s = 60 * np.convolve(outcome.apnea[scored], np.ones(SHORTEST_TO_RULE_IN_S // 60))
    return early_ratio(float(apnea_s.max()), 0)


def _quantile_curve(
    ratios: Floats, experts: Floats, share: float, knots: list[float]
) -> list[float]:
    """Quantile regression: a rising line through the knots, on the right side of the diagonal."""
    count = len(ratios)
    basis = np.column_stack([np.interp(ratios, knots, unit) for unit in np.eye(len(knots))])
    falls = -np.diff(np.eye(len(knots)), axis=0)
    # Where no night decides a knot, the small cost sends it to the wide side.
    widen = np.full(len(knots), (0.5 - share) * 1e-6)
    solved = linprog(
        np.concatenate((widen, np.full(count, share), np.full(count, 1 - share))),
        A_ub=np.hstack((falls, np.zeros((len(falls), 2 * count)))),
        b_ub=np.zeros(len(falls)),
        A_eq=np.hstack((basis, np.eye(count), -np.eye(count))),
        b_eq=experts,
        bounds=[(0, knot) if share < 0.5 else (knot, 1) for knot in knots]
        + [(0, None)] * 2 * count,
    )
    assert solved.x is not None
    return [round(float(value), 3) for value in solved.x[: len(knots)]]
