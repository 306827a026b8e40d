"""Whether an oximeter and a strap are on one person, from their heart rates minute by minute."""

# One heart's minute means lie within a beat or two of each other.
_TOLERANCE_BPM = 3
_LEAST_MINUTES = 3
# Two sleepers' can too, but they don't rise and fall together. Blocks even out a pulse's lag.
_BLOCK_MINUTES = 3
_CHANGE_BPM = 1.5
_CHANGE_TOLERANCE = 0.4
_LEAST_CHANGES = 10
_VOUCHING_SHARE = 0.7


class SamePerson:
    def __init__(self) -> None:
        self._minutes = self._near = self._changes = self._shared = 0
        self._block: list[tuple[float, float]] = []
        self._before: list[float] | None = None

    def add(self, heart_bpm: float | None, pulse_bpm: float | None) -> None:
        if not (heart_bpm and pulse_bpm):
            return
        self._minutes += 1
        self._near += abs(heart_bpm - pulse_bpm) <= _TOLERANCE_BPM
        self._block.append((heart_bpm, pulse_bpm))
        if len(self._block) < _BLOCK_MINUTES:
            return
        means = [sum(rates) / _BLOCK_MINUTES for rates in zip(*self._block, strict=True)]
        heart, pulse = (now - then for now, then in zip(means, self._before or means, strict=True))
        self._block, self._before = [], means
        if pulse and (size := max(abs(heart), abs(pulse))) >= _CHANGE_BPM:
            self._changes += 1
            self._shared += abs(heart - pulse) <= _CHANGE_TOLERANCE * size

    @property
    def doubt(self) -> str | None:
        """Why they seem to be two people, if they do."""
        # A pulse that reads a little high is still the same heart's, if it moves with it.
        is_vouched_for = self._shared >= max(_LEAST_CHANGES / 2, _VOUCHING_SHARE * self._changes)
        if (
            self._minutes >= _LEAST_MINUTES
            and 2 * self._near < self._minutes
            and not is_vouched_for
        ):
            found = f"matched the heart rate in only {self._near} of {self._minutes} minutes"
        elif self._changes >= _LEAST_CHANGES and 2 * self._shared < self._changes:
            found = f"followed only {self._shared} of {self._changes} changes in heart rate"
        else:
            return None
        return (
            f"The oximeter's pulse {found}, so they seem to be two people, or two nights. "
            "The oxygen is left out."
        )
