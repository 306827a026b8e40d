"""Recognises exports of watches and sleep apps, whose readings are too far apart to show apnea.

Each function gives the text with which such a file is refused.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from eupnea.presentation.sentences.numbers import format_duration
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.time_columns import row_steps_s

_WHY_SPARSE_FAILS = (
    "A reading a minute, or fewer, can't show apnea: its dips last seconds and are averaged away, "
    "so a sick night would look calm."
)
_WHY_SLOW_FAILS = "That is too slow to show apnea, whose dips are brief."
_WHAT_WOULD_DO = (
    "What would do: a ring or finger oximeter that records at least every 4 s, or beat-to-beat "
    "(R-R) intervals, from a chest strap or a Garmin watch."
)
# Rows this far apart are taken for a watch's summaries, whatever they hold.
_SPARSE_STEP_S = 20
_FEW_FILES = 20


class _Maker(NamedTuple):
    """A maker of watches or apps, and the patterns by which its exports are known."""

    name: str
    text_pattern: str
    """What it writes near the beginning of a file: XML tags, JSON keys or a CSV header."""
    file_name_pattern: str
    """What it calls the files or folders in its archive."""


_MAKERS = (
    _Maker(
        name="Apple Health",
        text_pattern=r"<!DOCTYPE HealthData|<HealthData\b",
        file_name_pattern=r"^apple_health_export/",
    ),
    _Maker(
        name="Fitbit",
        text_pattern=(
            r'"minutes":\s*\[\s*\{[^]]*"minute"'  # a JSON list with an object for each minute
            r'|"dateOfSleep"|Infrared to Red Signal'
        ),
        file_name_pattern=r"(^|/)(Minute SpO2|estimated_oxygen_variation)[ -]",
    ),
    _Maker(
        name="Garmin Connect",
        text_pattern=(
            r'"(spO2HourlyAverages|spO2SingleValues|wellnessEpochSPO2\w*|spo2SleepSummary)"'
        ),
        file_name_pattern=r"^DI_CONNECT/",
    ),
    _Maker(
        name="Withings",
        # The header `start,duration,value`, over a row that holds a list in brackets.
        text_pattern=r"^\W*start\W+duration\W+value\W*\n.*\[",
        file_name_pattern=r"(^|/)raw_spo2_\w+\.csv$",
    ),
    _Maker(
        name="Whoop",
        text_pattern=r"^\W*Cycle start time\W",
        file_name_pattern=r"(^|/)(physiological_cycles|journal_entries|sleeps)\.csv$",
    ),
    _Maker(
        name="Sleep as Android",
        text_pattern=r"^\W*Id\W+Tz\W+From\W+To\W+Sched\W",
        file_name_pattern=r"(^|/)sleep-export\.csv$",
    ),
)


def refusal_for_maker(maker: str) -> str:
    """Return why an export from this maker can't be scored."""
    cause = f"an export from {maker}, which gives oxygen once a minute at best."
    return f"{cause} {_WHY_SPARSE_FAILS}\n{_WHAT_WOULD_DO}"


def refusal_for_text(beginning: str) -> str | None:
    """Return why a file can't be scored, if it begins as a watch's export does."""
    for maker in _MAKERS:
        if re.search(maker.text_pattern, beginning, re.IGNORECASE):
            return refusal_for_maker(maker.name)
    return None


def refusal_for_archive(names: Sequence[str]) -> str | None:
    """Return why an archive can't be scored, if its files' names show a watch's export.

    In an archive of only a few files, more than half must have such names.
    """
    for maker in _MAKERS:
        matching = [name for name in names if re.search(maker.file_name_pattern, name)]
        if matching and (len(names) > _FEW_FILES or len(matching) > len(names) / 2):
            refusal = refusal_for_maker(maker.name)
            return f"{refusal} If the archive holds such recordings too, unpack it."
    return None


def refusal_for_step(step_s: float) -> str:
    """Return why readings that are this far apart can't be scored."""
    cause = f"its readings are {format_duration(step_s)} apart."
    why = _WHY_SPARSE_FAILS if step_s >= _SPARSE_STEP_S else _WHY_SLOW_FAILS
    return f"{cause} {why}\n{_WHAT_WOULD_DO}"


def refusal_for_table(table: Table) -> str | None:
    """Return why a table can't be scored, whatever it holds, if its rows are far apart."""
    step_s = min(row_steps_s(table), default=0)
    return refusal_for_step(step_s) if step_s >= _SPARSE_STEP_S else None
