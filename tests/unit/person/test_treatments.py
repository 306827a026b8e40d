"""Periods of treatment, and what is said of nights with and without one."""

import pytest

from eupnea.store.reader import Store
from tests.support.command import messages, refusal, run
from tests.support.households import add_night


@pytest.fixture
def flags(tmp_path):
    """A store with three nights of 42 from 1 March on, and then four of 4."""
    for day, odi in enumerate([42] * 3 + [4] * 4):
        add_night(Store(tmp_path), day, odi)
    return ["--data-dir", tmp_path]


def treated_days(flags):
    nights = [line for line in messages("nights", *flags) if line["type"] == "night"]
    return [day for day, night in enumerate(nights, 1) if night["treatments"]]


def test_a_period_marks_its_evenings_but_for_its_exceptions(flags):
    run("treatment", "CPAP", "--from", "2026-03-04", *flags)
    assert treated_days(flags) == [4, 5, 6, 7]
    run("treatment", "cpap", "--except", "2026-03-05", *flags)
    said = run("treatment", "CPAP", "--to", "2026-03-06", *flags).stdout
    assert "CPAP from Wed 4 March 2026 to Fri 6 March 2026, except 1 night" in said
    assert treated_days(flags) == [4, 6]
    run("treatment", "CPAP", "--used", "2026-03-05", *flags)
    assert treated_days(flags) == [4, 5, 6]
    run("treatment", "CPAP", "--remove", *flags)
    assert treated_days(flags) == []


def test_someone_on_cpap_is_told_what_it_does_and_only_to_go_on(flags, tmp_path):
    run("treatment", "CPAP", "--from", "2026-03-04", *flags)
    run("report", "--nights", 7, "--out", tmp_path / "span.html", *flags)
    run("report", "--out", tmp_path / "night.html", *flags)
    reports = [(tmp_path / name).read_text() for name in ("span.html", "night.html")]
    for text in (run("nights", *flags).stdout, *reports):
        assert "Without CPAP about 42 events an hour (3 nights), with it about 4 (4 nights)" in text
        assert "That is enough" in text and "Go on with the treatment" in text
        assert "severe sleep apnea (" not in text and "about a sleep study" not in text


def test_json_ends_with_both_groups_and_the_worse_is_last(flags):
    run("treatment", "CPAP", "--from", "2026-03-04", *flags)
    treated, untreated = messages("nights", *flags)[-2:]
    assert (treated["treated"], treated["likely_class"]) == (True, "normal")
    assert (untreated["treated"], untreated["likely_class"]) == (False, "severe")


def test_a_treatment_that_leaves_severe_apnea_is_not_enough(flags):
    run("treatment", "Mouthguard", "--from", "2026-03-02", "--to", "2026-03-03", *flags)
    assert "That may not be enough" in run("treatment", *flags).stdout


def test_a_bad_night_that_was_left_without_it_says_to_use_it(flags, tmp_path):
    run("treatment", "CPAP", "--from", "2026-03-01", "--except", "2026-03-02", *flags)
    run("report", "file-1", "--out", tmp_path / "r.html", *flags)
    assert "This was without CPAP: use that every night" in (tmp_path / "r.html").read_text()


def test_one_tagged_night_does_not_silence_the_advice_on_the_untreated_ones(tmp_path):
    for day, odi in enumerate([42, 42, 4]):
        add_night(Store(tmp_path), day, odi)
    run("tag", "last", "mouthguard", "--data-dir", tmp_path)
    assert "Talk to a doctor about a sleep study" in run("nights", "--data-dir", tmp_path).stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["CPAP"], "--from"),
        (["--from", "2026-03-01"], "name the treatment"),
        (["CPAP", "--from", "3 March"], "no date"),
        (["CPAP", "--from", "2026-03-04", "--to", "2026-03-01"], "before it began"),
        (["CPAP", "--except", "2026-03-04"], "no period"),
        (["CPAP", "--to", "2026-03-04"], "no period"),
        (["\x1b[2J", "--from", "2026-03-04"], "can't be shown"),
    ],
)
def test_a_bad_period_is_refused_for_its_cause(flags, arguments, cause):
    assert cause in refusal("treatment", *arguments, *flags)
    assert treated_days(flags) == []


def test_someone_who_has_stopped_is_shown_their_untreated_nights_first(flags):
    run("treatment", "CPAP", "--from", "2026-03-04", "--to", "2026-03-07", *flags)
    said = " ".join(run("nights", *flags).stdout.split())
    assert "Probably severe sleep apnea" in said and "Go on with the treatment" not in said
