"""Ruling out needs more than ruling in, and a borderline night is not a night of bad signal."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea import Detector, load_model, wording
from eupnea.frontend.breathing import BreathFrame
from eupnea.scoring.breath_events import BreathEvents
from eupnea.scoring.combined import combine
from eupnea.scoring.possible_events import PossibleEvents
from eupnea.scoring.tally import Tally
from eupnea.scoring.verdict import interval_around, judge_beats, judge_breathing, verdict_on
from tests.support.command import messages, run
from tests.support.streams import simulated

CARD = {"night": 0.12, "night_clear": 0.05, "night_elevated": 0.2, "night_overwhelming": 0.5}
FIRST_CARD = {"ratio_spread": 0.2475, "night": 0.115, "night_margin": 0.029}


def tally_of(minutes, apnea=0, awake=0, **unscored):
    tally = Tally()
    for minute in range(minutes):
        tally.add_scored(60, apnea=minute < apnea, asleep=minute < minutes - awake)
    for reason, count in unscored.items():
        tally.add_unscored(60 * count, reason)
    return tally


def kind_of(judgement):
    return "borderline" if judgement.borderline else judgement.verdict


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
        (tally_of(198, 80), "inconclusive"),
        (tally_of(120, 60), "elevated"),
        (tally_of(119, 119), "inconclusive"),
        (tally_of(130, 10, awake=120), "inconclusive"),
        (tally_of(300, 90, awake=200), "elevated"),
        (tally_of(300, 0, awake=200), "inconclusive"),
        (tally_of(198, 190, irregular_rhythm=200), "inconclusive"),
        (tally_of(198, 190, no_signal=200), "elevated"),
    ],
)
def test_beats(tally, kind):
    assert kind_of(judge_beats(tally, CARD)) == kind


def test_the_first_cards_8_percent_no_longer_reassures():
    assert kind_of(judge_beats(tally_of(400, 32), FIRST_CARD)) == "borderline"


@given(st.floats(0, 1), st.sampled_from([FIRST_CARD, load_model().card.thresholds]))
def test_the_interval_never_contradicts_the_verdict(ratio, thresholds):
    low, high = interval_around(ratio, thresholds)
    side = {"elevated": low >= thresholds["night"], "not_elevated": high < thresholds["night"]}
    assert side.get(verdict_on(ratio, thresholds), True)


@pytest.mark.parametrize(
    ("minutes", "sure", "possible", "kind", "severity"),
    [
        (400, 1, 4.9, "not_elevated", "normal"),
        (400, 4.1, 9.9, "not_elevated", "mild"),
        (400, 4.1, 10, "borderline", None),
        (400, 14.9, 40, "borderline", None),
        (400, 15, 40, "elevated", "moderate"),
        (239, 0, 0, "inconclusive", None),
        (200, 29, 60, "inconclusive", None),
        (120, 30, 30, "elevated", "severe"),
        (119, 80, 80, "inconclusive", None),
    ],
)
def test_breathing(minutes, sure, possible, kind, severity):
    judgement = judge_breathing(tally_of(minutes), sure, possible, {}, "one belt")
    assert (kind_of(judgement), judgement.severity) == (kind, severity)
    text = " ".join(judgement.reasons)
    assert "normal" not in text and "mild" not in text
    if kind in ("not_elevated", "borderline"):
        assert f"{sure:.1f} to {possible:.1f} events an hour" in text
        assert "misses many hypopneas" in text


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
    events, possible = BreathEvents(0.5, 20), PossibleEvents(0.1, 20)
    for second, probability in enumerate(track, 1):
        frame = BreathFrame(second, [], None, depth=1)
        possible.add(frame, probability, 0, events.add(frame, probability, 0, second), second)
    possible.close(len(track), [])
    assert (events.count, possible.count) == (sure, more)


@pytest.mark.parametrize(
    ("nights", "verdict", "doctor"),
    [
        ("e", "inconclusive", False),
        ("ei", "inconclusive", False),
        ("ee", "elevated", False),
        ("en", "inconclusive", False),
        ("enn", "not_elevated", False),
        ("eennn", "inconclusive", False),
        ("eeeeeeennnnn", "not_elevated", False),
        ("nnb", "not_elevated", False),
        ("bnbnb", "inconclusive", False),
        ("bbib", "inconclusive", True),
        ("nnnnbbb", "inconclusive", True),
        ("iii", "inconclusive", False),
    ],
)
def test_nights_combine_by_the_stated_rule(nights, verdict, doctor):
    names = {"e": "elevated", "n": "not_elevated", "i": "inconclusive", "b": "inconclusive"}
    summary = Detector().finish()[-1].body
    together = combine([replace(summary, verdict=names[n], borderline=n == "b") for n in nights])
    assert (together.verdict, "see a doctor" in str(together)) == (verdict, doctor)


@pytest.mark.parametrize("severity", [0, 0.6])
def test_a_pacemaker_withholds_the_verdict_from_beats(tmp_path, monkeypatch, severity):
    np.savetxt(night := tmp_path / "rr.txt", simulated(hours=4.6, severity=severity).intervals_s)
    plain, paced = messages("replay", night), messages("replay", night, "--pacemaker")
    assert plain[:-1] == paced[:-1]
    assert plain[-1]["verdict"] != "inconclusive"
    assert (paced[-1]["verdict"], paced[-1]["borderline"]) == ("inconclusive", False)
    monkeypatch.setenv("EUPNEA_PACEMAKER", "true")
    shown = run("replay", night).stdout
    assert "pacemaker" in shown and wording.HEADLINES["inconclusive"] in shown


def test_a_pacemaker_does_not_withhold_a_belts_verdict(monkeypatch):
    monkeypatch.setenv("EUPNEA_PACEMAKER", "true")
    assert messages("demo", "--signal", "belt")[-1]["verdict"] == "elevated"
