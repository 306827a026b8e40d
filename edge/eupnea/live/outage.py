"""How long a night was interrupted by a crash, a restart or a reboot, and whether it can go on."""

from eupnea.store.records import NightRow
from eupnea_bridge.clock import Clock

LONGEST_OUTAGE_S = 3 * 3600
"""A night that was interrupted for longer than this is ended, and not resumed."""
_SHORTEST_REBOOT_S = 10


def seconds_since_saved(row: NightRow, clock: Clock) -> float:
    """Return how long ago the last saved moment of a night was."""
    is_same_boot = bool(row.boot_id) and row.boot_id == clock.boot_id()
    if is_same_boot and row.steady_start_s is not None:
        return max(clock.steady_s() - row.steady_start_s - row.reached_s, 0)
    # After a reboot only the wall clock can tell, and on a Pi it may have stood still.
    return max(clock.wall_s() - row.saved_wall_s, _SHORTEST_REBOOT_S)


def is_resumable(row: NightRow, clock: Clock) -> bool:
    """Return whether a night is unfinished, and was saved recently enough to go on."""
    return not row.finished and seconds_since_saved(row, clock) <= LONGEST_OUTAGE_S


class ClockJumpWatcher:
    """Learns the true length of a reboot from the jump that NTP later gives the wall clock.

    A Pi's wall clock may stand still while it is off, or even start behind the night's last save.
    So at first every reboot looks short.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._wall_minus_steady_s: float | None = None
        """The difference between the two clocks, for as long as a jump is being watched for."""
        self.behind_s = 0.0
        """How far the wall clock is known to be behind the night's last save."""

    def start_watching(self, saved_wall_s: float) -> None:
        """Watch for a jump, for a night that was last saved at this time, before a reboot."""
        self._wall_minus_steady_s = self._clock.wall_s() - self._clock.steady_s()
        self.behind_s = max(saved_wall_s + _SHORTEST_REBOOT_S - self._clock.wall_s(), 0)

    def take_extra_outage_s(self) -> float:
        """Return how much longer the outage has proved to be since the last call; mostly 0.

        The watch ends once a jump has brought the wall clock past the night's last save.
        """
        if self._wall_minus_steady_s is None:
            return 0.0
        wall_minus_steady_s = self._clock.wall_s() - self._clock.steady_s()
        jump_s = wall_minus_steady_s - self._wall_minus_steady_s
        if jump_s < _SHORTEST_REBOOT_S:
            return 0.0
        # Up to the last save, the jump only makes good what the clock had lost.
        extra_outage_s = max(jump_s - self.behind_s, 0)
        self.behind_s = max(self.behind_s - jump_s, 0)
        self._wall_minus_steady_s = wall_minus_steady_s if self.behind_s else None
        return extra_outage_s
