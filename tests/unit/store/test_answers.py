"""The checklist and the answers on tags, as they are given and stored."""

from contextlib import closing, suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.errors import StoreError, UsageError
from eupnea.person.checklist import QUESTIONS, SYMPTOMS, Checklist
from eupnea.store.answers import changing_answers
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.tagging import change_tags, mark_treatments
from eupnea.store.writer import StoreWriter
from tests.support.command import ROOT

FORM = {"snoring": "yes", "driving": "no", "height": "70", "height_unit": "in", "weight": "95,5"}
MINE = NightRow(id="1", signal="rr", origin="live", started=None, sensor_address="AA")
MINE_TOO = replace(MINE, id="2")
THEIRS = replace(MINE, id="3", sensor_address="BB")


@pytest.fixture
def store(tmp_path):
    with closing(StoreWriter(tmp_path)) as writer:
        for row in (MINE, MINE_TOO, THEIRS):
            writer.save_night(row)
    with changing_answers(tmp_path) as answers:
        answers.set_checklist(MINE, Checklist.from_form(FORM))
    return Store(tmp_path)


def test_a_checklist_holds_for_one_sleepers_nights(store):
    checklist = store.answers().checklist_of(MINE_TOO)
    assert (checklist.reported(SYMPTOMS), round(checklist.bmi, 1)) == (["loud snoring"], 30.2)
    assert store.answers().checklist_of(THEIRS).is_blank
    assert (store.data_dir / "answers.json").stat().st_mode & 0o777 == 0o600


def test_answers_go_with_the_last_night_that_they_are_about(store):
    change_tags(store, "1", add=["Tape"])
    mark_treatments(store, ["Tape"], is_treatment=True)
    store.delete("2")
    assert store.answers().treatments == {"tape": True} and store.answers().checklists
    store.delete("1")
    assert not (store.answers().treatments or store.answers().checklists)


@pytest.mark.parametrize("field", [{"height": "1.8"}, {"weight": "nan"}, {"snoring": "often"}])
def test_an_impossible_answer_is_refused_by_name(field):
    with pytest.raises(UsageError, match=next(iter(field))):
        Checklist.from_form(field)


@given(st.dictionaries(st.sampled_from([*QUESTIONS, *FORM]), st.text() | st.floats().map(str)))
def test_any_form_is_taken_or_refused(fields):
    with suppress(UsageError):
        assert 2 < (Checklist.from_form(fields).bmi or 25) < 1400


@pytest.mark.parametrize(("content", "cause"), [("[", "damaged"), ('{"version": 2}', "Upgrade")])
def test_an_unreadable_file_is_named_and_left_alone(store, content, cause):
    path = store.data_dir / "answers.json"
    path.write_text(content)
    with pytest.raises(StoreError, match=cause):
        mark_treatments(store, ["tape"], is_treatment=True)
    assert path.read_text() == content


def test_answers_of_format_1_open_whole(tmp_path):
    stored = (ROOT / "tests/released/answers-format-1.json").read_bytes()
    (tmp_path / "answers.json").write_bytes(stored)
    answers = Store(tmp_path).answers()
    checklist = answers.checklist_of(MINE)
    assert answers.treatments == {"tape": True}
    assert checklist.answers == {"snoring": True, "driving": False}
    assert (round(checklist.bmi, 1), checklist.day.year) == (30.2, 2026)
