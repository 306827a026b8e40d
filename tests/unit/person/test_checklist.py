"""The checklist, as it is given."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.errors import UsageError
from eupnea.person.checklist import QUESTIONS, SYMPTOMS, Checklist

FORM = {"snoring": "yes", "driving": "no", "height": "70", "height_unit": "in", "weight": "95,5"}


def test_a_form_gives_answers_and_a_bmi():
    checklist = Checklist.from_form(FORM)
    assert (checklist.reported(SYMPTOMS), round(checklist.bmi, 1)) == (["loud snoring"], 30.2)


@pytest.mark.parametrize("field", [{"height": "1.8"}, {"weight": "nan"}, {"snoring": "often"}])
def test_an_impossible_answer_is_refused_by_name(field):
    with pytest.raises(UsageError, match=next(iter(field))):
        Checklist.from_form(field)


@given(st.dictionaries(st.sampled_from([*QUESTIONS, *FORM]), st.text() | st.floats().map(str)))
def test_any_form_is_taken_or_refused(fields):
    with suppress(UsageError):
        assert 2 < (Checklist.from_form(fields).bmi or 25) < 1400


def test_joining_two_checklists_loses_no_yes_and_asks_for_confirmation():
    older = Checklist({"driving": True, "snoring": False}, answered="2026-01-01")
    newer = Checklist({"driving": False, "pauses": False}, answered="2026-02-01")
    joined = newer.joined_with(older)
    assert joined.answers == {"driving": True, "snoring": False, "pauses": False}
    assert joined.needs_confirming
