"""Tells in which minutes the wearer was at rest, since only there is a fast pulse a finding."""

from collections.abc import Sequence

from eupnea.scoring.evidence import BeatEvidence, Evidence

# A spell of fast pulse begins at rest if so much of the time before it looked like sleep.
_MINUTES_BEFORE = 30
_LEAST_SLEEP_BEFORE_MIN = 20
# A recording this long in which the heart shows so little sleep is a night all the same: a fast or
# a failing heart hides sleep. A shorter one is more likely a workout.
_NIGHT_MIN = 4 * 60
_LITTLE_SLEEP_S = 2 * 3600


def fast_at_rest(is_fast: Sequence[bool], signals: Sequence[Evidence]) -> list[bool]:
    """Of the minutes with a fast pulse, those in which the wearer seems to have been at rest.

    Only a strap shows sleep and movement. An oximeter alone is taken to be worn in bed.
    """
    straps = [evidence for evidence in signals if isinstance(evidence, BeatEvidence)]
    if not straps:
        return list(is_fast)
    strap = straps[0]
    counted = _begun_in_sleep(is_fast, strap.asleep) if _goes_by_sleep(strap) else list(is_fast)
    for minute, posture in enumerate(strap.postures):
        if posture.is_moving or posture.position == "upright":
            counted[minute] = False
    return counted


def _goes_by_sleep(strap: BeatEvidence) -> bool:
    """Whether a want of sleep in this strap's minutes means that the wearer was up."""
    if all(asleep is None for asleep in strap.asleep):
        return False
    return strap.tally.sleep_s >= _LITTLE_SLEEP_S or strap.tally.minutes < _NIGHT_MIN


def _begun_in_sleep(is_fast: Sequence[bool], asleep: Sequence[bool | None]) -> list[bool]:
    """The minutes of those fast spells that followed sleep. A fast heart itself looks awake."""
    counted = []
    follows_sleep = False
    for minute, fast in enumerate(is_fast):
        if not fast:
            before = asleep[max(minute - _MINUTES_BEFORE, 0) : minute]
            follows_sleep = before.count(True) >= _LEAST_SLEEP_BEFORE_MIN
        counted.append(fast and follows_sleep)
    return counted
