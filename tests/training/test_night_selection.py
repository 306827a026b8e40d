from types import SimpleNamespace

import numpy as np
import pytest

from eupnea.judgement.opinions.beats import interval_around, verdict_on
from eupnea_training.beats import night_selection


def outcome(ratio, experts, *, elevated, minutes=400):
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
    rng = np.random.default_rng(1)
    healthy = [(r, r * rng.uniform(0.7, 1.3), False) for r in rng.exponential(0.04, 150)]
    sick = [(r, r * rng.uniform(0.8, 1.4), True) for r in 0.04 + 0.6 * rng.beta(2, 2, 150)]
    return [
        outcome(ratio, experts, elevated=elevated) for ratio, experts, elevated in healthy + sick
    ]


def test_the_thresholds_keep_both_kinds_of_error_within_their_limits(nights):
    thresholds = night_selection.select(nights)
    verdicts = [verdict_on(each.summary.as_ratio, thresholds) for each in nights]
    assert verdicts[150:].count("not_elevated") <= 3
    assert verdicts[:150].count("elevated") <= 7
    assert 0 < verdicts.count("inconclusive") < 45


def test_the_interval_holds_four_nights_in_five(nights):
    thresholds = night_selection.select(nights)
    low, high = np.array([interval_around(o.summary.as_ratio, thresholds) for o in nights]).T
    experts = np.array([night_selection.experts_ratio(each) for each in nights])
    assert np.mean((low <= experts) & (experts <= high)) == pytest.approx(0.8, abs=0.05)


def test_a_night_too_short_to_rule_out_moves_no_threshold_of_the_verdict(nights):
    short = [outcome(0.0, 0.3, elevated=True, minutes=130)] * 5
    clear = (night_selection.select(each)["night_clear"] for each in (nights, nights + short))
    assert len(set(clear)) == 1
