"""Matches detected events with scored ones, and gives the figures by event."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.messages import Event
from eupnea_training.datasets.scored_events import ScoredEvent, counted_in_ahi
from eupnea_training.evaluation.metrics import Figures, mean


@dataclass(frozen=True)
class EventMatches:
    """How many events one night's scorer and the detector each found, and which they share."""

    scored: int
    detected: int
    hours: float
    delays_s: list[float]
    """For each scored event that was found: from its onset to the `start` message."""


def match(
    scored: Sequence[ScoredEvent], messages: Sequence[Event], hours: float, lag_s: float = 0
) -> EventMatches:
    """Pair the events one to one, in time order.

    A detected event matches a scored one if it overlaps that, or the `lag_s` after it.
    """
    announced_s = {event.id: event.at_s for event in messages if event.phase == "start"}
    detected = [event for event in messages if event.phase == "end" and not event.discarded]
    wanted = counted_in_ahi(scored)
    unmatched = deque(wanted)
    delays_s = []
    for event in detected:
        while unmatched and unmatched[0].end_s + lag_s <= event.onset_s:
            unmatched.popleft()  # it was missed
        end_s = event.onset_s + (event.duration_s or 0)
        if unmatched and unmatched[0].onset_s < end_s:
            matched = unmatched.popleft()
            delays_s.append(announced_s[event.id] - matched.onset_s)
    return EventMatches(len(wanted), len(detected), hours, delays_s)


def per_event(nights: Sequence[EventMatches]) -> Figures:
    """Precision, recall and the other figures by event, over all the nights together."""
    delays_s: list[float] = []
    for night in nights:
        delays_s += night.delays_s
    matched = len(delays_s)
    scored = sum(night.scored for night in nights)
    detected = sum(night.detected for night in nights)
    hours = sum(night.hours for night in nights)
    rate_errors = [abs(night.detected - night.scored) / night.hours for night in nights]
    return {
        "event_precision": _ratio(matched, detected),
        "event_recall": _ratio(matched, scored),
        "event_f1": _ratio(2 * matched, scored + detected),
        "false_events_per_hour": _ratio(detected - matched, hours),
        "median_delay_s": float(np.median(delays_s)) if delays_s else np.nan,
        "events_per_hour_error": mean(np.array(rate_errors)),
    }


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan
