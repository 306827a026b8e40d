"""One person's stored nights, as the page, the listing and a report over a span see them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from eupnea.errors import InputError, UsageError
from eupnea.history.combining import CombinedResult, combine, leading_result
from eupnea.history.comparisons import Comparison, compare_by_tag
from eupnea.history.stored_recording import (
    StoredRecording,
    group_by_night,
    representative_recording,
)
from eupnea.history.treatment_effect import TreatmentEffect, is_under_treatment, treatment_effect
from eupnea.person.checklist import Checklist
from eupnea.person.people import Person
from eupnea.store.reader import Store
from eupnea.store.records import NightRow

_NIGHTS_BY_POSITION = 30
# A sensor is still in use if it recorded a night this recently.
_IN_USE_S = 14 * 86400


@dataclass(frozen=True)
class NightHistory:
    """One person's recordings, and what they show together. `HouseholdHistory` makes these."""

    store: Store
    recordings: Sequence[StoredRecording]
    """Each of their recordings, in the order in which they were stored."""
    person: Person | None = None
    """None in the history of a night that nobody has claimed, which holds only that night."""
    unclaimed: Sequence[StoredRecording] = ()
    """The recordings that wait until someone claims them, and so may be this person's too."""
    anchor: NightRow | None = None
    """Gives the history as it stood on this night, for that night's report."""

    def between(
        self, first: str | None, last: str | None, count: int | None = None
    ) -> "NightHistory":
        """The history of a span, or of the last `count` of the person's recordings within it.

        Each end is a night's id, the date of an evening, or None to leave it open.
        """
        ids = [recording.row.id for recording in self.ordered]
        start = ids.index(first) if first in ids else 0
        stop = ids.index(last) + 1 if last in ids else len(ids)
        span = self.ordered[start:stop]
        if first and first not in ids:
            first_day = _parse_date(first)
            span = [recording for recording in span if recording.day and recording.day >= first_day]
        if last and last not in ids:
            last_day = _parse_date(last)
            span = [recording for recording in span if recording.day and recording.day <= last_day]

        own = replace(self, recordings=span).own_recordings
        if not own:
            raise InputError("no finished night lies in that span; `eupnea nights` lists them")
        if count and len(own) > count:
            start = min(span.index(recording) for recording in own[-count:])
            span = span[start:]
        return replace(self, recordings=span)

    @cached_property
    def ordered(self) -> list[StoredRecording]:
        """Every recording, oldest first as far as that can be told.

        Files are added in any order, so they are sorted by their dates among themselves. Live
        nights keep their places, as the clock of a machine without a network can be wrong.
        """
        files = [recording for recording in self.recordings if recording.row.is_dated_file]
        files_by_date = iter(sorted(files, key=lambda recording: recording.began_s))
        return [
            next(files_by_date) if recording.row.is_dated_file else recording
            for recording in self.recordings
        ]

    @cached_property
    def latest(self) -> StoredRecording | None:
        """The anchor, or else the latest finished recording; a real one, if there is any."""
        if self.anchor:
            for recording in self.recordings:
                if recording.row.id == self.anchor.id:
                    return recording
            return None
        finished = [recording for recording in self.ordered if recording.summary]
        real = [recording for recording in finished if not recording.is_simulated]
        return _latest_in_use(real or finished) if finished else None

    @cached_property
    def own_recordings(self) -> list[StoredRecording]:
        """The finished recordings up to the anchor, oldest first.

        Simulated nights and real ones are never mixed: these are of the latest recording's kind.
        """
        if not self.latest:
            return []
        is_simulated = self.latest.is_simulated
        recordings = [
            recording for recording in self.ordered if recording.is_simulated == is_simulated
        ]
        # Only the nights of one live sensor are sure to have been stored in their true order.
        sources = {(recording.family, recording.row.origin) for recording in recordings}
        if len(sources) > 1 and all(recording.row.started for recording in recordings):
            recordings.sort(key=lambda recording: recording.began_s)
        if self.anchor:
            recordings = recordings[: recordings.index(self.latest) + 1]
        return [recording for recording in recordings if recording.summary]

    @cached_property
    def last_night(self) -> list[StoredRecording]:
        """All recordings of the latest night, with the one that counts for it first."""
        for night in group_by_night(self.own_recordings):
            if self.latest in night:
                first = representative_recording(night)
                return [first] + [recording for recording in night if recording is not first]
        return []

    @cached_property
    def checklist(self) -> Checklist:
        """The person's saved symptoms and conditions."""
        if self.person:
            return self.person.checklist
        return self.latest.checklist if self.latest else Checklist()

    @cached_property
    def recent_groups(self) -> list[CombinedResult]:
        """The results over their recent untreated and treated nights, the more worrying first."""
        return combine(self.own_recordings, self._finished_unclaimed, whole_span=False)

    @cached_property
    def span_groups(self) -> list[CombinedResult]:
        """The same over their recent nights or over all of them, whichever is worse."""
        return combine(self.own_recordings, self._finished_unclaimed, whole_span=True)

    @cached_property
    def recent_result(self) -> CombinedResult | None:
        """The result to show a person for their recent nights; None if it adds nothing."""
        return self._result_to_show(self.recent_groups)

    @cached_property
    def span_result(self) -> CombinedResult | None:
        return self._result_to_show(self.span_groups)

    def _result_to_show(self, groups: Sequence[CombinedResult]) -> CombinedResult | None:
        """The treated nights for someone under treatment, and otherwise the more worrying group.

        Their untreated nights are then the "before" of `treatment_effect`, and call for no step.
        """
        if is_under_treatment(self.own_recordings):
            groups = [group for group in groups if group.is_treated] or groups
        recording_count = len(self.own_recordings) + len(self._finished_unclaimed)
        return leading_result(groups, recording_count)

    @cached_property
    def treatment_effect(self) -> TreatmentEffect | None:
        """Their nights with a treatment against those without, if they have both."""
        return treatment_effect(self.recent_groups, self.own_recordings)

    def recent_recordings(self, count: int) -> list[StoredRecording]:
        """The person's last `count` recordings, or as many as it takes to show all that count."""
        start = max(len(self.own_recordings) - count, 0)
        counted = self.recent_result.counted if self.recent_result else []
        for place, recording in enumerate(self.own_recordings):
            if recording.row.id in counted:
                start = min(start, place)
        return self.own_recordings[start:]

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Tagged nights against the rest, among those of the latest night's family of signals.

        Another family's figures would differ without any tag.
        """
        latest = self.latest
        if not latest:
            return []
        return compare_by_tag(
            [recording for recording in self.own_recordings if recording.family == latest.family]
        )

    @cached_property
    def positions(self) -> Sequence[tuple[str, int, float]]:
        """Over the latest nights: each position, its minutes of sleep, and their share of apnea."""
        recordings = self.own_recordings[-_NIGHTS_BY_POSITION:]
        return self.store.apnea_by_position([recording.row.id for recording in recordings])

    @cached_property
    def _finished_unclaimed(self) -> list[StoredRecording]:
        return [recording for recording in self.unclaimed if recording.summary]


def _latest_in_use(finished: Sequence[StoredRecording]) -> StoredRecording:
    """The last of these recordings, unless it is a file from before the last live night.

    Someone may add an old export, or one without a date, while their sensor records every night.
    """
    last = finished[-1]
    live = [recording for recording in finished if recording.row.origin == "live"]
    if not live:
        return last
    last_live = live[-1]
    # Without a date, it counts as older than any night that came shortly before it was saved.
    last_began_s = last.began_s if last.day else last.row.saved_wall_s - _IN_USE_S
    return last_live if last_began_s < last_live.began_s else last


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise UsageError(
            f"{text!r} is neither a night's id nor a date such as 2026-03-14"
        ) from None
