"""Nights' dates, as people say them."""

from datetime import date, datetime, timedelta

_NIGHT_ENDS = timedelta(hours=7)  # whoever lies down after midnight still means the evening's date
_EVENING_HOUR = 17


def evening_of(start: datetime) -> date:
    return (start - _NIGHT_ENDS).date()


def written(day: date) -> str:
    return f"{day:%a} {day.day} {day:%B %Y}"


def spoken(start: datetime, now: datetime | None = None) -> str:
    today, day = (now or datetime.now()).date(), evening_of(start)
    is_nap = start.date() == day and start.hour < _EVENING_HOUR
    match (today - day).days:
        case 0:
            return "Today" if is_nap else "Tonight"
        case 1:
            return "Yesterday" if is_nap else "Last night"
        case days if 1 < days < 7:
            return f"{day:%A}" + " night" * (not is_nap)
    return written(day).removesuffix(f" {today.year}")
