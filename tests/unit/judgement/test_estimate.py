"""The distribution of the AHI, and the joining of several."""

from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.judgement.estimate import (
    Estimate,
    calibrated_estimate,
    join_nights,
    join_signals,
    rough_estimate,
)
from eupnea.presentation.sentences.numbers import format_chance

CALIBRATION = {"low": {"rate": 0.6}, "ahi": {"rate": 1}, "high": {"base": 6, "rate": 1.4}}
ESTIMATES = st.floats(0, 100).map(lambda rate: calibrated_estimate(CALIBRATION, {"rate": rate}))


@pytest.mark.parametrize(
    ("estimate", "chance"),
    [(Estimate(15, 25, 50), 0.9), (Estimate(8, 15, 30), 0.5), (Estimate(1, 5, 15), 0.1)],
)
def test_the_range_holds_the_10th_and_the_90th_percentile(estimate, chance):
    assert estimate.chance_moderate == pytest.approx(chance, abs=0.011)


@given(ESTIMATES, ESTIMATES)
def test_more_events_never_make_apnea_much_less_likely(first, second):
    lower, higher = sorted([first, second], key=lambda estimate: estimate.ahi)
    # Just above zero, the range's top moves less than its median.
    assert higher.chance_moderate >= lower.chance_moderate - 0.02


@given(st.floats(0, 120), st.sampled_from(["elevated", "not_elevated", "inconclusive"]))
def test_a_rough_estimate_gives_back_its_verdict(rate, verdict):
    estimate = rough_estimate(rate, verdict)
    assert estimate.low <= estimate.ahi <= estimate.high
    assert estimate.verdict == verdict


@given(ESTIMATES, ESTIMATES)
def test_joined_signals_stay_within_their_own_figures(first, second):
    joined = join_signals([first, second])
    assert min(first.ahi, second.ahi) <= joined.ahi <= max(first.ahi, second.ahi)
    assert min(first.low, second.low) <= joined.low <= joined.ahi
    assert joined.ahi <= joined.high <= max(first.high, second.high)


@given(st.lists(ESTIMATES, min_size=2, max_size=9))
def test_nights_are_pooled_by_their_plain_mean(nights):
    pooled = join_nights(nights)
    assert pooled.ahi == pytest.approx(fmean(night.ahi for night in nights), abs=0.051)
    assert pooled.low <= pooled.ahi <= pooled.high


def test_a_chance_is_never_rounded_across_a_limit():
    shown = [format_chance(chance) for chance in (0.09, 0.12, 0.24, 0.26, 0.69, 0.71)]
    assert shown == [f"about {percent}%" for percent in (10, 12, 24, 25, 69, 70)]
