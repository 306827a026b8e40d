"""A stored recording in a list, and which recordings are one and the same night."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from eupnea.messages import Summary
from eupnea.person.tags import treatments
from eupnea.presentation.sentences import dates
from eupnea.signals import SIGNALS
from eupnea.store.records import NightRow
from eupnea_bridge.same_sensor import is_same

_LONGEST_BREAK_S = 4 * 3600
_SAME_LENGTH_S = 90
_LATEST_PART_S = 16 * 3600  # after the first began; or recording round the clock is one night


@dataclass(frozen=True)
class StoredRecording:
    row: NightRow
    summary: Summary | None
    tags: Sequence[str]
    said: Mapping[str, bool] = field(default_factory=dict)
    """Which tags the person has called treatments, and which not."""

    @property
    def day(self) -> date | None:
        return dates.evening_of(start) if (start := self.row.start) else None

    @property
    def title(self) -> str:
        return dates.spoken(start) if (start := self.row.start) else self.row.id

    @cached_property
    def began_s(self) -> float:
        return start.timestamp() if (start := self.row.start) else 0

    @property
    def is_dated_file(self) -> bool:
        return bool(self.row.started) and self.row.origin != "live"

    @cached_property
    def treatments(self) -> list[str]:
        return treatments(self.tags, self.said)

    @property
    def is_treated(self) -> bool:
        return bool(self.treatments or (self.summary and self.summary.treated))

    @property
    def family(self) -> str:
        """Of the main signal. A night whose main sensor never came is one of oxygen."""
        return SIGNALS[(self.summary or self.row).signal].family.model

    def shares_sensor(self, other: "StoredRecording") -> bool:
        """Saved replays of one kind of signal count as one sensor's."""
        alike = (self.family, self.row.origin) == (other.family, other.row.origin)
        return alike and is_same(self.row.sensor, other.row.sensor)


def by_night(recordings: Sequence[StoredRecording]) -> list[list[StoredRecording]]:
    """Those that overlap, follow closely, or hold the same go together. The order is kept."""
    nights: list[list[StoredRecording]] = []
    first_s = end_s = 0.0
    for each in sorted((r for r in recordings if r.row.started), key=lambda r: r.began_s):
        if not nights or each.began_s > min(end_s + _LONGEST_BREAK_S, first_s + _LATEST_PART_S):
            nights.append([])
            first_s = end_s = each.began_s
        nights[-1].append(each)
        end_s = max(end_s, each.began_s + each.row.reached_s)
    for each in (r for r in recordings if not r.row.started):
        if not (night := next((night for night in nights if _belongs(each, night)), [])):
            nights.append(night)
        night.append(each)
    places = {each.row.id: place for place, each in enumerate(recordings)}
    return sorted(nights, key=lambda night: min(places[each.row.id] for each in night))


def _belongs(undated: StoredRecording, night: Sequence[StoredRecording]) -> bool:
    """Whether it is as long as the night, and the same as any of it from the same main signal."""
    if abs(undated.row.reached_s - night[0].row.reached_s) > _SAME_LENGTH_S:
        return False
    alike = [_contents(each.summary) for each in night if each.family == undated.family]
    return _contents(undated.summary) in alike or not alike


def _contents(summary: Summary | None) -> tuple[object, ...]:
    """What tells recordings apart without a clock, and hardly changes with the model."""
    if not summary:
        return ()
    if summary.beats is not None:
        return summary.beats, summary.median_rr_ms
    if summary.events_per_hour is None and (oxygen := summary.oxygen):
        return round(oxygen["mean_percent"], 1), oxygen["odi3"]
    return summary.events_per_hour, summary.as_ratio
