"""Replaying and saving files as someone's."""

import numpy as np
import pytest

from eupnea.store.reader import Store
from tests.support.browsing import MARKUP
from tests.support.command import messages, refusal, run
from tests.support.households import everything_in, owners
from tests.support.streams import simulated


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")


@pytest.fixture
def save(cases, store):
    def saved(*flags, path=cases / "nights/nadir_island.csv"):
        return messages("replay", path, "--save", *flags, "--data-dir", store.data_dir)[-1]

    return saved


def test_saving_under_a_new_name_adds_that_person_and_leaves_the_unnamed_one_alone(store, save):
    assert save()["person"] is None
    assert save("--person", "Ben")["person"] == "Ben"
    assert save()["person"] is None
    assert list(owners(store).values()) == ["", "Ben", ""]


def test_one_named_person_needs_no_flag_and_two_do(store, save, cases):
    save("--person", "Ann")
    assert save()["person"] == "Ann"
    save("--person", "Ben")
    unnamed = ["replay", cases / "nights/nadir_island.csv", "--save", "--data-dir", store.data_dir]
    assert "--person: Ann, Ben" in refusal(*unnamed)
    assert len(store.nights()) == 3


def test_a_file_that_is_refused_or_not_saved_adds_nobody(store, cases, tmp_path):
    (tmp_path / "junk.txt").write_text("no numbers here")
    flags = ["--person", "Bne", "--data-dir", store.data_dir]
    refusal("replay", tmp_path / "junk.txt", "--save", *flags)
    assert messages("replay", cases / "nights/nadir_island.csv", *flags)[-1]["person"] == "Bne"
    assert store.household().is_unused


def test_a_stored_summary_follows_its_persons_new_name(store, save):
    save("--person", "Ann")
    run("people", "--rename", "Anne-Marie", "--data-dir", store.data_dir)
    assert messages("nights", "--data-dir", store.data_dir)[0]["person"] == "Anne-Marie"
    assert messages("replay", "last", "--data-dir", store.data_dir)[-1]["person"] == "Anne-Marie"
    assert b'"Ann"' not in everything_in(store.data_dir)


@pytest.mark.parametrize("name", [MARKUP, "[red]x[/red]", "'; DROP TABLE nights; --", "{{ 7*7 }}"])
def test_a_name_stays_text(store, cases, tmp_path, name):
    flags = ["--person", name, "--data-dir", store.data_dir]
    report = tmp_path / "r.html"
    night = cases / "nights/nadir_island.csv"
    assert name in run("replay", night, "--save", "--report", report, *flags).stdout
    assert name in run("people", "--data-dir", store.data_dir).stdout
    assert "<img" not in report.read_text() and ">49<" not in report.read_text()
    assert messages("nights", *flags)[0]["person"] == name


@pytest.mark.parametrize("name", ["", " ", "x" * 41, "a\x1b[2J"])
def test_an_impossible_name_is_refused(store, cases, name):
    night = cases / "nights/nadir_island.csv"
    assert "name" in refusal("replay", night, "--person", name, "--data-dir", store.data_dir)


def test_the_pacemaker_goes_by_person_and_follows_a_night_that_is_given(
    store, save, tmp_path, monkeypatch
):
    beats = tmp_path / "beats.txt"
    np.savetxt(beats, simulated(hours=4.6, severity=0).intervals_s)
    monkeypatch.setenv("EUPNEA_PACEMAKER", "true")
    assert save("--person", "Ann", path=beats)["verdict"] == "inconclusive"
    assert save("--person", "Ben", path=beats)["verdict"] == "not_elevated"
    run("people", "--person", "Ann", "--night", "beats-2", "--data-dir", store.data_dir)
    assert store.summaries()["beats-2"] == store.summaries()["beats"]
