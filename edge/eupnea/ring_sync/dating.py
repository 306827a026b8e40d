"""Dates a ring's recording by comparing the ring's clock with ours."""

from datetime import datetime

from eupnea.presentation.sentences.numbers import format_duration
from eupnea_bridge.download import FetchedRecording

# Two clocks that differ by no more than this are taken to agree: it is the error in reading them.
_READING_ERROR_S = 2
_LEAST_ERROR_TO_MENTION_S = 30
_SHOWN_IN_SECONDS_BELOW_S = 600
_DAY_S = 86400
_YEAR_S = 365.25 * _DAY_S


def describe_span(seconds: float) -> str:
    """Return a length of time in the unit that suits it, from seconds up to years."""
    if seconds >= 2 * _YEAR_S:
        return f"{seconds / _YEAR_S:.0f} years"
    if seconds >= 2 * _DAY_S:
        return f"{seconds / _DAY_S:.0f} days"
    if seconds < _SHOWN_IN_SECONDS_BELOW_S:
        return f"{seconds:.0f} s"
    return format_duration(seconds)


def date_recording(fetched: FetchedRecording) -> tuple[float, str | None]:
    """Return when a recording began on our wall clock, and a remark on that if one is called for.

    A ring's clock can be years off, and knows nothing of summer time. So the recording's age is
    read from the ring's clock, and counted back from ours.
    """
    claimed_start_s = fetched.start.timestamp()
    our_clock = datetime.fromtimestamp(fetched.clock_read_s)
    ring_clock = fetched.clock
    if ring_clock is None:
        remark = "The ring did not tell its clock, so this night's date is unchecked."
        return claimed_start_s, remark
    if ring_clock < fetched.start:
        remark = "The ring's clock has been set back since, so this date is unchecked."
        return claimed_start_s, remark

    age_s = (ring_clock - fetched.start).total_seconds()
    start_s = fetched.clock_read_s - age_s
    if abs(start_s - claimed_start_s) <= _READING_ERROR_S:
        return claimed_start_s, None
    clock_error_s = (ring_clock - our_clock).total_seconds()
    if abs(clock_error_s) < _LEAST_ERROR_TO_MENTION_S:
        return round(start_s), None
    direction = "fast" if clock_error_s > 0 else "slow"
    fault = f"{describe_span(abs(clock_error_s))} {direction}"
    return round(start_s), f"The ring's clock was {fault}, so this night is dated by ours."
