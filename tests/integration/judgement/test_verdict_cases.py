"""Simulated nights and weeks that are hard to judge, through the files and the shipped models."""

from functools import cache

import pytest

from eupnea.presentation.sentences.advice import next_steps
from eupnea.presentation.sentences.results import headline, main_reason
from eupnea.sources.multi_file import read_night
from tests.support.command import ROOT, messages, run
from tests.support.streams import summary_of

VERDICTS = ROOT / "tests/cases/verdicts"


@cache
def night(*names):
    first, *more = [VERDICTS / f"{name}.csv.gz" for name in names]
    return summary_of(read_night(first, more))


def kinds(entries):
    return [entry["kind"] for entry in entries]


def week(name, tmp_path):
    run("replay", VERDICTS / name, "--save", "--data-dir", tmp_path)
    return messages("nights", "--data-dir", tmp_path)[-1]


def test_24_clear_events_an_hour_are_probably_moderate():
    summary = night("ahi24")
    assert (summary.verdict, summary.likely_class) == ("elevated", "moderate")
    assert headline(summary) == "Probably moderate sleep apnea"
    assert next_steps(summary).startswith("Talk to a doctor")


@pytest.mark.parametrize("name", ["late_ring_off", "late_gap", "half_lost"])
def test_a_ring_that_missed_half_the_night_clears_nothing_and_says_what_is_lost(name):
    summary = night(name)
    assert (summary.verdict, summary.borderline) == ("inconclusive", False)
    assert "part_of_night" in kinds(summary.caveats)
    assert summary.chance_moderate > 0.1
    assert main_reason(summary).startswith("Nothing could be scored for")


def test_a_ring_that_fell_off_does_not_overrule_the_strap():
    alone = night("late_strap")
    both = night("late_strap", "late_strap_ring_off")
    assert both.verdict == "elevated"
    assert (both.ahi_estimate, both.ahi_interval) == (alone.ahi_estimate, alone.ahi_interval)
    assert "signal_missed_part" in kinds(both.caveats)
    assert "stayed calm" not in " ".join(both.reasons)


def test_hours_on_the_bedside_table_after_a_full_night_are_no_loss():
    summary = night("calm_then_off")
    assert (summary.verdict, kinds(summary.caveats)) == ("not_elevated", ["single_signal"])


def test_a_ring_that_settles_and_slips_gives_no_false_nadir():
    oxygen = night("put_on_and_off").oxygen
    assert oxygen["nadir_percent"] >= 90
    assert oxygen["below_90_s"] == 0


def test_oxygen_that_wanders_around_a_low_baseline_is_not_called_apnea():
    summary = night("copd_wander")
    assert (summary.verdict, kinds(summary.findings)) == ("inconclusive", ["low_oxygen"])
    assert "low_baseline" in kinds(summary.caveats)
    assert "may have another cause" in headline(summary)
    assert "chance" not in " ".join(summary.reasons)


def test_leg_movements_are_named_where_only_the_beats_are_raised():
    summary = night("legs_strap")
    assert summary.verdict != "elevated"
    assert "leg_movements" in kinds(summary.caveats)


def test_apnea_in_two_late_blocks_shows_in_the_worst_hour():
    summary = night("rem_only")
    assert summary.worst_hour["events"] >= 30
    assert summary.worst_hour["onset_s"] > summary.recorded_s / 2
    assert any(reason.startswith("The worst hour had") for reason in summary.reasons)


@pytest.mark.parametrize("ring", [["supine_ring"], []], ids=["by oxygen", "by surges"])
def test_apnea_on_the_back_is_told_with_what_may_help(ring):
    summary = night("supine_strap", *ring, "supine_acc")
    assert summary.by_position["back"]["events_per_hour"] == pytest.approx(60, abs=8)
    assert summary.by_position["other"]["events_per_hour"] < 2
    assert "sleeping on your side may help" in " ".join(summary.reasons)


def test_an_accelerometer_with_a_stuck_axis_gives_no_position():
    assert night("supine_strap", "supine_ring", "supine_acc_stuck").by_position is None


def test_a_week_of_11_is_mild(tmp_path):
    combined = week("week_11", tmp_path)
    assert (combined["likely_class"], combined["verdict"]) == ("mild", "inconclusive")


def test_a_week_of_20_is_elevated(tmp_path):
    combined = week("week_20", tmp_path)
    assert (combined["likely_class"], combined["verdict"]) == ("moderate", "elevated")
    assert combined["chance_moderate"] >= 0.7


def test_four_nights_of_2_and_three_of_42_give_their_mean_and_say_that_they_vary(tmp_path):
    combined = week("week_variable", tmp_path)
    assert 16 <= combined["ahi_estimate"] <= 23
    assert "The nights vary much" in combined["advice"]


def test_five_calm_nights_and_two_bad_ones_are_not_elevated(tmp_path):
    combined = week("week_low_oxygen", tmp_path)
    assert 7 <= combined["ahi_estimate"] <= 13
    assert combined["verdict"] == "inconclusive"
    assert "see a doctor" in combined["advice"]
