"""One person's nights as one estimate."""

from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.history.combining import CombinedResult
from eupnea.history.night_history import NightHistory
from eupnea.history.pooling import estimate_of, pool
from eupnea.history.stored_recording import StoredRecording
from eupnea.person.checklist import Checklist
from eupnea.presentation.sentences import results
from eupnea.presentation.sentences.advice import next_steps, next_steps_after_nights
from eupnea.presentation.sentences.several_nights import advice_text, paragraph
from eupnea.store.records import NightRow
from tests.support.command import messages, run
from tests.support.evidence import (
    beats,
    breathing,
    judged,
    judged_beside_stranger,
    oxygen,
    tally_of,
)

STRAP = {
    letter: judged(beats(tally))
    for letter, tally in {
        "n": tally_of(400, 2),
        "b": tally_of(400, 30),
        "m": tally_of(400, 80),
        "e": tally_of(400, 200),
        "i": tally_of(100),
    }.items()
}
RING = judged(oxygen(2, 0))


def as_released(summary):
    return replace(summary, ahi_estimate=None, ahi_interval=None, severity=None)


def listed(day, summary, sensor="AA", hour=23, tags=(), origin="live"):
    start = day is not None and datetime(2026, 3, 1) + timedelta(days=day, hours=hour)
    row = NightRow(
        id=f"{day}-{hour}-{sensor}",
        signal=summary.signal,
        origin=origin,
        started=start.isoformat() if start else None,
        sensor_address=sensor if origin == "live" else None,
        reached_s=summary.recorded_s,
    )
    return StoredRecording(row, summary, tags)


def together(*nights):
    return NightHistory(None, nights).recent_result


def combined(nights):
    """The pool of these nights, as a result that leaves no other nights out."""
    return CombinedResult(
        pooled=pool(nights),
        is_treated=False,
        counted=[],
        other_treatment=None,
        unclaimed=None,
        earlier_elevated=0,
    )


@pytest.mark.parametrize("stored", [lambda summary: summary, as_released], ids=["new", "released"])
@pytest.mark.parametrize(
    ("nights", "verdict", "doctor"),
    [
        ("ei", "inconclusive", True),
        ("ni", "inconclusive", False),
        ("ee", "elevated", False),
        ("een", "elevated", False),
        ("en", "inconclusive", True),
        ("ennnnnn", "inconclusive", True),
        ("nn", "not_elevated", False),
        ("nnnnb", "not_elevated", False),
        ("nb", "inconclusive", False),
        ("bbib", "inconclusive", False),
        ("mmim", "inconclusive", True),
        ("iii", "inconclusive", False),
    ],
)
def test_nights_pool_by_the_stated_rule(nights, verdict, doctor, stored):
    result = combined([[stored(STRAP[letter])] for letter in nights])
    assert (result.pooled.verdict, "see a doctor" in paragraph(result)) == (verdict, doctor)
    assert (result.pooled.reason_to_see_doctor is not None) == doctor


@given(st.lists(st.integers(0, 400), min_size=2, max_size=9))
def test_the_pooled_verdict_follows_its_range_and_hides_no_elevated_night(apnea_minutes):
    summaries = [judged(beats(tally_of(400, minutes))) for minutes in apnea_minutes]
    pooled = pool([[each] for each in summaries])
    low, ahi, high = pooled.estimate
    assert low <= ahi <= high
    assert (pooled.verdict == "elevated") == (pooled.estimate.chance_moderate >= 0.7)
    assert pooled.verdict != "not_elevated" or high < 15
    assert not (pooled.elevated and pooled.verdict == "not_elevated")


def test_the_range_narrows_as_nights_agree_and_widens_as_they_differ():
    def width(*apnea_minutes):
        nights = [[judged(beats(tally_of(400, minutes)))] for minutes in apnea_minutes]
        estimate = pool(nights).estimate if len(nights) > 1 else estimate_of(nights[0][0])
        return estimate.high - estimate.low

    assert width(*[250] * 7) < width(250, 250) < width(250) < width(120, 400)


def test_calm_ring_nights_hide_no_severe_strap_nights():
    straps = [listed(day, STRAP["e"]) for day in range(3)]
    result = together(*straps, *(listed(day, RING, "RR") for day in range(3, 15)))
    pooled = result.pooled
    assert (pooled.verdict, pooled.elevated, pooled.not_elevated) == ("inconclusive", 3, 7)
    assert "3 nights were elevated" in advice_text(result)


def test_sensors_of_two_kinds_make_one_result():
    assert together(listed(0, STRAP["n"]), listed(1, RING, "RR")).pooled.verdict == "not_elevated"


@pytest.mark.parametrize(
    "twice",
    [
        [listed(0, STRAP["n"]), listed(0, RING, "RR", hour=23.2)],
        [listed(0, STRAP["n"], hour=19), listed(0, STRAP["n"], hour=27)],
        [listed(None, RING, each, origin="replay") for each in "ab"],
        [listed(None, RING, "a", origin="replay"), listed(None, STRAP["n"], origin="replay")],
    ],
    ids=["overlapping", "parts", "undated", "undated, by two signals"],
)
def test_one_night_counts_once(twice):
    assert together(*twice) is None
    third = listed(None, judged(oxygen(3, 0)), "c", origin="replay")
    assert together(*twice, third if not twice[0].day else listed(5, STRAP["n"])).pooled.nights == 2


def test_of_one_nights_recordings_the_worse_counts():
    nights = [listed(0, STRAP["e"]), listed(0, RING, "RR"), listed(1, RING, "RR")]
    assert together(*nights).pooled.elevated == 1


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (listed(0, STRAP["e"], tags=["CPAP"]), "1 elevated"),
        (listed(-200, STRAP["e"]), "earlier nights, 1 of them elevated"),
    ],
    ids=["treated", "long ago"],
)
def test_an_elevated_night_is_never_left_out_in_silence(other, words):
    calm = [listed(day, STRAP["n"]) for day in (1, 2)]
    assert words in paragraph(together(other, *calm))
    assert words in paragraph(together(other, calm[0]))


def test_an_elevated_night_that_nobody_has_claimed_is_named():
    calm = [listed(day, STRAP["n"]) for day in (1, 2)]
    history = NightHistory(None, calm, unclaimed=[listed(0, STRAP["e"], "BB")])
    assert "nobody has claimed: 1 elevated" in paragraph(history.recent_result)


def test_low_oxygen_on_one_night_keeps_the_week_from_reassuring():
    low = judged(oxygen(2, 0, at_most_88_s=900))
    pooled = pool([[RING]] * 6 + [[low]])
    assert (pooled.verdict, pooled.findings[0].kind) == ("inconclusive", "low_oxygen")


def test_nights_that_are_each_just_short_of_a_verdict_reach_one_together():
    night = judged(oxygen(18, 0.16))
    assert (night.verdict, pool([[night]] * 7).verdict) == ("inconclusive", "elevated")


def test_signs_with_another_cause_do_not_add_up_to_a_verdict():
    wandering = judged(replace(oxygen(28, 0.02), baseline_percent=90))
    result = combined([[wandering]] * 7)
    assert result.pooled.verdict == "inconclusive"
    assert "may have another cause" in paragraph(result)


def test_badly_slept_nights_do_not_count_towards_ruling_out():
    tagged = [listed(day, STRAP["n"], tags=["slept badly"]) for day in range(3)]
    assert together(*tagged, listed(3, STRAP["n"])).pooled.verdict == "inconclusive"
    calm = [listed(day, STRAP["n"]) for day in (3, 4)]
    assert together(*tagged, *calm).pooled.verdict == "not_elevated"


def test_a_calm_last_week_does_not_hide_a_spans_advice_to_see_a_doctor():
    short_and_bad = judged(oxygen(60, 0.9, minutes=100))
    nights = [listed(day, short_and_bad if day < 2 else RING) for day in range(9)]
    history = NightHistory(None, nights)
    assert history.recent_result.pooled.verdict == "not_elevated"
    assert history.span_result.pooled.reason_to_see_doctor == "suspect_nights"


def test_a_file_kept_twice_is_one_night(cases, tmp_path):
    store = ["--data-dir", tmp_path]
    for name in ("calm", "calm"):
        run("replay", cases / f"nights/{name}.csv.gz", "--save", *store)
    assert [line["type"] for line in messages("nights", *store)] == ["night", "night"]


def test_elevated_oxygen_that_was_taken_for_a_strangers_is_named():
    night = judged_beside_stranger(beats(tally_of(400)), oxygen(50, 0.5))
    assert "signs of apnea, and should see a doctor" in night.reasons[-1]
    assert "whoever wore the oximeter" in advice_text(combined([[night], [STRAP["n"]]]))


@pytest.mark.parametrize(
    "night",
    [
        [judged(beats(tally_of(400, 200)), oxygen(2, 0))],
        [judged(breathing(24, 30), oxygen(1, 0))],
        [judged(beats(tally_of(400, 2)), oxygen(60, 0.9, minutes=110))],
        [RING, judged(oxygen(60, 0.9, minutes=110))],
        [RING, judged(beats(tally_of(230, 85)))],
    ],
    ids=["softened", "a belt's", "a short signal's", "a short part's", "an overlapping one's"],
)
def test_calm_nights_do_not_average_away_plain_signs(night):
    result = combined([night] * 2 + [[RING]] * 7)
    assert result.pooled.verdict == "inconclusive"
    assert "see a doctor" in advice_text(result)


def test_a_calm_last_part_does_not_speak_for_the_night():
    bad = listed(0, judged(oxygen(60, 0.9, at_most_88_s=900)), hour=19)
    history = NightHistory(None, [bad, listed(0, RING, hour=26)])
    assert history.last_night[0] is bad
    assert (history.span_result.pooled.elevated, len(history.span_result.pooled.findings)) == (1, 1)


def test_a_span_keeps_a_finding_from_before_its_last_week():
    slow = judged(beats(tally_of(400), pulse_bpm=[30] * 60))
    history = NightHistory(None, [listed(day, STRAP["n"] if day else slow) for day in range(9)])
    assert (history.recent_result.pooled.findings, len(history.span_result.pooled.findings)) == (
        [],
        1,
    )


@pytest.mark.parametrize(
    "night",
    [
        judged(breathing(2, 3, signal="flow"), treated=True, machine_events_per_hour=40),
        judged(beats(tally_of(420)), oxygen(60, 0.8, minutes=119)),
    ],
    ids=["a CPAP's own count", "a short spell of oxygen"],
)
def test_a_high_count_beside_a_low_estimate_is_told_and_never_averaged_away(night):
    assert night.ahi_estimate < 5 and "ixed signs" in results.headline(night)
    assert "a doctor whether" in next_steps(night) or "may not be enough" in next_steps(night)
    week = combined([[RING]] * 5 + [[night]] * 2)
    assert week.pooled.reason_to_see_doctor and paragraph(week).startswith("Mixed signs")


@pytest.mark.parametrize(
    "strap",
    [beats(tally_of(480, awake=430)), replace(beats(tally_of(480)), pacemaker=True)],
    ids=["no sleep shows", "pacemaker"],
)
def test_nobody_is_told_to_repeat_a_strap_that_cannot_judge_them(strap):
    night = judged(strap)
    after_a_week = next_steps_after_nights(combined([[night]] * 7), Checklist())
    assert next_steps(night) == after_a_week and "with an oximeter" in after_a_week
