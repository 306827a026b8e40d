"""Works out how much of a night was seen. A signal speaks only for the time that it saw."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from eupnea.scoring.tally import Tally

# A recording that runs on without a reading is taken to be night until it has lasted this long.
# After that the sensor is more likely on the bedside table.
_USUAL_NIGHT_MIN = 7 * 60
# So many scored minutes at either end may be a try-on, hours away from the night itself.
_TRY_ON_MIN = 15
_MOST_UNSEEN_SHARE = 1 / 3


class Coverage(NamedTuple):
    """How long a night lasted, and how much of it went unseen."""

    night_s: float
    unseen_s: float
    unseen_late_s: float
    """The part of `unseen_s` that lies in the night's second half."""

    @property
    def unseen_share(self) -> float:
        return self.unseen_s / self.night_s if self.night_s else 0

    @property
    def lacks_later_part(self) -> bool:
        """Whether much of the second half is missing, when apnea is often at its worst."""
        return self.unseen_late_s > _MOST_UNSEEN_SHARE * self.night_s / 2

    @property
    def is_partial(self) -> bool:
        """Whether so much is missing that the rest can't speak for the night."""
        return self.lacks_later_part or self.unseen_share > _MOST_UNSEEN_SHARE


def minutes_seen(tallies: Iterable[Tally]) -> set[int]:
    """The index of each minute that any of these signals scored."""
    seen: set[int] = set()
    for tally in tallies:
        seen.update(tally.scored_minutes)
    return seen


def span_of_night(tallies: Sequence[Tally]) -> range:
    """The minutes from when the sensors were put on until the night is taken to have ended."""
    seen = sorted(minutes_seen(tallies))
    if len(seen) <= 2 * _TRY_ON_MIN:
        return range(0)
    start = seen[_TRY_ON_MIN] - _TRY_ON_MIN
    last_seen_end = seen[-1 - _TRY_ON_MIN] + _TRY_ON_MIN + 1
    recording_end = max(tally.minutes for tally in tallies)
    usual_end = min(start + _USUAL_NIGHT_MIN, recording_end)
    return range(start, max(last_seen_end, usual_end))


def coverage_of(seen: Collection[int], night: range) -> Coverage:
    """How well some scored minutes cover a night."""
    unseen = [minute for minute in night if minute not in seen]
    middle = night.start + len(night) // 2
    unseen_late = [minute for minute in unseen if minute >= middle]
    return Coverage(60 * len(night), 60 * len(unseen), 60 * len(unseen_late))
