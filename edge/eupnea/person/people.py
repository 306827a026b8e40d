"""A person: whose nights they are, and all that they have said of themselves."""

import secrets
from dataclasses import dataclass, field
from datetime import date

from eupnea.errors import UsageError
from eupnea.person.checklist import Checklist
from eupnea.person.treatment import TreatmentPeriod
from eupnea_bridge.same_sensor import AddressAndName, is_same_identity

SEXES = ("female", "male", "other")
_ID_BYTES = 8
_OLDEST_AGE = 120


@dataclass(kw_only=True)
class Person:
    """One sleeper. All but the id may change."""

    id: str = field(default_factory=lambda: secrets.token_hex(_ID_BYTES))
    """Random, so that a restored backup finds its people again after they were renamed."""
    name: str | None = None
    """None for the one person who has not been named, as in a home of one."""
    birth_year: int | None = None
    sex: str | None = None
    pacemaker: bool | None = None
    """None if they have not said, in which case the setting decides."""
    checklist: Checklist = field(default_factory=Checklist)
    treatments: list[TreatmentPeriod] = field(default_factory=list)
    treatment_tags: dict[str, bool] = field(default_factory=dict)
    """Whether a tag is a treatment, by its case-folded text."""
    sensors: list[AddressAndName] = field(default_factory=list)

    def is_called(self, name: str) -> bool:
        return self.name is not None and self.name.casefold() == name.casefold()

    def has_sensor(self, sensor: AddressAndName) -> bool:
        return any(is_same_identity(sensor, own) for own in self.sensors)

    def age_in(self, year: int) -> int | None:
        """Their age in a year, which may be one too high or low."""
        return None if self.birth_year is None else year - self.birth_year

    def set_age(self, age: int | None) -> None:
        if age is not None and not 1 <= age <= _OLDEST_AGE:
            raise UsageError(f"The age must be a number from 1 to {_OLDEST_AGE}.")
        self.birth_year = None if age is None else date.today().year - age

    def set_sex(self, sex: str | None) -> None:
        if sex is not None and sex not in SEXES:
            raise UsageError(f"The sex must be one of {', '.join(SEXES)}.")
        self.sex = sex

    def treatments_on(self, evening: date | None, *, used: bool = True) -> list[str]:
        """The treatments whose period holds an evening: those used then, or else those left off."""
        if evening is None:
            return []
        periods = [period for period in self.treatments if period.spans(evening)]
        if used:
            return [period.name for period in periods if evening not in period.exceptions]
        return [period.name for period in periods if evening in period.exceptions]


def has_pacemaker(person: Person | None, *, setting: bool) -> bool:
    """Whether someone has a pacemaker: by their own word, and failing that by the setting."""
    if person is None or person.pacemaker is None:
        return setting
    return person.pacemaker
