"""Tells exports of watches and sleep apps, whose readings are too far apart to show apnea."""

import re
from collections.abc import Sequence

from eupnea.presentation.sentences.numbers import format_duration
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times import time_columns

_WHY = (
    "A reading a minute, or fewer, can't show apnea: its dips last seconds and are averaged away, "
    "so a sick night would look calm."
)
_WHAT_WOULD_DO = (
    "What would do: a ring or finger oximeter that records at least every 4 s, or beat-to-beat "
    "(R-R) intervals, from a chest strap or a Garmin watch."
)
# What each writes near the beginning of a file, and calls the files of its archive.
_MAKERS = {
    "Apple Health": (r"<!DOCTYPE HealthData|<HealthData\b", r"^apple_health_export/"),
    "Fitbit": (
        r'"minutes":\s*\[\s*\{[^]]*"minute"|"dateOfSleep"|Infrared to Red Signal',
        r"(^|/)(Minute SpO2|estimated_oxygen_variation)[ -]",
    ),
    "Garmin Connect": (
        r'"(spO2HourlyAverages|spO2SingleValues|wellnessEpochSPO2\w*|spo2SleepSummary)"',
        r"^DI_CONNECT/",
    ),
    "Withings": (r"^\W*start\W+duration\W+value\W*\n.*\[", r"(^|/)raw_spo2_\w+\.csv$"),
    "Whoop": (
        r"^\W*Cycle start time\W",
        r"(^|/)(physiological_cycles|journal_entries|sleeps)\.csv$",
    ),
    "Sleep as Android": (r"^\W*Id\W+Tz\W+From\W+To\W+Sched\W", r"(^|/)sleep-export\.csv$"),
}
_SPARSE_S, _FEW_FILES = 20, 20


def refusal_of(maker: str) -> str:
    cause = f"an export from {maker}, which gives oxygen once a minute at best."
    return f"{cause} {_WHY}\n{_WHAT_WOULD_DO}"


def refusal_for_text(beginning: str) -> str | None:
    """Why a file can't be scored, if it begins as a watch's export does."""
    found = (maker for maker, (mark, _) in _MAKERS.items() if re.search(mark, beginning, re.I))
    return next(map(refusal_of, found), None)


def refusal_for_archive(names: Sequence[str]) -> str | None:
    """Why an archive can't be scored, if it is a watch's. Among a few others, its files aren't."""
    for maker, (_, mark) in _MAKERS.items():
        count = sum(bool(re.search(mark, name)) for name in names)
        if count and (2 * count > len(names) or len(names) > _FEW_FILES):
            return f"{refusal_of(maker)} If the archive holds such recordings too, unpack it."
    return None


def refusal_for_step(step_s: float) -> str:
    cause = f"its readings are {format_duration(step_s)} apart."
    why = _WHY if step_s >= _SPARSE_S else "That is too slow to show apnea, whose dips are brief."
    return f"{cause} {why}\n{_WHAT_WOULD_DO}"


def refusal_for_table(table: Table) -> str | None:
    """Why a table can't be scored, whatever it holds, if its rows are far apart."""
    steps_s = [time_columns.step_of(table, time) for time in time_columns.time_columns(table)]
    step_s = min((each for each in steps_s if each is not None), default=0)
    return refusal_for_step(step_s) if step_s >= _SPARSE_S else None
