"""A signal speaks only for the time that it saw."""

from dataclasses import replace

import pytest

from eupnea.presentation.sentences.results import headline
from tests.support.evidence import beats, breathing, judged, oxygen, tally_of, tally_of_runs


def ring(*runs, odi=1, ratio=0):
    """A ring whose night is runs of minutes that are scored and unscored in turn."""
    tally = tally_of_runs(*runs, apnea_share=ratio)
    return replace(oxygen(odi, ratio, minutes=len(tally.scored_minutes)), tally=tally)


def kinds(summary):
    return [caveat["kind"] for caveat in summary.caveats]


@pytest.mark.parametrize(
    ("runs", "is_cleared"),
    [
        ((480,), True),
        ((260, 220), False),
        ((300, 180), False),
        ((360, 240), True),
        ((420, 600), True),
        ((280, 120, 80), False),
        ((80, 120, 280), True),
        ((40, 200, 240), False),
        ((0, 180, 420), True),
        ((5, 180, 420, 180, 5), True),
    ],
    ids=[
        "whole",
        "off halfway",
        "off after 5 of 8 hours",
        "6 hours, then on the table",
        "a day on the table",
        "2 late hours lost",
        "2 early hours lost",
        "over a third lost",
        "put on late",
        "tried on before and after",
    ],
)
def test_a_calm_night_is_cleared_unless_much_of_it_is_missing(runs, is_cleared):
    summary = judged(ring(*runs))
    assert (summary.verdict == "not_elevated") == is_cleared
    assert ("part_of_night" in kinds(summary)) != is_cleared


def test_a_recording_that_just_ends_early_is_cleared_but_says_so():
    summary = judged(ring(260))
    assert summary.verdict == "not_elevated"
    assert "ended_early" in kinds(summary)
    assert "ended_early" not in kinds(judged(ring(400)))


def test_missing_time_widens_the_range_and_leaves_the_estimate():
    whole = judged(ring(480, odi=12, ratio=0.1))
    half = judged(ring(260, 220, odi=12, ratio=0.1))
    assert half.ahi_estimate == pytest.approx(whole.ahi_estimate, abs=0.1)
    assert half.ahi_interval[0] < whole.ahi_interval[0]
    assert half.ahi_interval[1] > whole.ahi_interval[1]


def test_severe_apnea_in_the_half_that_was_seen_is_elevated():
    assert judged(ring(260, 220, odi=50, ratio=0.5)).verdict == "elevated"


def test_two_signals_may_make_up_a_night_between_them():
    summary = judged(beats(tally_of_runs(200, 280)), ring(0, 200, 280))
    assert summary.verdict == "not_elevated"


def test_a_part_that_shows_apnea_is_not_diluted_by_a_calm_whole_night():
    summary = judged(beats(tally_of(480)), ring(0, 280, 200, odi=60, ratio=0.6))
    assert summary.verdict == "elevated"


@pytest.mark.parametrize(
    ("odi", "verdict", "words"),
    [
        (1, "inconclusive", "No result"),
        (12, "inconclusive", "Signs of mild sleep apnea"),
        (24, "elevated", "Probably moderate"),
    ],
)
def test_signs_in_a_night_just_short_of_4_hours_are_told(odi, verdict, words):
    summary = judged(ring(232, odi=odi, ratio=odi / 100))
    assert summary.verdict == verdict
    assert headline(summary).startswith(words)


def test_a_cpaps_flow_speaks_for_the_treated_hours_and_names_the_rest():
    flow = replace(breathing(1, 1, 280, signal="flow"), tally=tally_of_runs(200, 180, 80))
    assert judged(flow).verdict == "inconclusive"
    treated = judged(flow, treated=True)
    assert treated.verdict == "not_elevated"
    assert "signal_missed_part" in kinds(treated)


def test_a_ring_that_was_away_during_the_apnea_does_not_overrule_the_strap():
    strap = beats(tally_of(480, 150))
    during_the_gap = replace(strap, events_by_minute=dict.fromkeys(range(90, 240), 1))
    summary = judged(during_the_gap, ring(90, 150, 240))
    assert (summary.verdict, summary.ahi_estimate) == ("elevated", judged(strap).ahi_estimate)
    assert "signal_missed_part" in kinds(summary) and "only_beats_raised" not in kinds(summary)

    before_the_gap = replace(strap, events_by_minute=dict.fromkeys(range(150), 1))
    assert "only_beats_raised" in kinds(judged(before_the_gap, ring(150, 90, 240)))


def test_a_lost_hour_is_named_even_where_the_night_is_cleared():
    summary = judged(ring(80, 120, 280))
    assert summary.verdict == "not_elevated" and "lacks 2 h 00 min" in " ".join(summary.reasons)
    assert "signal_missed_part" not in kinds(judged(ring(80, 50, 350)))


def test_hours_after_the_night_are_not_counted_in_its_loss():
    reasons = " ".join(judged(ring(260, 220)).reasons)
    assert reasons.count("2 h 40 min") == 2 and "3 h 40 min" not in reasons
