"""The beat card's thresholds for nights, chosen on invented outcomes."""

from types import SimpleNamespace

import numpy as np
import pytest

from eupnea.judgement.opinions.beats import interval_around, verdict_on_ratio
from eupnea_training.beats import night_selection


def outcome(ratio, experts, *, elevated, minutes=400):
    """A stand-in for a night with this AS ratio by the model, and that one by the experts."""
    spread = np.random.default_rng(0).permutation(minutes) / minutes
    return SimpleNamespace(
        summary=SimpleNamespace(as_ratio=ratio, scored_s=60 * minutes),
        night=SimpleNamespace(elevated=elevated, apnea=(spread < experts).astype(float)),
        probabilities=np.zeros(minutes),
        apnea=spread < ratio,
        minutes=[],
    )


@pytest.fixture(scope="module")
def nights():
    """150 healthy nights, and then 150 of patients."""
    rng = np.random.default_rng(1)
    healthy = [
        outcome(ratio, ratio * rng.uniform(0.7, 1.3), elevated=False)
        for ratio in rng.exponential(0.04, 150)
    ]
    patients = [
        outcome(ratio, ratio * rng.uniform(0.8, 1.4), elevated=True)
        for ratio in 0.04 + 0.6 * rng.beta(2, 2, 150)
    ]
    return healthy + patients


@pytest.fixture(scope="module")
def thresholds(nights):
    return night_selection.select(nights)


def test_the_thresholds_keep_both_kinds_of_error_within_their_limits(nights, thresholds):
    verdicts = [verdict_on_ratio(night.summary.as_ratio, thresholds) for night in nights]
    assert verdicts[150:].count("not_elevated") <= 3
    assert verdicts[:150].count("elevated") <= 7
    assert 0 < verdicts.count("inconclusive") < 45


def test_the_interval_holds_four_nights_in_five(nights, thresholds):
    intervals = [interval_around(night.summary.as_ratio, thresholds) for night in nights]
    low, high = np.array(intervals).T
    experts = np.array([night_selection.experts_ratio(night) for night in nights])
    assert np.mean((low <= experts) & (experts <= high)) == pytest.approx(0.8, abs=0.05)


def test_a_night_too_short_to_rule_out_moves_no_threshold_of_the_verdict(nights, thresholds):
    short = [outcome(0.0, 0.3, elevated=True, minutes=130)] * 5
    assert night_selection.select(nights + short)["night_clear"] == thresholds["night_clear"]
