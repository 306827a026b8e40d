"""A night's running totals."""

from collections import Counter

_SLEEP_ONSET_RUN_S = 600


class Tally:
    """A night's running totals of scored, sleeping, apnea and unscored time.

    Unscored time is in no denominator, and waking time is not in that of the AS ratio.
    """

    def __init__(self) -> None:
        self.scored_s = 0.0
        self.sleep_s = 0.0
        self.apnea_s = 0.0
        self.unscored_s: dict[str, float] = {}
        """The unscored time for each reason."""
        self.sleep_onset_s: float | None = None
        """The start of the first ten scored minutes of unbroken sleep."""
        self.scored_minutes: list[int] = []
        """The index of each minute that was scored."""
        self.minutes = 0
        """How many minutes the night has had, scored or not."""
        self._now_s = 0.0
        # The current run of sleep. Unscored time neither adds to it nor breaks it.
        self._sleep_run_start_s = 0.0
        self._sleep_run_s = 0.0

    def add_scored(self, length_s: float, *, apnea: bool, asleep: bool = True) -> None:
        """Add the next minute of the night as scored. Apnea counts only during sleep."""
        self.scored_minutes.append(self.minutes)
        self.scored_s += length_s
        if asleep:
            self._add_sleep(length_s)
            if apnea:
                self.apnea_s += length_s
        else:
            self._sleep_run_s = 0.0
        self.minutes += 1
        self._now_s += length_s

    def add_unscored(self, length_s: float, reason: str) -> None:
        self.unscored_s[reason] = round(self.unscored_s.get(reason, 0) + length_s, 3)
        self.minutes += 1
        self._now_s += length_s

    @property
    def as_ratio(self) -> float | None:
        """The AS ratio, which is apnea time over sleep time; None before any sleep."""
        return round(self.apnea_s / self.sleep_s, 4) if self.sleep_s else None

    def per_hour(self, count: int) -> float | None:
        """Turn a count into a rate per scored hour; None if nothing has been scored."""
        return round(count * 3600 / self.scored_s, 1) if self.scored_s else None

    def _add_sleep(self, length_s: float) -> None:
        self.sleep_s += length_s
        if not self._sleep_run_s:
            self._sleep_run_start_s = self._now_s
        self._sleep_run_s += length_s
        if self.sleep_onset_s is None and self._sleep_run_s >= _SLEEP_ONSET_RUN_S:
            self.sleep_onset_s = self._sleep_run_start_s


def histogram_median(counts: Counter[int]) -> float | None:
    """Return the median of values that are kept as a count of each; None if there are none."""
    half = counts.total() / 2
    passed = 0
    lower_middle = None
    for value in sorted(counts):
        passed += counts[value]
        if lower_middle is None and passed >= half:
            lower_middle = value
        if lower_middle is not None and passed > half:
            return (lower_middle + value) / 2
    return None
