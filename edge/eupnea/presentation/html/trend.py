"""The geometry of the chart of night after night."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

from eupnea.history.pooling import estimate_of
from eupnea.history.stored_recording import StoredRecording
from eupnea.judgement.result_kinds import kind_of_night
from eupnea.presentation.sentences.results import RESULTS

_LABELS = 5


@dataclass(frozen=True)
class Bar:
    night: StoredRecording
    height: float
    kind: str
    label: str
    """The text under the bar; empty for some bars."""


@dataclass(frozen=True)
class Trend:
    """A bar chart of the estimated AHI, a bar for each night."""

    title: str
    top: str
    bars: list[Bar]

    @property
    def kinds(self) -> list[str]:
        return [kind for kind in RESULTS if any(bar.kind == kind for bar in self.bars)]


def trend(nights: Sequence[StoredRecording]) -> Trend:
    shown = [(each, each.summary) for each in nights if each.summary]
    kinds = [kind_of_night(summary) for _, summary in shown]
    sizes = [found.ahi if (found := estimate_of(summary)) else 0 for _, summary in shown]
    top, every = 10 * ceil(max([30, *sizes]) / 10), ceil(len(shown) / _LABELS)
    bars = []
    for index, ((night, _), kind, size) in enumerate(zip(shown, kinds, sizes, strict=True)):
        label = f"{day.day} {day:%b}" if (day := night.day) else str(index + 1)
        bars.append(Bar(night, size / top * 100, kind, label * (index % every == 0)))
    return Trend("Estimated AHI: events an hour", str(top), bars)
