"""Ruling out needs more than ruling in, and a borderline night is not a night of bad signal."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea import load_model
from eupnea.frontend.breathing.frames import BreathFrame
from eupnea.judgement.ahi_classes import severity_of
from eupnea.judgement.estimate import Estimate
from eupnea.judgement.opinions.beats import interval_around, verdict_on_ratio
from eupnea.presentation.sentences.results import HEADLINES_WITHOUT_ESTIMATE, headline
from eupnea.scoring.breathing.events import BreathEventDetector
from eupnea.scoring.breathing.possible_events import PossibleEventDetector
from tests.support.command import messages, run
from tests.support.evidence import beats, breathing, judged, kind_of, oxygen, tally_of
from tests.support.streams import simulated

CARD = {"night": 0.12, "night_clear": 0.05, "night_elevated": 0.2}
FIRST_CARD = {"ratio_spread": 0.2475, "night": 0.115, "night_margin": 0.029}


@pytest.mark.parametrize(
    ("tally", "kind"),
    [
        (tally_of(400, 19), "not_elevated"),
        (tally_of(400, 20), "borderline"),
        (tally_of(400, 32), "borderline"),
        (tally_of(400, 79), "borderline"),
        (tally_of(400, 80), "elevated"),
        (tally_of(240, 0), "not_elevated"),
        (tally_of(239, 0), "inconclusive"),
        (tally_of(198, 156), "elevated"),
        (tally_of(198, 30), "inconclusive"),
        (tally_of(120, 60), "elevated"),
        (tally_of(119, 119), "inconclusive"),
        (tally_of(130, 10, awake=120), "inconclusive"),
        (tally_of(300, 90, awake=200), "elevated"),
        (tally_of(300, 0, awake=200), "inconclusive"),
        (tally_of(198, 190, irregular_rhythm=200), "inconclusive"),
        (tally_of(198, 190, no_signal=200), "elevated"),
    ],
)
def test_a_card_without_a_calibration_judges_by_its_limits(tally, kind):
    summary = judged(beats(tally, CARD))
    assert (kind_of(summary), summary.ahi_estimate) == (kind, None)


def test_the_first_cards_8_percent_no_longer_reassures():
    assert kind_of(judged(beats(tally_of(400, 32), FIRST_CARD))) == "borderline"


@given(st.floats(0, 1), st.sampled_from([FIRST_CARD, load_model().card.thresholds]))
def test_the_interval_never_contradicts_the_verdict(ratio, thresholds):
    low, high = interval_around(ratio, thresholds)
    side = {"elevated": low >= thresholds["night"], "not_elevated": high < thresholds["night"]}
    assert side.get(verdict_on_ratio(ratio, thresholds), True)


@pytest.mark.parametrize(
    ("minutes", "sure", "possible", "kind", "severity"),
    [
        (400, 1, 4.8, "not_elevated", "normal"),
        (400, 4.1, 5.1, "borderline", None),
        (400, 4.1, 10, "borderline", None),
        (400, 14.8, 40, "borderline", None),
        (400, 15, 40, "elevated", "moderate"),
        (239, 0, 0, "inconclusive", None),
        (200, 12, 60, "inconclusive", None),
        (120, 30, 30, "elevated", "severe"),
        (119, 80, 80, "inconclusive", None),
    ],
)
def test_the_first_belt_card(minutes, sure, possible, kind, severity):
    summary = judged(breathing(sure, possible, minutes, {"event": 0.5, "minute": 0.5}))
    assert (kind_of(summary), summary.severity) == (kind, severity)
    is_judged = kind in ("not_elevated", "borderline") or sure == 12
    assert ("misses many hypopneas" in summary.reasons[-1]) == is_judged


@pytest.mark.parametrize("rate", [0, 50])
def test_a_card_with_neither_calibration_nor_limits_gives_no_verdict(rate):
    for evidence in (
        breathing(rate, rate, thresholds={"event": 0.5}),
        beats(tally_of(400, 4 * rate), {"minute": 0.5, "night": 0.15}),
    ):
        summary = judged(evidence)
        assert (kind_of(summary), summary.ahi_estimate) == ("inconclusive", None)
        assert "no calibration" in summary.reasons[0]


RATES, MINUTES = st.integers(0, 90) | st.integers(0, 12), st.integers(60, 600)
BEATS = st.builds(lambda r, minutes: beats(tally_of(minutes, r * minutes // 90)), RATES, MINUTES)
OXYGEN = st.builds(lambda odi, r, minutes: oxygen(odi, r / 90, minutes), RATES, RATES, MINUTES)
BREATHING = st.builds(
    lambda sure, more, minutes, signal: breathing(sure, sure + more, minutes, signal=signal),
    RATES,
    st.integers(0, 9),
    MINUTES,
    st.sampled_from(["belt", "flow"]),
)


@settings(max_examples=400)
@given(st.tuples(BEATS | BREATHING | OXYGEN) | st.tuples(BEATS | BREATHING, OXYGEN))
def test_the_verdict_and_the_class_follow_from_the_estimate(signals):
    summary = judged(*signals)
    if summary.ahi_estimate is None:
        assert (kind_of(summary), summary.ahi_interval) == ("inconclusive", None)
        return
    low, high = summary.ahi_interval
    assert 0 <= low <= summary.ahi_estimate <= high
    assert summary.likely_class == severity_of(summary.ahi_estimate)
    assert summary.chance_moderate == Estimate(low, summary.ahi_estimate, high).chance_moderate
    if summary.verdict == "elevated":
        assert summary.chance_moderate >= 0.7
    if summary.verdict == "not_elevated":
        assert summary.chance_moderate <= 0.1 and high < 15
    if summary.verdict == "inconclusive":
        assert summary.severity is None
        assert 0.1 <= summary.chance_moderate < 0.7 or summary.caveats
    else:
        assert summary.severity == summary.likely_class
    if summary.likely_class != "normal":
        assert summary.likely_class in headline(summary)
    if any(judged(each).verdict == "elevated" for each in signals):
        assert summary.verdict != "not_elevated"


@given(st.integers(10, 90), st.integers(0, 60), MINUTES)
def test_ten_falls_an_hour_are_never_cleared_by_a_calm_strap(odi, percent, minutes):
    ring = oxygen(odi + 1, percent / 100, max(minutes, 120))
    assert judged(beats(tally_of(480)), ring).verdict != "not_elevated"


@given(RATES)
def test_a_belt_alone_rules_out_only_under_5_possible_events_and_keeps_its_range(rate):
    summary = judged(breathing(0, rate))
    assert (summary.verdict == "not_elevated") == (rate < 5)
    assert summary.ahi_estimate == 0


def test_a_cpaps_flow_is_cleared_whatever_its_slight_dips():
    flow = breathing(8, 20, signal="flow", deep=2)
    assert judged(flow, treated=True).verdict == "not_elevated"
    assert judged(flow).verdict == "inconclusive"


@pytest.mark.parametrize(("count", "verdict"), [(4, "not_elevated"), (16, "inconclusive")])
def test_a_machine_that_counts_moderate_apnea_is_not_overruled(count, verdict):
    summary = judged(breathing(1, 1, signal="flow"), treated=True, machine_events_per_hour=count)
    assert (summary.verdict, summary.machine_events_per_hour) == (verdict, count)


@pytest.mark.parametrize(
    ("signals", "kind", "words"),
    [
        ([oxygen(8.4, 0.12)], "borderline", "mild, or perhaps worse"),
        ([oxygen(16, 0.14)], "borderline", "moderate, or perhaps mild"),
        ([oxygen(21, 0.2)], "elevated", "Probably moderate"),
        ([oxygen(55, 0.5)], "elevated", "Probably severe"),
        ([beats(tally_of(400, 40))], "borderline", "mild, or perhaps worse"),
        ([beats(tally_of(400, 30)), oxygen(2, 0.005)], "not_elevated", "Probably no"),
        ([beats(tally_of(400, 40)), oxygen(3, 0, minutes=130)], "borderline", "mild"),
        ([beats(tally_of(400, 300)), oxygen(3, 0)], "borderline", "may have another cause"),
        ([beats(tally_of(400, 300)), oxygen(9, 0.1)], "elevated", "Probably severe"),
        ([beats(tally_of(400)), oxygen(55, 0.5)], "elevated", "Probably severe"),
        ([breathing(50, 55), oxygen(3, 0)], "elevated", "Probably severe"),
        ([replace(oxygen(55, 0.5), baseline_percent=90)], "elevated", "Probably severe"),
    ],
)
def test_nights_by_the_shipped_cards(signals, kind, words):
    summary = judged(*signals)
    assert kind_of(summary) == kind
    assert words in headline(summary)


def test_a_second_signal_that_agrees_narrows_the_range():
    strap, ring = beats(tally_of(400, 260)), oxygen(42, 0.45)
    both, *alone = (np.ptp(judged(*each).ahi_interval) for each in ([strap, ring], [strap], [ring]))
    assert both < min(alone)


def test_shallow_dips_in_airflow_count_for_less():
    shallow, deep = (judged(breathing(36, 40, signal="flow", deep=each)) for each in (9, 36))
    assert shallow.events_per_hour == deep.events_per_hour
    assert shallow.ahi_estimate == pytest.approx(deep.ahi_estimate * 5 / 8, abs=0.2)


@pytest.mark.parametrize(
    ("stretches", "sure", "more"),
    [
        ([(15, 0.3)], 0, 1),
        ([(15, 0.9)], 1, 0),
        ([(15, 0.05)], 0, 0),
        ([(8, 0.3), (15, 0.9), (12, 0.2), (15, 0.9), (8, 0.3)], 2, 0),
        ([(15, 0.9), (30, 0), (15, 0.3), (30, 0), (15, 0.3)], 1, 2),
    ],
    ids=["possible", "sure", "neither", "two sure ones joined", "apart"],
)
def test_possible_events_add_to_the_sure_ones_and_none_counts_twice(stretches, sure, more):
    track = [p for seconds, p in [(60, 0), *stretches, (60, 0)] for _ in range(seconds)]
    events, possible = BreathEventDetector(0.5, 20), PossibleEventDetector(0.1, 20)
    for second, probability in enumerate(track, 1):
        frame = BreathFrame(second, [], None, depth=1)
        possible.add(frame, probability, 0, events.add(frame, probability, 0, second), second)
    possible.close(len(track), [])
    assert (events.count, possible.count) == (sure, more)


@pytest.mark.parametrize("severity", [0, 0.6])
def test_a_pacemaker_withholds_the_verdict_from_beats(tmp_path, monkeypatch, severity):
    np.savetxt(night := tmp_path / "rr.txt", simulated(hours=4.6, severity=severity).intervals_s)
    plain, paced = messages("replay", night), messages("replay", night, "--pacemaker")
    assert plain[:-1] == paced[:-1]
    assert plain[-1]["verdict"] != "inconclusive"
    assert (paced[-1]["verdict"], paced[-1]["borderline"]) == ("inconclusive", False)
    monkeypatch.setenv("EUPNEA_PACEMAKER", "true")
    shown = run("replay", night).stdout
    assert "pacemaker" in shown and HEADLINES_WITHOUT_ESTIMATE["inconclusive"] in shown


def test_a_pacemaker_does_not_withhold_a_belts_verdict(monkeypatch):
    monkeypatch.setenv("EUPNEA_PACEMAKER", "true")
    assert messages("demo", "--signal", "belt")[-1]["verdict"] == "elevated"
