"""Chooses the oxygen card's thresholds and fusion weights, from people the networks never saw."""

from collections.abc import Sequence

import numpy as np
from sklearn.linear_model import LogisticRegression

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.scoring.fusion import scorer as fusion
from eupnea_training.arrays import has_both_classes
from eupnea_training.beats.night_selection import (
    above_nearly_all,
    below_nearly_all,
    full_nights_by_class,
    ratio_of,
)
from eupnea_training.datasets.cohorts import UNRATED_BOUNDS
from eupnea_training.evaluation.outcomes import Outcome

# Nothing is ruled out until patients' nights have shown where that is safe.
PROVISIONAL = {"minute": 0.5, "night_clear": 0.0, "night_elevated": 0.15}
_MILDEST_UNRATED_AHI = UNRATED_BOUNDS["hugcdn"].lowest_of_patients
_PATIENTS_UNDER_ELEVATED = 0.1


def night_thresholds(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """The card's limits on the AS ratio; provisional unless there are patients and others."""
    patients, others = full_nights_by_class(outcomes)
    if not (patients and others):
        return PROVISIONAL
    clear = below_nearly_all([_ratio_at_mildest_elevated_ahi(outcome) for outcome in patients])
    # Mild nights would lie in the gap above the controls, so the line stands among the patients.
    patients_ratios = [ratio_of(outcome) for outcome in patients]
    among_patients = float(np.quantile(patients_ratios, _PATIENTS_UNDER_ELEVATED))
    above_others = above_nearly_all([ratio_of(outcome) for outcome in others])
    elevated = max(among_patients, above_others, clear)
    return PROVISIONAL | {"night_clear": round(clear, 3), "night_elevated": round(elevated, 3)}


def _ratio_at_mildest_elevated_ahi(patient: Outcome) -> float:
    """A patient's AS ratio, scaled down to an AHI of 15: the mildest that must not be reassured."""
    ahi = patient.night.ahi or _MILDEST_UNRATED_AHI
    return ratio_of(patient) * ELEVATED_AHI / ahi


def fusion_weights(main_model: str, pairs: Sequence[tuple[Outcome, Outcome]]) -> dict[str, float]:
    """The weights that join two signals' logits for a minute, by their names in the card.

    Each pair is one night, by the main signal alone and by oxygen alone. There are no weights
    unless the minutes that both scored hold both classes.
    """
    logits = []
    labels = []
    for main, oxygen in pairs:
        minutes = zip(main.probabilities, oxygen.probabilities, main.night.apnea, strict=False)
        for main_probability, oxygen_probability, label in minutes:
            if np.isfinite([main_probability, oxygen_probability, label]).all():
                logits.append([fusion.logit(main_probability), fusion.logit(oxygen_probability)])
                labels.append(label)
    if not has_both_classes(np.array(labels)):
        return {}
    regression = LogisticRegression().fit(np.array(logits), np.array(labels))
    main_weight, oxygen_weight = regression.coef_[0]
    weights = [
        round(float(value), 3) for value in (main_weight, oxygen_weight, regression.intercept_[0])
    ]
    return dict(zip(fusion.weight_names(main_model), weights, strict=True))
