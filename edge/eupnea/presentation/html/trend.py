"""Lays out the bar chart of the estimated AHI, night after night."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

from eupnea.history.pooling import estimate_of
from eupnea.history.stored_recording import StoredRecording
from eupnea.judgement.result_kinds import kind_of_night
from eupnea.messages import Summary
from eupnea.presentation.sentences.results import RESULTS

_MOST_LABELS = 5
_LEAST_TOP_AHI = 30


@dataclass(frozen=True)
class Bar:
    """One night in the chart."""

    night: StoredRecording
    height: float
    """In percent of the chart's."""
    kind: str
    """The night's result, as `kind_of_night` gives it."""
    label: str
    """The text under the bar; empty for some bars."""


@dataclass(frozen=True)
class Trend:
    """A bar chart of the estimated AHI, a bar for each night."""

    title: str
    top: str
    """The label at the top of its scale."""
    bars: list[Bar]

    @property
    def kinds(self) -> list[str]:
        """The kinds of result that are shown, in the order for the legend."""
        shown = {bar.kind for bar in self.bars}
        return [kind for kind in RESULTS if kind in shown]


def trend(nights: Sequence[StoredRecording]) -> Trend:
    """Lay out a bar for each night that has a summary, and label a few that are evenly spaced."""
    finished = [(night, night.summary) for night in nights if night.summary]
    ahis = [_ahi_or_zero(summary) for _, summary in finished]
    top_ahi = 10 * ceil(max([_LEAST_TOP_AHI, *ahis]) / 10)
    bars_per_label = ceil(len(finished) / _MOST_LABELS)
    bars = []
    for index, (night, summary) in enumerate(finished):
        label = _label_for(night, index) if index % bars_per_label == 0 else ""
        height = ahis[index] / top_ahi * 100
        bars.append(Bar(night, height, kind_of_night(summary), label))
    return Trend("Estimated AHI: events an hour", str(top_ahi), bars)


def _ahi_or_zero(summary: Summary) -> float:
    estimate = estimate_of(summary)
    return estimate.ahi if estimate else 0


def _label_for(night: StoredRecording, index: int) -> str:
    """Label a night with its date, such as "3 Mar", or else with its number in the chart."""
    date = night.day
    return f"{date.day} {date:%b}" if date else str(index + 1)
