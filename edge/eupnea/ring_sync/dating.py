"""Dates a ring's recording by comparing the ring's clock with ours."""

from datetime import datetime

from eupnea.presentation.sentences.numbers import format_duration
from eupnea_bridge.download import Fetched

_READING_ERROR_S, _WORTH_SAYING_S = 2, 30
_DAY_S, _YEAR_S = 86400, 365.25 * 86400


def spoken(seconds: float) -> str:
    if seconds >= 2 * _YEAR_S:
        return f"{seconds / _YEAR_S:.0f} years"
    if seconds >= 2 * _DAY_S:
        return f"{seconds / _DAY_S:.0f} days"
    return f"{seconds:.0f} s" if seconds < 600 else format_duration(seconds)


def date(fetched: Fetched) -> tuple[float, str | None]:
    """When it began on our wall clock, and what to say of that if anything."""
    as_named_s, ours = fetched.start.timestamp(), datetime.fromtimestamp(fetched.clock_read_s)
    if not fetched.clock:
        return as_named_s, "The ring did not tell its clock, so this night's date is unchecked."
    if fetched.clock < fetched.start:
        return as_named_s, "The ring's clock has been set back since, so this date is unchecked."
    # By its age, since a ring knows nothing of summer time.
    start_s = fetched.clock_read_s - (fetched.clock - fetched.start).total_seconds()
    if abs(start_s - as_named_s) <= _READING_ERROR_S:
        return as_named_s, None
    if abs(error_s := (fetched.clock - ours).total_seconds()) < _WORTH_SAYING_S:
        return round(start_s), None
    fault = f"{spoken(abs(error_s))} {'fast' if error_s > 0 else 'slow'}"
    return round(start_s), f"The ring's clock was {fault}, so this night is dated by ours."
