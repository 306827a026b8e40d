"""A night's figures as numbers with units, grouped as a sleep test's report has them."""

from collections.abc import Iterator
from typing import NamedTuple

from eupnea.judgement.result_kinds import has_result
from eupnea.messages import Summary
from eupnea.presentation.sentences.numbers import (
    format_duration,
    format_range,
    format_rates,
    format_whole,
)


class Figure(NamedTuple):
    label: str
    value: str
    unit: str = ""
    note: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.value, self.unit, self.note and f"({self.note})")))


def ahi(summary: Summary) -> Iterator[Figure]:
    if summary.ahi_estimate is not None and summary.ahi_interval:
        likely = f"likely {format_range(summary.ahi_interval)}"
        yield Figure("Estimated AHI", format_whole(summary.ahi_estimate), "events/h", likely)


def apnea(summary: Summary) -> Iterator[Figure]:
    # A low figure from a night that gave no result must not reassure.
    doubt = "" if has_result(summary) else "not to be relied on, as the night gave no result"
    if summary.as_ratio is not None:
        span = summary.as_ratio_interval
        likely = f", likely {span[0]:.0%} to {span[1]:.0%}" if span else ""
        note = f"of {'the time' if summary.beats is None else 'sleep'} had signs of apnea{likely}"
        yield Figure("AS ratio", f"{summary.as_ratio:.0%}", "", doubt or note)
    if summary.events_per_hour is not None:
        rates = format_rates(summary.events_per_hour, summary.possible_events_per_hour)
        yield Figure("Events counted", rates, "/h", doubt or "sure to possible" * (" to " in rates))


def oxygen(summary: Summary) -> Iterator[Figure]:
    if not (found := summary.oxygen):
        return
    yield Figure("ODI3", f"{found['odi3']:.1f}", "/h", "falls of 3+ points")
    yield Figure("ODI4", f"{found['odi4']:.1f}", "/h", "falls of 4+ points")
    for label, name in (("Time at 88% or less", "at_most_88_s"), ("Time under 90%", "below_90_s")):
        if name in found:
            share = f"{found[name] / found['valid_s']:.1%} of {format_duration(found['valid_s'])}"
            yield Figure(label, format_duration(found[name]), "", share)
    yield Figure("Oxygen, mean", f"{found['mean_percent']:.0f}%")
    yield Figure("Oxygen, lowest", f"{found['nadir_percent']:.0f}%")
    yield Figure("Hypoxic burden", f"{found['burden_percent_min_per_h']:.1f}", "%min/h")


def pulse(summary: Summary) -> Iterator[Figure]:
    if found := summary.pulse:
        for name in ("mean", "lowest", "highest"):
            yield Figure(f"Pulse, {name}", f"{found[f'{name}_bpm']:.0f}", "/min")
    elif summary.median_rr_ms:
        yield Figure("Pulse, median", f"{60000 / summary.median_rr_ms:.0f}", "/min")


def recording(summary: Summary) -> Iterator[Figure]:
    yield Figure("Recorded", format_duration(summary.recorded_s))
    yield Figure("Scored", format_duration(summary.scored_s))
    if summary.sleep_onset_s is not None:
        onset = format_duration(summary.sleep_onset_s)
        began = f"beginning after {onset}" if summary.sleep_onset_s else "from the start"
        yield Figure("Asleep, roughly", format_duration(summary.sleep_s), "", began)


def every(summary: Summary) -> list[Figure]:
    return [each for group in (ahi, apnea, oxygen, pulse, recording) for each in group(summary)]
