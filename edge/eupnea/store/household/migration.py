"""Makes a household of a store from before there were people, without joining what was apart.

Those releases took the latest sensor of each family to be one person's, and pooled only its nights.
That person gets just those nights. All others wait until someone claims them. The rule below is
that of the releases, and so is frozen.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from eupnea.messages import Summary
from eupnea.person.checklist import Checklist
from eupnea.store.household.model import Household, Source, family_of
from eupnea.store.records import NightRow

# A live sensor counted as still in use if it recorded a night this shortly before a file was saved.
_IN_USE_S = 14 * 86400


@dataclass
class AnswersBeforePeople:
    """What a file of format 1 holds."""

    treatment_tags: dict[str, bool] = field(default_factory=dict)
    checklists: dict[Source, Checklist] = field(default_factory=dict)


def first_household(
    answers: AnswersBeforePeople, nights: Sequence[NightRow], summaries: Mapping[str, Summary]
) -> Household:
    """A household of one unnamed person, with the nights that were pooled and their answers."""
    household = Household()
    person = household.people[0]
    source_by_family = _pooled_source_by_family(nights, summaries)
    for night in nights:
        source = source_by_family.get(family_of(night, summaries))
        is_finished = night.id in summaries
        if source and not source.gave(night) and is_finished and night.origin != "demo":
            household.night_owners[night.id] = None
        elif is_finished and night.origin == "live" and not person.has_sensor(night.sensor):
            person.sensors.append(night.sensor)

    person.treatment_tags = dict(answers.treatment_tags)
    if household.night_owners:
        household.unclaimed_treatment_tags = dict(answers.treatment_tags)
    owners = household.owners(nights, summaries)
    for source, checklist in answers.checklists.items():
        is_wanted_by_waiting = any(source.gave(night) and not owners[night.id] for night in nights)
        is_persons = any(source.gave(night) and owners[night.id] for night in nights)
        if is_wanted_by_waiting:
            household.unclaimed_checklists[source] = checklist
        if is_persons or not is_wanted_by_waiting:
            # All saved files shared one checklist, whoever they were from.
            may_be_shared = source.origin != "live"
            marked = replace(checklist, needs_confirming=may_be_shared)
            person.checklist = person.checklist.joined_with(marked)
    return household


def _pooled_source_by_family(
    nights: Sequence[NightRow], summaries: Mapping[str, Summary]
) -> dict[str, Source]:
    """For each family of signals, the source of the nights that were pooled."""
    real = [night for night in _oldest_first(nights) if night.origin != "demo"]
    finished = [night for night in real if night.id in summaries]
    if not finished:
        return {}
    latest = _latest_in_use(finished)
    families = {family_of(night, summaries) for night in real}
    if len(families) > 1 and all(night.started for night in real):
        finished.sort(key=_began_s)

    latest_by_family = {}
    for family in {family_of(night, summaries) for night in finished}:
        of_family = [night for night in finished if family_of(night, summaries) == family]
        latest_by_family[family] = _latest_in_use(of_family)
    latest_by_family[family_of(latest, summaries)] = latest
    return {
        family: Source(night.origin, *night.sensor) for family, night in latest_by_family.items()
    }


def _oldest_first(nights: Sequence[NightRow]) -> list[NightRow]:
    """The nights as they were stored, but with the dated files sorted among themselves."""
    files = [night for night in nights if night.is_dated_file]
    files_by_date = iter(sorted(files, key=_began_s))
    return [next(files_by_date) if night.is_dated_file else night for night in nights]


def _latest_in_use(finished: Sequence[NightRow]) -> NightRow:
    """The last of these nights, unless it is a file that is older than the last live one."""
    last = finished[-1]
    live = [night for night in finished if night.origin == "live"]
    if not live:
        return last
    last_began_s = _began_s(last) if last.started else last.saved_wall_s - _IN_USE_S
    return live[-1] if last_began_s < _began_s(live[-1]) else last


def _began_s(night: NightRow) -> float:
    return night.start.timestamp() if night.start else 0
