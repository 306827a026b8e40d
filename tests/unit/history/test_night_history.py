"""Tags, dates as people say them, and nights compared."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from eupnea import Detector
from eupnea.errors import UsageError
from eupnea.history.comparisons import compare
from eupnea.history.night_history import NightHistory
from eupnea.history.stored_recording import StoredRecording
from eupnea.person.tags import normalise_tag, treatment_tags
from eupnea.presentation.sentences import dates
from eupnea.presentation.sentences.comparisons import comparison_lines
from eupnea.presentation.sentences.notices import TREATED_NIGHTS
from eupnea.presentation.sentences.several_nights import advice_text, counts_text, worded_findings
from eupnea.store.records import NightRow
from tests.support.streams import simulated

SUMMARY = list(Detector().stream([simulated(hours=0.05)]))[-1].body


def summary(ratio):
    verdict = "elevated" if ratio > 0.15 else "not_elevated"
    return replace(SUMMARY, as_ratio=ratio, verdict=verdict)


def history_of(*nights):
    return NightHistory(None, [night(day, *each) for day, each in enumerate(nights)])


def night(day, ratio, tags=(), sensor="AA", origin="live"):
    start = datetime(2026, 3, 1, 23) + timedelta(days=day)
    row = NightRow(
        id=str(day), signal="rr", origin=origin, started=start.isoformat(), sensor_address=sensor
    )
    return StoredRecording(row, summary(ratio), tags)


@pytest.mark.parametrize("counts", [(3, 3), (3, 20), (8, 5), (60, 200)])
def test_the_interval_is_welchs(counts):
    rng = np.random.default_rng(0)
    tagged, rest = rng.uniform(0.2, 0.6, counts[0]), rng.uniform(0.2, 0.3, counts[1])
    (found,) = compare("x", list(map(summary, tagged)), list(map(summary, rest))).differences
    low, high = stats.ttest_ind(100 * tagged, 100 * rest, equal_var=False).confidence_interval()
    assert (found.low, found.high) == pytest.approx((low, high), abs=0.01 * (high - low))


def test_two_nights_are_too_few():
    (comparison,) = history_of(*[(0.5, ["wine"])] * 2, *[(0.2,)] * 9).comparisons
    assert comparison_lines(comparison)[0].startswith("Too few nights")


def test_treated_nights_neither_reassure_nor_confound():
    plain, wine = [(0.3,), (0.31,), (0.32,)], [(r, ["wine"]) for r in (0.3, 0.31, 0.32)]
    mixed = history_of(*plain, *wine, *[(0.01, ["CPAP"])] * 9)
    assert mixed.recent_groups[0].pooled.verdict == "elevated"
    directions = {each.tag: each.differences[0].direction for each in mixed.comparisons}
    assert directions == {"CPAP": "lower", "wine": "unclear"}
    assert "no clear difference" in comparison_lines(mixed.comparisons[1])[0]


@pytest.mark.parametrize(
    ("start", "said"),
    [
        ("2026-03-13 23:00", "Last night"),
        ("2026-03-14 01:30", "Last night"),
        ("2026-03-13 14:00", "Yesterday"),
        ("2026-03-10 22:00", "Tuesday night"),
        ("2026-03-07 22:00", "Sat 7 March"),
        ("2025-12-31 22:00", "Wed 31 December 2025"),
    ],
)
def test_dates_as_people_say_them(start, said):
    assert dates.spoken(datetime.fromisoformat(start), datetime(2026, 3, 14, 8)) == said


def test_which_tags_name_a_treatment():
    treated = ["CPAP", "apap 8", "CPAP10", "AutoPAP", "Mouth guard", "mouth-guard", "CPAP 8-12 cm"]
    others = ["left CPAP at home", "pas de CPAP", "CPAP, no alcohol", "CPAP 2 nights ago"]
    others += ["no CPAP", "didn't use CPAP", "before CPAP", "pre-treatment", "CPAP broken"]
    others += ["kein CPAP", "untreated", "sweet treat", "papaya", "alcohol"]
    others += ["waiting for CPAP", "need CPAP", "CPAP intolerant", "CPAP fell off", "CPAP: none"]
    others += ["aromatherapy", "physiotherapy", "hair treatment", "mad day", "wrist splint", "pap"]
    assert treatment_tags(treated + others, {}) == treated


def test_what_the_person_says_of_a_tag_overrules_the_guess():
    said = {"mouthguard": False, "tennis ball": True}
    assert treatment_tags(["Mouthguard", "Tennis ball", "CPAP"], said) == ["Tennis ball", "CPAP"]
    nights = [
        replace(night(day, 0.01, ["Tennis ball"]), treatment_answers=said) for day in range(2)
    ]
    assert NightHistory(None, nights).recent_result.is_treated


def test_the_worse_of_treated_and_untreated_nights_leads():
    failing = history_of(*[(0.01,)] * 2, *[(0.5, ["CPAP"])] * 7).recent_result
    assert (failing.pooled.verdict, failing.is_treated) == ("elevated", True)
    assert "without treatment: 2 not elevated" in advice_text(failing)
    assert history_of(*[(0.01, ["CPAP"])] * 2, (0.5,)).recent_result.pooled.elevated == 1
    assert TREATED_NIGHTS in advice_text(history_of(*[(0.01, ["CPAP"])] * 2).recent_result)


@pytest.mark.parametrize("ratios", [[0.5] * 14 + [0.01] * 5, [0.01] * 14 + [0.5] * 5])
def test_no_calm_part_speaks_for_a_span(ratios):
    assert history_of(*zip(ratios)).span_result.pooled.verdict == "elevated"


def test_the_counts_are_those_of_the_pooled_nights_and_the_chart_shows_them_all():
    shown = history_of(*[(0.01,)] * 2, *[(0.5,)] * 6, *[(0.01, ["CPAP"])] * 20, (0.5,))
    result = shown.recent_result
    assert (counts_text(result.pooled), result.counted) == ("7 elevated", [*"234567", "28"])
    assert shown.recent_recordings(14) == shown.own_recordings[2:]


def test_a_finding_leads_even_from_the_nights_that_are_not_pooled():
    calm = night(0, 0.01)
    found = replace(calm.summary, findings=[{"kind": "slow_pulse", "text": ""}])
    nights = [replace(calm, summary=found), *(night(day, 0.5, ["CPAP"]) for day in (1, 2))]
    (finding,) = worded_findings(NightHistory(None, nights).recent_result)
    assert finding["text"].startswith("A slow pulse in 1 of the nights without treatment.")


def test_files_go_by_date_and_an_old_one_is_not_the_last_night():
    files = [night(day, 0.01, (), None, "replay") for day in (-3, -5, -4)]
    assert [
        each.row.id for each in NightHistory(None, files).between("-5", "-4").own_recordings
    ] == [
        "-5",
        "-4",
    ]
    live = [night(day, 0.5) for day in range(3)]
    assert NightHistory(None, live + files).latest == live[-1]
    later = night(9, 0.01, (), None, "replay")
    assert NightHistory(None, [*live, later]).own_recordings == [*live, later]


def test_a_tag_is_tidied_and_has_no_control_characters():
    assert normalise_tag("  late \n meal ") == "late meal"
    for tag in ("", "\x1b[2J", "a\u202eb"):
        with pytest.raises(UsageError):
            normalise_tag(tag)
