"""The stored nights as the page, the listing and a report over a span see them.

The store knows sensors, not people. So the latest sensor of each family of signals is taken to be
one person's, and any other sensor of that family may be someone else's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from eupnea.errors import InputError, UsageError
from eupnea.history.combining import CombinedResult, combine
from eupnea.history.comparisons import Comparison, compare_by_tag
from eupnea.history.stored_recording import (
    StoredRecording,
    group_by_night,
    representative_recording,
)
from eupnea.person.checklist import Checklist
from eupnea.store.reader import Store
from eupnea.store.records import NightRow

_NIGHTS_BY_POSITION = 30
# A sensor is still in use if it recorded a night this recently.
_IN_USE_S = 14 * 86400


@dataclass(frozen=True)
class NightHistory:
    """All the recordings in a store, and what they show together about one person."""

    store: Store
    recordings: Sequence[StoredRecording]
    """Every recording, in the order in which they were stored."""
    anchor: NightRow | None = None
    """Gives the history as it stood on this night, for that night's report."""

    @classmethod
    def of(cls, store: Store, anchor: NightRow | None = None) -> "NightHistory":
        """Load the history of a store."""
        summaries = store.summaries()
        tags = store.tags()
        treatment_answers = store.answers().treatments
        recordings = [
            StoredRecording(row, summaries.get(row.id), tags.get(row.id, ()), treatment_answers)
            for row in store.nights()
        ]
        return cls(store, recordings, anchor)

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
        files = [recording for recording in self.recordings if recording.is_dated_file]
        files_by_date = iter(sorted(files, key=lambda recording: recording.began_s))
        return [
            next(files_by_date) if recording.is_dated_file else recording
            for recording in self.recordings
        ]

    @cached_property
    def latest(self) -> StoredRecording | None:
        """The recording whose person this history is about: the anchor, or else the latest one."""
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
        """The person's finished recordings: those from the latest sensor of each family."""
        if not self.latest:
            return []
        latest_by_family = {}
        for family in {recording.family for recording in self._finished_so_far}:
            of_family = [
                recording for recording in self._finished_so_far if recording.family == family
            ]
            latest_by_family[family] = _latest_in_use(of_family)
        latest_by_family[self.latest.family] = self.latest
        return [
            recording
            for recording in self._finished_so_far
            if recording.shares_sensor(latest_by_family[recording.family])
        ]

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
        if not self.latest:
            return Checklist()
        return self.store.answers().checklist_of(self.latest.row)

    @cached_property
    def recent_result(self) -> CombinedResult | None:
        """The result over the person's recent nights."""
        return combine(self.own_recordings, self._from_other_sensors, whole_span=False)

    @cached_property
    def span_result(self) -> CombinedResult | None:
        """The result over their recent nights or over all of them, whichever is worse."""
        return combine(self.own_recordings, self._from_other_sensors, whole_span=True)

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
        """Tagged nights against the rest, from the latest sensor only.

        Another sensor's figures would differ without any tag.
        """
        latest = self.latest
        if not latest:
            return []
        return compare_by_tag(
            [recording for recording in self.own_recordings if recording.shares_sensor(latest)]
        )

    @cached_property
    def positions(self) -> Sequence[tuple[str, int, float]]:
        """Over the latest nights: each position, its minutes of sleep, and their share of apnea."""
        recordings = self.own_recordings[-_NIGHTS_BY_POSITION:]
        return self.store.apnea_by_position([recording.row.id for recording in recordings])

    @cached_property
    def _finished_so_far(self) -> list[StoredRecording]:
        """Anyone's finished recordings up to the anchor, oldest first.

        Simulated nights and real ones are never mixed: these are of the latest recording's kind.
        """
        if not self.latest:
            return []
        is_simulated = self.latest.is_simulated
        recordings = [
            recording for recording in self.ordered if recording.is_simulated == is_simulated
        ]
        has_several_families = len({recording.family for recording in recordings}) > 1
        if has_several_families and all(recording.row.started for recording in recordings):
            recordings.sort(key=lambda recording: recording.began_s)
        if self.anchor:
            recordings = recordings[: recordings.index(self.latest) + 1]
        return [recording for recording in recordings if recording.summary]

    @cached_property
    def _from_other_sensors(self) -> list[StoredRecording]:
        own_ids = {recording.row.id for recording in self.own_recordings}
        return [recording for recording in self._finished_so_far if recording.row.id not in own_ids]


def _latest_in_use(finished: Sequence[StoredRecording]) -> StoredRecording:
    """The last of these recordings, unless it is a file that would displace a sensor in use.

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
