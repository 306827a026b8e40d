"""Durations, counts, rates and estimates as text."""

from collections.abc import Sequence

from eupnea.judgement.estimate import ASK_DOCTOR_FROM_CHANCE, ELEVATED_FROM_CHANCE
from eupnea.messages import Summary

# A lower estimate is given as "under 2".
_LEAST_NAMED_AHI = 2
_TOO_LIKELY_TO_RULE_OUT = 0.11
_CHANCE_LIMITS = (_TOO_LIKELY_TO_RULE_OUT, ASK_DOCTOR_FROM_CHANCE, ELEVATED_FROM_CHANCE)


def format_duration(seconds: float) -> str:
    """A duration such as "90 s", "45 min" or "7 h 05 min"."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours:
        return f"{hours} h {minutes:02} min"
    return f"{minutes} min"


def format_count(count: int, noun: str) -> str:
    """A count with its noun, such as "1 night" or "3 nights"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def format_rates(sure: float, possible: float | None) -> str:
    """Events an hour as text: a range from the sure rate to the possible one, if they differ."""
    if possible is None or possible == sure:
        return f"{sure:.1f}"
    return f"{sure:.1f} to {possible:.1f}"


def format_estimate(ahi: float, interval: Sequence[float]) -> str:
    """An AHI and its range in words, such as "about 22 events an hour (likely 13 to 50)"."""
    return f"{format_rough_ahi(ahi)} events an hour (likely {format_range(interval)})"


def format_rough_ahi(ahi: float) -> str:
    """An AHI as it reads in a sentence, such as "about 22" or "under 2"."""
    rate = format_whole_ahi(ahi)
    return f"about {rate}" if ahi >= _LEAST_NAMED_AHI else rate


def format_chance(chance: float) -> str:
    """A chance in round figures, such as "about 30%". The data support no finer ones."""
    if chance <= 0.05:
        return "5% or less"
    if chance > 0.95:
        return "over 95%"
    rounded = round(20 * chance) / 20
    # Rounding must not carry it across a limit at which the verdict or the advice changes.
    crosses_limit = any((chance >= limit) != (rounded >= limit) for limit in _CHANCE_LIMITS)
    return f"about {chance if crosses_limit else rounded:.0%}"


def format_whole_ahi(ahi: float) -> str:
    """An AHI as a whole number. It is rounded down, so that it stays in its class."""
    if ahi < _LEAST_NAMED_AHI:
        return f"under {_LEAST_NAMED_AHI}"
    return str(int(ahi))


def format_range(interval: Sequence[float]) -> str:
    """An AHI's range, rounded down as the AHI is, but reaching to the least AHI that is named."""
    low, high = interval
    return f"{int(low)} to {max(int(high), _LEAST_NAMED_AHI)}"


def format_ahi(summary: Summary) -> str:
    """A night's AHI and its range for a table cell; empty where there is no estimate."""
    if summary.ahi_estimate is None or not summary.ahi_interval:
        return ""
    return f"{format_whole_ahi(summary.ahi_estimate)} ({format_range(summary.ahi_interval)})"
