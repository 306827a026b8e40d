"""Sorts finished nights and minutes into the kinds that lists and charts show."""

from eupnea.messages import Minute, Summary
from eupnea.presentation.sentences.findings import advice_on_low_oxygen

BORDERLINE_NIGHTS = 3


def kind_of_night(summary: Summary) -> str:
    """The verdict, with `low_oxygen` and `borderline` told apart from other inconclusive nights."""
    if summary.verdict == "inconclusive" and advice_on_low_oxygen(summary.oxygen):
        return "low_oxygen"
    return "borderline" if summary.borderline else summary.verdict


def has_result(summary: Summary) -> bool:
    """Whether enough was recorded to judge apnea, even if only as borderline."""
    return summary.verdict != "inconclusive" or summary.borderline or bool(summary.ahi_interval)


def kind_of_minute(minute: Minute) -> str:
    if minute.apnea is None:
        return "unscored"
    if minute.apnea:
        return "apnea"
    return "awake" if minute.asleep is False else "normal"
