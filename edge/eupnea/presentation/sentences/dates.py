"""Nights' dates, as people say them."""

from datetime import date, datetime

from eupnea.history.stored_recording import StoredRecording, evening_of

# A recording that begins by day, before this hour, is a nap.
_EVENING_HOUR = 17


def written(day: date) -> str:
    """A date such as "Sat 7 March 2026"."""
    return f"{written_without_year(day)} {day:%Y}"


def written_without_year(day: date) -> str:
    """A date such as "Sat 7 March"."""
    return f"{day:%a} {day.day} {day:%B}"


def spoken(start: datetime, now: datetime | None = None) -> str:
    """What someone would call the night that began at `start`, such as "Last night"."""
    today = (now or datetime.now()).date()
    evening = evening_of(start)
    days_ago = (today - evening).days
    is_nap = start.date() == evening and start.hour < _EVENING_HOUR

    if days_ago == 0:
        return "Today" if is_nap else "Tonight"
    if days_ago == 1:
        return "Yesterday" if is_nap else "Last night"
    if 1 < days_ago < 7:
        return f"{evening:%A}" if is_nap else f"{evening:%A} night"
    if evening.year == today.year:
        return written_without_year(evening)
    return written(evening)


def title_of(recording: StoredRecording) -> str:
    """What a list calls a recording: its night as people say it, or its id if it has no date."""
    start = recording.row.start
    return spoken(start) if start else recording.row.id
