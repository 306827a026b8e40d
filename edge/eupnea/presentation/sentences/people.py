"""People, their treatments and what those achieve, in words."""

from datetime import date

from eupnea.history.pooling import PooledResult
from eupnea.history.treatment_effect import TreatmentEffect
from eupnea.person.people import Person
from eupnea.person.treatment import TreatmentPeriod
from eupnea.presentation.sentences.dates import written
from eupnea.presentation.sentences.numbers import format_count, format_rough_ahi

UNNAMED = "(no name yet)"
UNCLAIMED = "nobody's yet"
CONFIRM_ANSWERS = (
    "These answers were saved before nights belonged to people, and may be someone else's in part. "
    "Check them, and save them on the page."
)
_SUFFICIENCY = {
    "enough": "That is enough: under 5 counts as well treated.",
    "mild_is_left": "That is under the level of moderate apnea, though the usual aim is under 5.",
    "not_enough": "That may not be enough.",
    "unsettled": "Whether that is enough is not settled yet.",
}


def name_of(person: Person | None) -> str:
    """What a list calls a night's person."""
    if person is None:
        return UNCLAIMED
    return person.name or UNNAMED


def identity_of(person: Person | None, day: date | None = None) -> str:
    """As much of a person's name, age and sex as is known, such as "Ann, 54, female"."""
    if person is None:
        return ""
    age = person.age_in((day or date.today()).year)
    parts = [person.name, None if age is None else f"age {age}", person.sex]
    return ", ".join(part for part in parts if part)


def period_text(period: TreatmentPeriod) -> str:
    """A treatment with its dates, such as "CPAP since Tue 3 March 2026, except 2 nights"."""
    if period.last:
        text = f"{period.name} from {written(period.first)} to {written(period.last)}"
    else:
        text = f"{period.name} since {written(period.first)}"
    if period.exceptions:
        text += f", except {format_count(len(period.exceptions), 'night')}"
    return text


def effect_text(effect: TreatmentEffect) -> str:
    """What a treatment changes, and whether that is enough."""
    name = effect.name or "treatment"
    without = _rate_and_nights(effect.without, unit=" events an hour")
    sentences = [
        f"Without {name} {without}, with it {_rate_and_nights(effect.with_it)}.",
        _SUFFICIENCY[effect.sufficiency],
    ]
    if effect.without.has_low_oxygen:
        sentences.append("Without it, oxygen was low too.")
    if effect.without.elevated or effect.without.has_low_oxygen:
        sentences.append("If no doctor knows of the nights without it, show them to one.")
    return " ".join(sentences)


def _rate_and_nights(pooled: PooledResult, unit: str = "") -> str:
    return (
        f"{format_rough_ahi(pooled.mean_ahi or 0)}{unit} ({format_count(pooled.nights, 'night')})"
    )
