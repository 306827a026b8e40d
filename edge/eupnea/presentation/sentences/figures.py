"""A night's figures as numbers with units, grouped as a sleep test's report has them."""

from typing import NamedTuple

from eupnea.judgement.result_kinds import has_result
from eupnea.messages import Summary
from eupnea.presentation.sentences.numbers import (
    format_count,
    format_duration,
    format_range,
    format_rates,
    format_whole_ahi,
)

# A low figure from a night that gave no result must not reassure.
_NOT_RELIABLE = "not to be relied on, as the night gave no result"
_TIMES_AT_LOW_OXYGEN = {"at_most_88_s": "Time at 88% or less", "below_90_s": "Time under 90%"}
_POSITION_LABELS = {"back": "On the back", "other": "Off the back"}


class Figure(NamedTuple):
    """One labelled number, ready to show."""

    label: str
    value: str
    unit: str = ""
    note: str = ""

    def __str__(self) -> str:
        text = self.value
        if self.unit:
            text += f" {self.unit}"
        if self.note:
            text += f" ({self.note})"
        return text


def all_figures(summary: Summary) -> list[Figure]:
    """Every figure that a night has, the estimate first."""
    figures = ahi(summary) + apnea(summary) + patterns(summary)
    return figures + oxygen(summary) + pulse(summary) + recording(summary)


def ahi(summary: Summary) -> list[Figure]:
    """The estimate with its range, if the night has one."""
    if summary.ahi_estimate is None or not summary.ahi_interval:
        return []
    likely = f"likely {format_range(summary.ahi_interval)}"
    return [Figure("Estimated AHI", format_whole_ahi(summary.ahi_estimate), "events/h", likely)]


def apnea(summary: Summary) -> list[Figure]:
    """The AS ratio, and the events that Eupnea and a CPAP counted in breathing."""
    figures = []
    if summary.as_ratio is not None:
        figures.append(Figure("AS ratio", f"{summary.as_ratio:.0%}", note=_ratio_note(summary)))
    if summary.events_per_hour is not None:
        rates = format_rates(summary.events_per_hour, summary.possible_events_per_hour)
        is_range = summary.possible_events_per_hour not in (None, summary.events_per_hour)
        figures.append(
            Figure("Events counted", rates, "/h", "sure to possible" if is_range else "")
        )
    if not has_result(summary):
        figures = [figure._replace(note=_NOT_RELIABLE) for figure in figures]
    if summary.machine_events_per_hour is not None:
        figures.insert(
            0, Figure("Machine's own count", f"{summary.machine_events_per_hour:.1f}", "/h")
        )
    return figures


def patterns(summary: Summary) -> list[Figure]:
    """The rates on the back and off it, and the worst hour, where the night has them."""
    figures = []
    for position, rate in (summary.by_position or {}).items():
        if rate["time_s"]:
            note = f"in {format_duration(rate['time_s'])}"
            label = _POSITION_LABELS[position]
            figures.append(Figure(label, f"{rate['events_per_hour']:.0f}", "events/h", note))
    if summary.worst_hour:
        onset_s = summary.worst_hour["onset_s"]
        events = format_count(int(summary.worst_hour["events"]), "event")
        figures.append(Figure("Worst hour", events, note=_onset_note(onset_s)))
    return figures


def _ratio_note(summary: Summary) -> str:
    # Only heartbeats tell sleep from waking.
    whole = "the time" if summary.beats is None else "sleep"
    note = f"of {whole} had signs of apnea"
    if summary.as_ratio_interval:
        low, high = summary.as_ratio_interval
        note += f", likely {low:.0%} to {high:.0%}"
    return note


def oxygen(summary: Summary) -> list[Figure]:
    """The oxygen indices, if oxygen was scored."""
    indices = summary.oxygen
    if not indices:
        return []
    figures = [
        Figure("ODI3", f"{indices['odi3']:.1f}", "/h", "falls of 3+ points"),
        Figure("ODI4", f"{indices['odi4']:.1f}", "/h", "falls of 4+ points"),
    ]
    valid_s = indices["valid_s"]
    for name, label in _TIMES_AT_LOW_OXYGEN.items():
        if name in indices:  # the first releases stored only one of the two
            share = f"{indices[name] / valid_s:.1%} of {format_duration(valid_s)}"
            figures.append(Figure(label, format_duration(indices[name]), note=share))
    figures += [
        Figure("Oxygen, mean", f"{indices['mean_percent']:.0f}%"),
        Figure("Oxygen, lowest", f"{indices['nadir_percent']:.0f}%"),
        Figure("Hypoxic burden", f"{indices['burden_percent_min_per_h']:.1f}", "%min/h"),
    ]
    return figures


def pulse(summary: Summary) -> list[Figure]:
    """The pulse's mean and extremes. A night that was stored without those has its median."""
    if summary.pulse:
        return [
            Figure("Pulse, mean", f"{summary.pulse['mean_bpm']:.0f}", "/min"),
            Figure("Pulse, lowest", f"{summary.pulse['lowest_bpm']:.0f}", "/min"),
            Figure("Pulse, highest", f"{summary.pulse['highest_bpm']:.0f}", "/min"),
        ]
    if summary.median_rr_ms:
        return [Figure("Pulse, median", f"{60_000 / summary.median_rr_ms:.0f}", "/min")]
    return []


def recording(summary: Summary) -> list[Figure]:
    """How long was recorded, scored and slept."""
    figures = [
        Figure("Recorded", format_duration(summary.recorded_s)),
        Figure("Scored", format_duration(summary.scored_s)),
    ]
    if summary.sleep_onset_s is None:
        return figures
    onset = _onset_note(summary.sleep_onset_s)
    figures.append(Figure("Asleep, roughly", format_duration(summary.sleep_s), note=onset))
    return figures


def _onset_note(onset_s: float) -> str:
    return f"beginning after {format_duration(onset_s)}" if onset_s else "from the start"
