"""Cleaning R-R intervals of missed, extra and premature beats."""

from math import exp

import pytest

from eupnea.frontend.beats.cleaning import BeatCleaner


def cleaned(*intervals):
    cleaner = BeatCleaner()
    values = [cleaner.clean(interval) for interval in [1.0] * 20 + list(intervals)][20:]
    return [None if value is None else round(exp(value), 2) for value in values]


def test_missed_beats_are_divided_out_even_in_a_run():
    assert cleaned(2.04, 2.0, 3.0, 2.0, 2.0, 2.0, 1.0) == [1.02, 1, 1, 1, 1, 1, 1]


def test_an_extra_beat_is_merged():
    assert cleaned(0.4, 0.62, 1.0) == [None, 1.02, 1.0]


def test_an_ectopic_beat_and_its_pause_are_dropped():
    assert cleaned(0.7, 1.3, 1.0) == [None, None, 1.0]


@pytest.mark.parametrize("interval", [0.0, -1.0, 0.1, 30.0])
def test_impossible_intervals_are_dropped(interval):
    assert cleaned(interval) == [None]


def test_the_surge_after_an_apnea_is_kept():
    surge = [1.05, 1.1, 1.15, 1.0, 0.86, 0.75, 0.7]
    assert cleaned(*surge) == surge


def test_an_abrupt_change_of_rate_is_followed():
    assert cleaned(0.7, 0.7, 0.7)[1:] == [0.7, 0.7]


def test_a_burst_of_half_intervals_does_not_halve_the_night():
    assert cleaned(*[0.5] * 12, *[1.0] * 12)[-3:] == [1.0, 1.0, 1.0]
