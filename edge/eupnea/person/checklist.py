"""A person's symptoms and conditions, for the doctor who reads the report. It is never scored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from eupnea.errors import UsageError


class Question(NamedTuple):
    """One item of the checklist, which is answered with yes or no."""

    statement: str
    """What the person is asked to agree with."""
    name: str
    """What the report calls it. It completes "You report"."""


SYMPTOMS = {
    "snoring": Question("I snore loudly", "loud snoring"),
    "pauses": Question("I have been seen to stop breathing asleep", "pauses in breathing"),
    "sleepiness": Question("I struggle to stay awake by day", "sleepiness by day"),
    "driving": Question("I have been drowsy while driving", "sleepy driving"),
}
CONDITIONS = {
    "blood_pressure": Question("I have high blood pressure", "high blood pressure"),
    "heart_or_lung": Question("I have heart or lung disease", "heart or lung disease"),
    "sedatives": Question("I take opioids or sedatives", "opioids or sedatives"),
    "insomnia": Question("I often lie awake for hours", "insomnia"),
    "muscle_disease": Question("I have a disease that weakens my muscles", "muscle disease"),
}
LABORATORY_CONDITIONS = {
    key: CONDITIONS[key] for key in ("heart_or_lung", "sedatives", "insomnia", "muscle_disease")
}
"""With these, a home test may miss central apnea or shallow breathing, or see little sleep."""
QUESTIONS = SYMPTOMS | CONDITIONS
UNITS = {"height": {"cm": 0.01, "in": 0.0254}, "weight": {"kg": 1.0, "lb": 0.4536}}
"""For height and weight, each unit's size in metres or kilograms. The first unit is the default."""
_POSSIBLE_RANGES = {"height": (0.6, 2.6), "weight": (20, 500)}  # in metres and kilograms
_ANSWERS = {"yes": True, "no": False}


@dataclass(frozen=True)
class Checklist:
    """One person's answers to the questions, with their height and weight."""

    answers: Mapping[str, bool] = field(default_factory=dict)
    """The answer to each question, by its key in `QUESTIONS`. An unanswered one is left out."""
    sizes: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    """Height and weight, each with the unit in which it was given."""
    answered: str | None = None
    """The date on which it was filled in, in ISO form."""
    needs_confirming: bool = False
    """Whether it is from before nights belonged to people, and so may be someone else's in part."""

    @classmethod
    def from_form(cls, fields: Mapping[str, str]) -> "Checklist":
        """Read a checklist from a form's fields, and date it today. Empty fields are left out."""
        answers = {key: _answer_in(fields, key) for key in QUESTIONS if fields.get(key)}
        sizes = {measure: _size_in(fields, measure) for measure in UNITS if fields.get(measure)}
        return cls(answers, sizes, answered=date.today().isoformat())

    @property
    def is_blank(self) -> bool:
        return not (self.answers or self.sizes)

    @property
    def day(self) -> date | None:
        return date.fromisoformat(self.answered) if self.answered else None

    @property
    def bmi(self) -> float | None:
        """The body mass index; None unless both height and weight were given."""
        if self.sizes.keys() != UNITS.keys():
            return None
        metres = _in_si_units("height", *self.sizes["height"])
        kilograms = _in_si_units("weight", *self.sizes["weight"])
        return kilograms / metres**2

    def joined_with(self, other: "Checklist") -> "Checklist":
        """Two checklists that may be one person's as one, to be confirmed. A yes outweighs a no."""
        if self.is_blank or other.is_blank:
            return other if self.is_blank else self
        older, newer = sorted([self, other], key=lambda checklist: checklist.answered or "")
        answers = {**older.answers, **newer.answers}
        answers |= {key: True for key, answer in older.answers.items() if answer}
        sizes = {**older.sizes, **newer.sizes}
        return Checklist(answers, sizes, newer.answered, needs_confirming=True)

    def updated_by(self, newer: "Checklist") -> "Checklist":
        """This checklist with each answer that the same person has given since."""
        answers = {**self.answers, **newer.answers}
        sizes = {**self.sizes, **newer.sizes}
        return Checklist(answers, sizes, newer.answered or self.answered, self.needs_confirming)

    def reported(self, questions: Mapping[str, Question]) -> list[str]:
        """The names of those among the questions that were answered with yes."""
        return [question.name for key, question in questions.items() if self.answers.get(key)]


def _in_si_units(measure: str, size: float, unit: str) -> float:
    return size * UNITS[measure][unit]


def _answer_in(fields: Mapping[str, str], key: str) -> bool:
    if fields[key] not in _ANSWERS:
        raise UsageError(f"{key} must be yes or no")
    return _ANSWERS[fields[key]]


def _size_in(fields: Mapping[str, str], measure: str) -> tuple[float, str]:
    """Read a form's height or weight with its unit, and refuse one that no person has."""
    units = UNITS[measure]
    default_unit = next(iter(units))
    unit = fields.get(f"{measure}_unit", default_unit)
    if unit not in units:
        raise UsageError(f"The {measure} must be in {' or '.join(units)}.")

    try:
        size = float(fields[measure].replace(",", "."))  # a decimal comma will do
    except ValueError:
        size = None
    least, most = _POSSIBLE_RANGES[measure]
    if size is None or not least <= _in_si_units(measure, size, unit) <= most:
        bounds = f"{least / units[unit]:.0f} to {most / units[unit]:.0f} {unit}"
        raise UsageError(f"The {measure} must be a number from {bounds}.")
    return size, unit
