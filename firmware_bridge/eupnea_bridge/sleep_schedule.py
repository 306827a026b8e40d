"""Decides when to leave an unworn oximeter alone, and for how long."""

from math import inf

from eupnea_bridge.clock import Clock
from eupnea_bridge.session import Limits, Session

_PATIENCE_AFTER_REST_S = 10


class SleepSchedule:
    """The rests that an unworn sensor is given, as it can't go to sleep while anyone is connected.

    One that is still awake and unworn after a rest is soon left again, and for twice as long.
    """

    def __init__(self, clock: Clock, limits: Limits) -> None:
        self._clock = clock
        self._limits = limits
        self.reset()

    def reset(self) -> None:
        """Forget all rests, as is right once the sensor has gone to sleep."""
        self._last_rest_s = 0.0
        self._rest_ends_s = -inf
        self._unworn_since_s = inf

    @property
    def is_resting(self) -> bool:
        return self._clock.steady_s() < self._rest_ends_s

    def begin_rest(self) -> None:
        rest_s = 2 * self._last_rest_s if self._last_rest_s else self._limits.first_rest_s
        self._last_rest_s = min(rest_s, self._limits.longest_rest_s)
        self._rest_ends_s = self._clock.steady_s() + self._last_rest_s

    def is_time_to_leave(self, session: Session, link_began_s: float) -> bool:
        """Return whether the sensor has been unworn for long enough. If so, the count restarts."""
        # Counted across links, or a sensor that drops its link every minute would never be left.
        self._unworn_since_s = min(self._unworn_since_s, link_began_s)
        if session.last_worn_s > link_began_s:
            self._last_rest_s = 0
            self._unworn_since_s = session.last_worn_s

        patience_s = self._limits.unworn_s
        if self._last_rest_s:
            patience_s = min(_PATIENCE_AFTER_REST_S, patience_s)
        was_heard = session.last_heard_s > link_began_s
        unworn_for_s = session.last_heard_s - self._unworn_since_s
        if was_heard and unworn_for_s > patience_s:
            self._unworn_since_s = inf
            return True
        return False
