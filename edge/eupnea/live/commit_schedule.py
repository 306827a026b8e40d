"""When a live run next commits to the store."""

from math import inf

# Fewer commits spare an SD card, but a power cut may take no more than 5 s. A commit that is due
# still waits for the next tick, so the longer interval is safe only while ticks come quickly.
_INTERVAL_S = 3.5
_INTERVAL_WITH_QUICK_TICKS_S = 3.9
_LONGEST_QUICK_TICK_S = 0.45
# Ticks must have come quickly for this long, since one short gap says little about the next.
_TRUST_QUICK_TICKS_AFTER_S = 30


class CommitSchedule:
    """Keeps the time of the next commit. All its times are on the steady clock."""

    def __init__(self) -> None:
        self.due_s = -inf
        self._last_tick_s = -inf
        self._quick_since_s = inf

    def note_tick(self, now_s: float) -> None:
        if now_s - self._last_tick_s > _LONGEST_QUICK_TICK_S:
            self._quick_since_s = now_s
        self._last_tick_s = now_s

    def note_commit(self) -> None:
        """Set the next commit to one interval after the last tick."""
        if self._last_tick_s - self._quick_since_s > _TRUST_QUICK_TICKS_AFTER_S:
            self.due_s = self._last_tick_s + _INTERVAL_WITH_QUICK_TICKS_S
        else:
            self.due_s = self._last_tick_s + _INTERVAL_S

    def make_due(self) -> None:
        """Ask for a commit at the next tick."""
        self.due_s = -inf
