"""What limits a result is a typed fact, and no advice depends on how it is worded."""

from dataclasses import replace

import pytest

from eupnea.history.pooling import pool
from eupnea.judgement.ahi_classes import severity_of
from eupnea.messages import Envelope, Message
from eupnea.presentation.sentences.advice import next_steps
from eupnea.presentation.sentences.results import further_reasons, main_reason, result_of
from eupnea.scoring.evidence import NightEvidence
from eupnea.summary import summarise
from tests.support.command import ROOT, parse
from tests.support.evidence import (
    beats,
    breathing,
    judged,
    judged_beside_stranger,
    oxygen,
    tally_of,
)

CALM_STRAP = beats(tally_of(400))
RELEASED_LINES = (ROOT / "tests/released/summaries-without-caveats.jsonl").read_text().splitlines()
RELEASED = {parse(line)["night"]: line for line in RELEASED_LINES}


def kinds(summary):
    return [caveat["kind"] for caveat in summary.caveats]


def stored_and_read(summary):
    return Message.from_json(Envelope("night", "replay").wrap(summary).to_json()).body


def warnings_for_other_wearer(summary):
    """Whether the advice, the list of nights and the pooled result each carry the warning."""
    return [
        "Whoever wore the oximeter should see a doctor" in next_steps(summary),
        "! oximeter's wearer" in result_of(summary),
        pool([[summary], [judged(CALM_STRAP)]]).other_wearer_nights == 1,
    ]


@pytest.mark.parametrize(
    ("signals", "expected"),
    [
        ([CALM_STRAP], []),
        ([oxygen(55, 0.5)], []),
        ([oxygen(1, 0)], ["single_signal"]),
        ([breathing(1, 1)], ["single_signal"]),
        ([beats(tally_of(100, no_signal=300))], ["too_little_scored", "unscored_time"]),
        ([beats(tally_of(300, awake=200))], ["too_little_sleep"]),
        ([replace(CALM_STRAP, pacemaker=True)], ["pacemaker"]),
        ([beats(tally_of(300, ectopy=200))], ["unreadable_rhythm", "unscored_time"]),
        ([replace(oxygen(0, 0), is_frozen=True)], ["frozen_oximeter"]),
        ([breathing(1, 1, signal="acc")], ["experimental_signal"]),
        ([breathing(1, 1, thresholds={"event": 0.5})], ["uncalibrated_model"]),
        ([oxygen(70, 0.9, minutes=150)], ["too_little_scored", "short_night"]),
        ([CALM_STRAP, oxygen(55, 0.5)], ["signals_disagree"]),
        (
            [beats(tally_of(400, 300)), oxygen(3, 0)],
            ["only_beats_raised", "signals_disagree", "leg_movements"],
        ),
        ([breathing(1, 7)], ["possible_events", "single_signal"]),
        ([replace(oxygen(1, 0), baseline_percent=91)], ["low_baseline", "single_signal"]),
    ],
)
def test_each_limit_is_a_caveat_and_stands_among_the_reasons_too(signals, expected):
    summary = judged(*signals)
    assert kinds(summary) == expected
    assert all(caveat["text"] in summary.reasons for caveat in summary.caveats)
    assert parse(Envelope("night", "replay").wrap(summary).to_json())["caveats"] == summary.caveats


def test_an_oximeter_that_read_nothing_is_a_caveat():
    night = NightEvidence([CALM_STRAP], CALM_STRAP.tally, oximeter_gave_no_reading=True)
    assert kinds(summarise(night, 24000)) == ["no_oxygen_reading"]


def test_a_caveat_about_one_of_two_signals_names_it():
    (caveat,) = judged(CALM_STRAP, oxygen(1, 0, minutes=60)).caveats
    assert caveat["text"] == "Oxygen: Only 1 h 00 min could be scored; a full night has 4 hours."


@pytest.mark.parametrize(
    ("treated", "advice"),
    [(False, "Check that the belt is on, and snug."), (True, "Check that the mask stays on.")],
)
def test_under_cpap_the_advice_is_about_the_mask(treated, advice):
    flow = replace(breathing(1, 1, signal="flow"), tally=tally_of(100, belt_off=50))
    summary = judged(flow, treated=treated)
    assert ("treated" in kinds(summary)) == treated
    assert summary.caveats[-1]["text"] == f"50 min showed no breathing. {advice}"


@pytest.mark.parametrize(
    ("strangers_oxygen", "needs_doctor"),
    [(oxygen(50, 0.5), True), (oxygen(1, 0, at_most_88_s=900), True), (oxygen(1, 0), False)],
    ids=["apnea", "low oxygen", "calm"],
)
def test_the_other_wearers_warning_survives_any_rewording(strangers_oxygen, needs_doctor):
    summary = judged_beside_stranger(CALM_STRAP, strangers_oxygen)
    assert kinds(summary)[0] == "other_wearer"
    caveats = [caveat | {"text": "Reworded."} for caveat in summary.caveats]
    reworded = stored_and_read(replace(summary, reasons=["Reworded."], caveats=caveats))
    assert warnings_for_other_wearer(reworded) == [needs_doctor] * 3


def test_a_remark_that_reads_like_the_warning_is_only_text():
    night = NightEvidence([CALM_STRAP], CALM_STRAP.tally)
    summary = summarise(night, 24000, remarks=["But whoever wore the oximeter had a cold."])
    assert warnings_for_other_wearer(stored_and_read(summary)) == [False] * 3


@pytest.mark.parametrize("release", ["e5e9e28", "0cfcbd7"])
@pytest.mark.parametrize(
    ("night", "expected"),
    [
        ("other-wearer-with-apnea", ["other_wearer", "other_wearer_needs_doctor"]),
        ("calm-other-wearer", ["other_wearer"]),
        ("one-wearer", []),
    ],
)
def test_a_released_summary_keeps_its_warning_and_every_field(release, night, expected):
    line = RELEASED[f"{release}-{night}"]
    message = Message.from_json(line)
    assert parse(message.to_json()).items() >= parse(line).items()
    # Keeping an upload reads its messages and stores them anew.
    for summary in (message.body, stored_and_read(message.body)):
        assert kinds(summary) == expected
        assert warnings_for_other_wearer(summary) == ["other_wearer_needs_doctor" in expected] * 3


def test_a_released_night_of_two_signals_shows_one_as_ratio():
    summary = Message.from_json(RELEASED["e5e9e28-one-wearer"]).body
    explanation = main_reason(summary) + further_reasons(summary)
    assert explanation.count("by this signal alone") == 2
    assert "AS ratio" not in explanation


def test_a_released_summary_gets_its_likely_class_but_no_chance():
    summary = Message.from_json(RELEASED["0cfcbd7-one-wearer"]).body
    assert summary.likely_class == severity_of(summary.ahi_estimate)
    assert summary.chance_moderate is None


def test_heartbeats_that_show_no_sleep_point_to_an_oximeter():
    summary = judged(beats(tally_of(1400, awake=1350)))
    assert "heartbeats don't show sleep" in main_reason(summary)
    assert next_steps(summary).startswith("Record a night with an oximeter")


def test_hours_of_cycling_heartbeats_are_told_although_little_looked_like_sleep():
    summary = judged(beats(tally_of(480, apnea=40, awake=440)))
    assert summary.likely_class == "mild"
    assert "too_little_sleep" in kinds(summary)


def test_a_night_tagged_as_badly_slept_says_so_and_is_to_be_repeated():
    summary = judged(CALM_STRAP)
    assert "Hours awake" in further_reasons(summary, ["Slept badly"])
    assert next_steps(summary, tags=["slept badly"]).startswith("Record a night in which")
    assert "Hours awake" not in further_reasons(summary, ["alcohol"])
