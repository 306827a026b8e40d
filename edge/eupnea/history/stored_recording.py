"""A stored recording as a list shows it, and which recordings are one and the same night."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import TypeAlias

from eupnea.history.pooling import representative_of
from eupnea.messages import Summary
from eupnea.person.checklist import Checklist
from eupnea.person.people import Person
from eupnea.person.tags import treatment_tags
from eupnea.signals import SIGNALS
from eupnea.store.household.model import Household
from eupnea.store.records import NightRow

# Whoever lies down between midnight and this time still means the evening's date.
_NIGHT_ENDS = timedelta(hours=7)
# A recording is part of the night before it if it begins this soon after that ended...
_LONGEST_BREAK_S = 4 * 3600
# ...and this soon after that began. Without this, recording round the clock would be one night.
_LATEST_PART_S = 16 * 3600
# Recordings without a date can be of one night only if their lengths are this close.
_SAME_LENGTH_S = 90


@dataclass(frozen=True)
class StoredRecording:
    """One recording in the store, with its result and its tags but without its samples."""

    row: NightRow
    summary: Summary | None
    """None if the recording has not ended, or its summary was lost."""
    tags: Sequence[str]
    person: Person | None = None
    """Whose it is; None while it waits until someone claims it."""
    checklist: Checklist = field(default_factory=Checklist)
    treatment_answers: Mapping[str, bool] = field(default_factory=dict)
    """Which tags have been called treatments, and which not."""

    @classmethod
    def of(
        cls,
        row: NightRow,
        summary: Summary | None,
        tags: Sequence[str],
        person: Person | None,
        household: Household,
    ) -> "StoredRecording":
        """Put a recording together with what its person has said."""
        if summary and person and person.name:
            summary = replace(summary, person=person.name)
        answers = person.treatment_tags if person else household.unclaimed_treatment_tags
        return cls(row, summary, tags, person, household.checklist_for(row, person), answers)

    @property
    def day(self) -> date | None:
        """The date of its evening; None if it has no date."""
        start = self.row.start
        return evening_of(start) if start else None

    @cached_property
    def began_s(self) -> float:
        """Its start in Unix time; 0 if it has no date."""
        start = self.row.start
        return start.timestamp() if start else 0

    @property
    def is_simulated(self) -> bool:
        return self.row.origin == "demo"

    @cached_property
    def treatment_tags(self) -> list[str]:
        """Those of its tags that name a treatment."""
        return treatment_tags(self.tags, self.treatment_answers)

    @cached_property
    def treatments(self) -> list[str]:
        """The treatments that were used in it, by the person's periods and by its tags."""
        by_period = self.person.treatments_on(self.day) if self.person else []
        known = {name.casefold() for name in by_period}
        return by_period + [tag for tag in self.treatment_tags if tag.casefold() not in known]

    @property
    def skipped_treatments(self) -> list[str]:
        """The treatments whose period it lies in, but which were left off that night."""
        return self.person.treatments_on(self.day, used=False) if self.person else []

    @property
    def shows_treatment(self) -> bool:
        """Whether the recording itself shows a treatment, as one from a CPAP's card does."""
        return self.summary is not None and self.summary.treated

    @property
    def is_treated(self) -> bool:
        return bool(self.treatments) or self.shows_treatment

    @property
    def family(self) -> str:
        """The family of the signal that it was scored by: oxygen, if its main sensor never came."""
        signal = self.summary.signal if self.summary else self.row.signal
        return SIGNALS[signal].family.model


Night: TypeAlias = list[StoredRecording]
"""All the recordings of one night."""


def evening_of(start: datetime) -> date:
    """The date by which a person knows the night that began at `start`."""
    return (start - _NIGHT_ENDS).date()


def summaries_of(recordings: Sequence[StoredRecording]) -> list[Summary]:
    """The summaries of those recordings that have one."""
    return [recording.summary for recording in recordings if recording.summary]


def representative_recording(night: Night) -> StoredRecording:
    """The one of a night's recordings whose result counts for it."""
    summary = representative_of(summaries_of(night))
    return next(recording for recording in night if recording.summary is summary)


def group_by_night(recordings: Sequence[StoredRecording]) -> list[Night]:
    """Group recordings that overlap, follow closely, or hold the same. Their order is kept."""
    dated = [recording for recording in recordings if recording.row.started]
    undated = [recording for recording in recordings if not recording.row.started]
    nights = _group_by_time(dated)
    for recording in undated:
        for night in nights:
            if _seems_to_be_of(recording, night):
                night.append(recording)
                break
        else:
            nights.append([recording])

    place_of = {recording.row.id: place for place, recording in enumerate(recordings)}

    def first_place(night: Night) -> int:
        return min(place_of[recording.row.id] for recording in night)

    return sorted(nights, key=first_place)


def _group_by_time(dated: Sequence[StoredRecording]) -> list[Night]:
    """Group recordings that overlap, or follow each other after a short break."""
    nights: list[Night] = []
    night_began_s = 0.0
    night_ended_s = 0.0
    for recording in sorted(dated, key=lambda recording: recording.began_s):
        latest_start_s = min(night_ended_s + _LONGEST_BREAK_S, night_began_s + _LATEST_PART_S)
        if not nights or recording.began_s > latest_start_s:
            nights.append([])
            night_began_s = recording.began_s
            night_ended_s = recording.began_s
        nights[-1].append(recording)
        night_ended_s = max(night_ended_s, recording.began_s + recording.row.reached_s)
    return nights


def _seems_to_be_of(undated: StoredRecording, night: Night) -> bool:
    """Whether a recording without a date is another copy, or another signal, of this night.

    It must be as long as the night. If the night has its family of signals, it must also match one
    such recording.
    """
    if abs(undated.row.reached_s - night[0].row.reached_s) > _SAME_LENGTH_S:
        return False
    same_family = [recording for recording in night if recording.family == undated.family]
    if not same_family:
        return True
    fingerprint = _fingerprint_of(undated.summary)
    return any(_fingerprint_of(recording.summary) == fingerprint for recording in same_family)


def _fingerprint_of(summary: Summary | None) -> tuple[object, ...]:
    """Two figures by which a copy of a recording can be recognised without a date.

    For beats and oxygen they don't depend on the model. A summary of breathing has no such
    figures, so there two copies match only if the same model scored them.
    """
    if not summary:
        return ()
    has_beats = summary.beats is not None
    has_breathing = summary.events_per_hour is not None
    if has_beats:
        return summary.beats, summary.median_rr_ms
    if summary.oxygen and not has_breathing:
        return round(summary.oxygen["mean_percent"], 1), summary.oxygen["odi3"]
    return summary.events_per_hour, summary.as_ratio
