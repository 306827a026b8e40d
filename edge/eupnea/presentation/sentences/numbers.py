"""Durations, rates and estimates as text."""

from collections.abc import Sequence

from eupnea.messages import Summary

_LEAST_NAMED_AHI = 2


def format_duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def format_rates(sure: float, possible: float | None) -> str:
    """Events an hour as text: a range from the sure rate to the possible one, if they differ."""
    return f"{sure:.1f}" if possible in (None, sure) else f"{sure:.1f} to {possible:.1f}"


def format_estimate(ahi: float, interval: Sequence[float]) -> str:
    """An AHI and its range in words, rounded down so that no figure changes severity class."""
    rate = f"about {int(ahi)}" if ahi >= _LEAST_NAMED_AHI else format_whole(ahi)
    return f"{rate} events an hour (likely {format_range(interval)})"


def format_whole(ahi: float) -> str:
    return str(int(ahi)) if ahi >= _LEAST_NAMED_AHI else f"under {_LEAST_NAMED_AHI}"


def format_range(interval: Sequence[float]) -> str:
    return f"{int(interval[0])} to {max(int(interval[1]), 1)}"


def format_ahi(summary: Summary) -> str:
    """The AHI and its range for a table cell; empty where there is no estimate."""
    if summary.ahi_estimate is None or not (interval := summary.ahi_interval):
        return ""
    return f"{format_whole(summary.ahi_estimate)} ({format_range(interval)})"
