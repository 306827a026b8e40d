"""Makes a time column run on through a clock that was set, so that no sample is lost."""

from collections import Counter

import numpy as np

from eupnea.presentation.sentences.numbers import format_duration
from eupnea.samples import Floats

_JITTER_S = 2
# A smaller step forward can't be told from a gap, and stays one.
_LONGEST_GAP_S = 18 * 3600
_DAY_S = 86400
_RETURN_WITHIN_ROWS = 100
_REMEMBERED_ROWS, _TELLING_VALUES = 20_000, 8


class ClockSteps:
    """Finds and undoes the steps of a clock, in one pass through a time column, block by block."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._reached_s = self._error_s = 0.0
        self._rows_by_error: Counter[float] = Counter()
        self._steps_s: list[float] = []
        self._rows_since_step = 0
        self._seen = np.empty(0, complex)

    def without_repeats(self, stamps: Floats, values: Floats) -> Floats:
        """The stamps, with NaN for a run of repeated rows, as where exports overlap."""
        rows = np.concatenate((self._seen, np.nan_to_num(stamps) + 1j * np.nan_to_num(values)))
        self._seen, first = rows[-_REMEMBERED_ROWS:], len(rows) - len(stamps)
        if not (np.maximum.accumulate(rows.real) - rows.real)[first:].max(initial=0) > _JITTER_S:
            return stamps
        repeated = np.ones(len(rows), bool)
        repeated[np.unique(rows, return_index=True)[1]] = False
        edges = np.flatnonzero(np.diff(repeated[first:], prepend=False, append=False))
        stamps = stamps.copy()
        for start, end in edges.reshape(-1, 2):
            if len(np.unique(values[start:end])) >= _TELLING_VALUES and np.ptp(stamps[start:end]):
                stamps[start:end] = np.nan
        return stamps

    def steady(self, stamps: Floats, lengths_s: Floats | float) -> Floats:
        """The stamps with the clock's steps taken out, so that they never go back. NaN stays.

        `lengths_s` is how long each row should come after the one before.
        """
        known = np.flatnonzero(np.isfinite(stamps))
        if not len(known):
            return stamps
        raw = stamps[known]
        steps = np.diff(raw, prepend=raw[0] if self._last is None else self._last)
        excess = steps - np.broadcast_to(lengths_s, stamps.shape)[known]
        errors, done = np.empty(len(raw)), 0
        jumps = np.flatnonzero((steps < -_JITTER_S) | (excess > _JITTER_S)).tolist()
        for at, following in zip(jumps, [*jumps[1:], None], strict=False):
            is_near = following is not None and following - at <= _RETURN_WITHIN_ROWS
            coming_s = excess[following] if is_near else 0
            if self._is_clocks(float(excess[at]), float(coming_s), at - done):
                errors[done:at] = self._count(at - done)
                self._error_s, done, self._rows_since_step = self._error_s + excess[at], at, 0
                self._steps_s.append(float(excess[at]))
        errors[done:] = self._count(len(raw) - done)
        self._last, result = float(raw[-1]), np.full(len(stamps), np.nan)
        result[known] = np.maximum.accumulate(np.maximum(raw - errors, self._reached_s))
        self._reached_s = float(result[known[-1]])
        return result

    def _count(self, rows: int) -> float:
        self._rows_by_error[round(self._error_s, 6)] += rows
        self._rows_since_step += rows
        return self._error_s

    def _is_clocks(self, excess_s: float, coming_s: float, rows_on: int) -> bool:
        """Whether a jump in the stamps is a step of the clock, and not a gap.

        It is if it goes back or very far forward, if it undoes a recent step, or if it is soon
        undone.
        """
        if excess_s < 0 or excess_s > _LONGEST_GAP_S:
            return True
        is_recent = self._steps_s and self._rows_since_step + rows_on <= _RETURN_WITHIN_ROWS
        others_s = (coming_s, self._steps_s[-1] if is_recent else 0)
        # A time of day comes back by way of midnight.
        return any(
            each and (excess_s + each + _JITTER_S) % _DAY_S <= 2 * _JITTER_S for each in others_s
        )

    @property
    def start_shifts_s(self) -> list[float]:
        """The shifts from the first stamp to the start, one for each setting of the clock.

        The setting that lasted for the most rows comes first.
        """
        settings = reversed(self._rows_by_error.items())
        return [error for error, _ in sorted(settings, key=lambda item: -item[1])] or [0]

    @property
    def remarks(self) -> tuple[str, ...]:
        if not (steps_s := self._steps_s):
            return ()
        size_s, way = abs(steps_s[0]), "back" if steps_s[0] < 0 else "forward"
        size = format_duration(size_s) if size_s < 2 * _DAY_S else f"{size_s / _DAY_S:.0f} days"
        more = f", and stepped {len(steps_s) - 1} more time(s)" * (len(steps_s) > 1)
        return (
            f"The file's clock stepped {way} by {size}{more}. Every sample is kept, in the order "
            "of the rows, so times of day may be off.",
        )
