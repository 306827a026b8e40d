"""Detected events against scored ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.messages import Event
from eupnea_training.datasets.scored_events import ScoredEvent, counted
from eupnea_training.evaluation.metrics import Figures, mean


@dataclass(frozen=True)
class EventMatches:
    scored: int
    detected: int
    hours: float
    delays_s: list[float]
    """For each scored event that was found: from its onset to the `start` message."""


def match(
    scored: Sequence[ScoredEvent], messages: Sequence[Event], hours: float, lag_s: float = 0
) -> EventMatches:
    """One to one, in time order; any overlap with an event or `lag_s` after it is a match."""
    announced = {event.id: event.at_s for event in messages if event.phase == "start"}
    detected = [event for event in messages if event.phase == "end" and not event.discarded]
    waiting, delays = counted(scored)[::-1], []
    for event in detected:
        while waiting and waiting[-1].end_s + lag_s <= event.onset_s:
            waiting.pop()
        if waiting and waiting[-1].onset_s < event.onset_s + (event.duration_s or 0):
            delays.append(announced[event.id] - waiting.pop().onset_s)
    return EventMatches(len(counted(scored)), len(detected), hours, delays)


def per_event(nights: Sequence[EventMatches]) -> Figures:
    delays = [delay for night in nights for delay in night.delays_s]
    scored, detected = sum(n.scored for n in nights), sum(n.detected for n in nights)

    def share(part: float, whole: float) -> float:
        return part / whole if whole else np.nan

    return {
        "event_precision": share(len(delays), detected),
        "event_recall": share(len(delays), scored),
        "event_f1": share(2 * len(delays), scored + detected),
        "false_events_per_hour": share(detected - len(delays), sum(n.hours for n in nights)),
        "median_delay_s": float(np.median(delays)) if delays else np.nan,
        "events_per_hour_error": mean(
            np.array([abs(n.detected - n.scored) / n.hours for n in nights])
        ),
    }
