"""Makes a time column run on through a clock that was set, so that no sample is lost."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from eupnea.presentation.sentences.numbers import format_duration
from eupnea.samples import Floats
from eupnea.sources.files.times.units import DAY_S

# A stamp may be this far from where it belongs, and that is no jump.
_JITTER_S = 2
# A smaller step forward can't be told from a gap, and stays one.
_LONGEST_GAP_S = 18 * 3600
_RETURN_WITHIN_ROWS = 100
_REMEMBERED_ROWS = 20_000
# A run with fewer different values could repeat earlier rows by chance.
_TELLING_VALUES = 8


class RepeatedRows:
    """Finds runs of rows that repeat earlier ones, as where exports overlap, block by block."""

    def __init__(self) -> None:
        self._remembered = np.empty(0, complex)

    def blanked(self, stamps_s: Floats, values: Floats) -> Floats:
        """Return the next block's stamps, with NaN for each run that repeats stamps and values."""
        # A row is held as one complex number, so that `np.unique` compares both of its parts.
        new_rows = np.nan_to_num(stamps_s) + 1j * np.nan_to_num(values)
        first_new = len(self._remembered)
        rows = np.concatenate((self._remembered, new_rows))
        self._remembered = rows[-_REMEMBERED_ROWS:]

        behind_latest_s = np.maximum.accumulate(rows.real) - rows.real
        goes_back = behind_latest_s[first_new:].max(initial=0) > _JITTER_S
        if not goes_back:
            return stamps_s
        _, first_occurrences = np.unique(rows, return_index=True)
        is_repeat = np.ones(len(rows), bool)
        is_repeat[first_occurrences] = False
        stamps_s = stamps_s.copy()
        for run in _runs(is_repeat[first_new:]):
            if len(np.unique(values[run])) >= _TELLING_VALUES and np.ptp(stamps_s[run]) != 0:
                stamps_s[run] = np.nan
        return stamps_s


def _runs(flags: NDArray[np.bool_]) -> list[slice]:
    """Return a slice for each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, end) for start, end in edges.reshape(-1, 2)]


class ClockSteps:
    """Finds and undoes the steps of a clock, in one pass through a time column, block by block.

    A "jump" is a stamp that is not where it should be. It is either a gap in the recording, which
    stays, or a "step": the clock was set, and all later stamps are offset by that much.
    """

    def __init__(self) -> None:
        self._last_stamp_s: float | None = None
        self._latest_time_s = 0.0
        self._steps_s: list[float] = []
        self._offset_s = 0.0  # the sum of the steps
        self._rows_by_offset: Counter[float] = Counter()
        self._rows_since_step = 0

    def undone(self, stamps_s: Floats, lengths_s: Floats | float) -> Floats:
        """Return the next block's stamps less the clock's steps, so that they never go back.

        `lengths_s` is how long each row should come after the one before. NaN stays NaN.
        """
        stamped_rows = np.flatnonzero(np.isfinite(stamps_s))
        if not len(stamped_rows):
            return stamps_s
        known_s = stamps_s[stamped_rows]
        expected_s = np.broadcast_to(lengths_s, stamps_s.shape)[stamped_rows]
        corrected_s = known_s - self._offsets_s(known_s, expected_s)
        rising_s = np.maximum.accumulate(np.maximum(corrected_s, self._latest_time_s))
        self._last_stamp_s = float(known_s[-1])
        self._latest_time_s = float(rising_s[-1])
        times_s = np.full(len(stamps_s), np.nan)
        times_s[stamped_rows] = rising_s
        return times_s

    def _offsets_s(self, stamps_s: Floats, lengths_s: Floats) -> Floats:
        """Return the clock's offset at each of these stamps, and note the steps among them."""
        previous_s = stamps_s[0] if self._last_stamp_s is None else self._last_stamp_s
        elapsed_s = np.diff(stamps_s, prepend=previous_s)
        excess_s = elapsed_s - lengths_s
        jump_rows = np.flatnonzero((elapsed_s < -_JITTER_S) | (excess_s > _JITTER_S)).tolist()
        offsets_s = np.empty(len(stamps_s))
        settled_rows = 0
        for row, next_row in zip(jump_rows, [*jump_rows[1:], None], strict=False):
            jump_s = float(excess_s[row])
            is_next_near = next_row is not None and next_row - row <= _RETURN_WITHIN_ROWS
            next_jump_s = float(excess_s[next_row]) if is_next_near else 0
            if self._is_step(jump_s, next_jump_s, uncounted_rows=row - settled_rows):
                offsets_s[settled_rows:row] = self._offset_s
                self._count_rows(row - settled_rows)
                settled_rows = row
                self._steps_s.append(jump_s)
                self._offset_s += excess_s[row]
                self._rows_since_step = 0
        offsets_s[settled_rows:] = self._offset_s
        self._count_rows(len(stamps_s) - settled_rows)
        return offsets_s

    def _count_rows(self, count: int) -> None:
        """Note that the clock's present setting has lasted for so many more rows."""
        self._rows_by_offset[round(self._offset_s, 6)] += count
        self._rows_since_step += count

    def _is_step(self, jump_s: float, next_jump_s: float, *, uncounted_rows: int) -> bool:
        """Whether a jump in the stamps is a step of the clock, and not a gap.

        It is if it goes back or very far forward, if it is soon undone, or if it undoes a recent
        step. `next_jump_s` is 0 unless another jump soon follows.
        """
        if jump_s < 0 or jump_s > _LONGEST_GAP_S:
            return True
        if next_jump_s and _cancel_out(jump_s, next_jump_s):
            return True
        if not self._steps_s or self._rows_since_step + uncounted_rows > _RETURN_WITHIN_ROWS:
            return False
        last_step_s = self._steps_s[-1]
        return last_step_s != 0 and _cancel_out(jump_s, last_step_s)

    @property
    def start_shifts_s(self) -> list[float]:
        """What to add to the first stamp to get the start, by each setting of the clock.

        The setting that lasted for the most rows comes first, and of equals the later.
        """
        latest_first = reversed(self._rows_by_offset)
        return sorted(latest_first, key=lambda offset_s: -self._rows_by_offset[offset_s])

    @property
    def remarks(self) -> tuple[str, ...]:
        """The remark that the clock was set, if it was."""
        if not self._steps_s:
            return ()
        first_s, *later_s = self._steps_s
        direction = "back" if first_s < 0 else "forward"
        size_s = abs(first_s)
        size = format_duration(size_s) if size_s < 2 * DAY_S else f"{size_s / DAY_S:.0f} days"
        more = f", and stepped {len(later_s)} more time(s)" if later_s else ""
        return (
            f"The file's clock stepped {direction} by {size}{more}. Every sample is kept, in the "
            "order of the rows, so times of day may be off.",
        )


def _cancel_out(one_jump_s: float, other_jump_s: float) -> bool:
    """Whether two jumps add up to nothing, within the jitter.

    Whole days count as nothing, since a time of day comes back by way of midnight.
    """
    return (one_jump_s + other_jump_s + _JITTER_S) % DAY_S <= 2 * _JITTER_S
