"""The oxygen card's thresholds and fusion weights, from people whom the networks never saw."""

from collections.abc import Sequence
from math import floor

import numpy as np
from sklearn.linear_model import LogisticRegression

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.judgement.opinions.opinion import SHORTEST_SCORED_S
from eupnea.scoring.fusion import scorer
from eupnea_training.beats import night_selection
from eupnea_training.datasets.cohorts import UNRATED_BOUNDS
from eupnea_training.evaluation.outcomes import Outcome

# Nothing is ruled out until patients' nights have shown where that is safe.
PROVISIONAL = {"minute": 0.5, "night_clear": 0.0, "night_elevated": 0.15, "night_overwhelming": 0.4}
_MILDEST_UNRATED_AHI = UNRATED_BOUNDS["hugcdn"][1]
_PATIENTS_UNDER_ELEVATED = 0.1


def night_thresholds(outcomes: Sequence[Outcome]) -> dict[str, float]:
    full = [o for o in outcomes if o.summary.scored_s >= SHORTEST_SCORED_S]
    sick = [o for o in full if o.night.elevated]
    others = [o for o in full if o.night.elevated is False]
    if not (sick and others):
        return PROVISIONAL
    # Each ratio as it would be at the mildest AHI that must not be reassured.
    at_the_line = sorted(
        (o.summary.as_ratio or 0) * ELEVATED_AHI / (o.night.ahi or _MILDEST_UNRATED_AHI)
        for o in sick
    )
    rank = max(floor(night_selection.FALSE_REASSURANCE * (len(sick) + 1)) - 1, 0)
    clear = night_selection.HEADROOM * at_the_line[rank]
    # Mild nights would lie in the gap above the controls, so the line stands among the patients.
    among_patients = np.quantile([o.summary.as_ratio or 0 for o in sick], _PATIENTS_UNDER_ELEVATED)
    above_others = night_selection.above_nearly_all([o.summary.as_ratio or 0 for o in others])
    elevated = max(float(among_patients), above_others, clear)
    worst = night_selection.above_nearly_all([night_selection.worst_stretch(o) for o in others])
    return PROVISIONAL | {
        "night_clear": round(clear, 3),
        "night_elevated": round(elevated, 3),
        "night_overwhelming": round(min(max(worst, 2 * elevated), 1), 3),
    }


def fusion_weights(model: str, pairs: Sequence[tuple[Outcome, Outcome]]) -> dict[str, float]:
    """Each pair is one night, by the main signal alone and by oxygen alone."""
    rows = np.concatenate(
        [
            np.column_stack(
                (ours.probabilities[:count], theirs.probabilities[:count], ours.night.apnea[:count])
            )
            for ours, theirs in pairs
            if (count := min(len(ours.apnea), len(theirs.apnea)))
        ]
        or [np.empty((0, 3))]
    )
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(np.unique(rows[:, 2])) < 2:
        return {}
    fit = LogisticRegression().fit(np.vectorize(scorer.logit)(rows[:, :2]), rows[:, 2])
    values = (round(float(each), 3) for each in (*fit.coef_[0], fit.intercept_[0]))
    return dict(zip(scorer.weight_names(model), values, strict=True))
