"""A store from before there were people gets one, without joining what was apart."""

import shutil
import signal
import subprocess
import sys

import pytest

from eupnea.store.reader import Store
from tests.support.command import ROOT, messages, run
from tests.support.households import owners, released_store

RELEASED = ROOT / "tests/released"
AS_RELEASE_POOLED = {
    "other-ring-1": None,
    "ring-1": "",
    "ring-file": None,
    "strap-file": "",
    "ring-2": "",
}
# Dies at the worst moment of the migration: just before, or just after, the new file takes over.
KILLED = """
import os, pathlib, signal, sys
from eupnea.store.reader import Store
replace = pathlib.Path.replace
def replace_and_die(path, target):
    if sys.argv[2] == "after":
        replace(path, target)
    os.kill(os.getpid(), signal.SIGKILL)
pathlib.Path.replace = replace_and_die
Store(pathlib.Path(sys.argv[1])).try_to_settle_household()
"""


@pytest.fixture
def store(tmp_path):
    shutil.copy(RELEASED / "store-format-3-answers.json", tmp_path / "answers.json")
    return released_store(tmp_path, "store-format-3")


def check_whole(store):
    assert owners(store) == AS_RELEASE_POOLED
    household = store.household()
    checklist = household.get(None).checklist
    assert checklist.answers == {"snoring": True, "driving": True}
    assert (checklist.bmi, checklist.needs_confirming) == (25, True)
    assert household.checklist_for(store.get("other-ring-1"), None).answers == {"sedatives": True}
    nights = [line for line in messages("nights", "--data-dir", store.data_dir) if "night" in line]
    assert [night["treatments"] for night in nights] == [["tape"], ["tape"], [], [], ["CPAP"]]


def test_reading_changes_no_file_and_the_first_change_migrates_it_whole(store):
    before = (store.data_dir / "answers.json").read_bytes()
    check_whole(store)
    listing = run("nights", "--data-dir", store.data_dir).stdout
    assert "Nobody has claimed 2 nights" in listing and "may be someone else's" in listing
    assert (store.data_dir / "answers.json").read_bytes() == before
    store.try_to_settle_household()
    assert b'"version": 2' in (store.data_dir / "answers.json").read_bytes()
    check_whole(store)


@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_kill_during_the_migration_loses_nothing(store, moment):
    killed = subprocess.run([sys.executable, "-c", KILLED, store.data_dir, moment], check=False)
    assert killed.returncode == -signal.SIGKILL
    check_whole(store)
    store.try_to_settle_household()
    check_whole(store)


def test_whoever_claims_a_sensor_gets_its_nights_and_its_answers_to_confirm(store):
    run("people", "--add", "Ben", "--sensor", "O2Ring 0002", "--data-dir", store.data_dir)
    assert owners(store) == AS_RELEASE_POOLED | {"other-ring-1": "Ben"}
    ben = store.household().get("Ben")
    assert (ben.checklist.answers, ben.checklist.needs_confirming) == ({"sedatives": True}, True)
    assert ben.treatment_tags == {"tape": True}


def test_a_later_file_takes_nothing_from_the_migrated_person(store, cases):
    run("replay", cases / "nights/nadir_island.csv", "--save", "--data-dir", store.data_dir)
    assert owners(store) == AS_RELEASE_POOLED | {"nadir_island": ""}


@pytest.mark.parametrize("name", ["store-format-1", "store-format-1-streams", "store-format-2"])
def test_the_earlier_formats_get_one_person_with_their_answers_and_can_be_backed_up(name, tmp_path):
    store = released_store(tmp_path, name)
    shutil.copy(RELEASED / "answers-format-1.json", tmp_path / "answers.json")
    assert set(owners(store).values()) == {""}
    person = store.household().get(None)
    assert person.treatment_tags == {"tape": True}
    assert person.checklist.answers == {"snoring": True, "driving": False}
    assert (round(person.checklist.bmi, 1), person.checklist.day.year) == (30.2, 2026)

    run("backup", tmp_path / "b.zip", "--data-dir", tmp_path)
    run("restore", tmp_path / "b.zip", "--data-dir", tmp_path / "new")
    restored = Store(tmp_path / "new")
    assert (restored.nights(), restored.summaries()) == (store.nights(), store.summaries())
