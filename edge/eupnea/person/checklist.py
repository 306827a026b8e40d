"""A person's symptoms and conditions, for the doctor who reads the report. It is never scored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from eupnea.errors import UsageError


class Question(NamedTuple):
    statement: str
    name: str
    """Completes "You report"."""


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
}
QUESTIONS = SYMPTOMS | CONDITIONS
UNITS = {"height": {"cm": 0.01, "in": 0.0254}, "weight": {"kg": 1.0, "lb": 0.4536}}
"""For each size, its units in metres or kilograms."""
_POSSIBLE = {"height": (0.6, 2.6), "weight": (20, 500)}
_ANSWERS = {"yes": True, "no": False}


@dataclass(frozen=True)
class Checklist:
    answers: Mapping[str, bool] = field(default_factory=dict)
    """By question. An unanswered one is left out."""
    sizes: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    """Height and weight, each with the unit in which it was given."""
    answered: str | None = None
    """The date, in ISO form."""

    @classmethod
    def from_form(cls, fields: Mapping[str, str]) -> "Checklist":
        given = {name: fields[name] for name in QUESTIONS if fields.get(name)}
        if wrong := [name for name, answer in given.items() if answer not in _ANSWERS]:
            raise UsageError(f"{wrong[0]} must be yes or no")
        return cls(
            {name: _ANSWERS[answer] for name, answer in given.items()},
            {name: _size_in(fields, name) for name in UNITS if fields.get(name)},
            date.today().isoformat(),
        )

    @property
    def is_blank(self) -> bool:
        return not (self.answers or self.sizes)

    @property
    def day(self) -> date | None:
        return date.fromisoformat(self.answered) if self.answered else None

    @property
    def bmi(self) -> float | None:
        if self.sizes.keys() != UNITS.keys():
            return None
        metres, kilograms = (_in_si(name, *self.sizes[name]) for name in UNITS)
        return kilograms / metres**2

    def reported(self, questions: Mapping[str, Question]) -> list[str]:
        """The names of those among the questions that were answered with yes."""
        return [each.name for key, each in questions.items() if self.answers.get(key)]


def _in_si(name: str, size: float, unit: str) -> float:
    return size * UNITS[name][unit]


def _size_in(fields: Mapping[str, str], name: str) -> tuple[float, str]:
    units, (least, most) = UNITS[name], _POSSIBLE[name]
    if (unit := fields.get(f"{name}_unit", next(iter(units)))) not in units:
        raise UsageError(f"The {name} must be in {' or '.join(units)}.")
    try:
        size = float(fields[name].replace(",", "."))
    except ValueError:
        size = 0
    if not least <= _in_si(name, size, unit) <= most:
        bounds = f"{least / units[unit]:.0f} to {most / units[unit]:.0f} {unit}"
        raise UsageError(f"The {name} must be a number from {bounds}.")
    return size, unit
