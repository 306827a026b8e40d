"""Runs of apnea minutes, as `episode` events."""

from dataclasses import replace

from eupnea.messages import Event, Minute


class Episodes:
    """Turns runs of apnea minutes into the starts and ends of `episode` events."""

    def __init__(self) -> None:
        self._count = 0
        self._open: Event | None = None
        self._probability_sum = 0.0
        self._minutes = 0

    def add(self, minute: Minute) -> list[Event]:
        if not minute.apnea or minute.apnea_probability is None:
            return self.close(minute.at_s, end_s=minute.index * 60)
        self._probability_sum += minute.apnea_probability
        self._minutes += 1
        if self._open:
            return []
        self._count += 1
        self._open = Event(
            at_s=minute.at_s,
            phase="start",
            id=self._count,
            kind="episode",
            onset_s=minute.index * 60,
            duration_s=None,
            confidence=minute.apnea_probability,
        )
        return [self._open]

    def close(self, at_s: float, *, end_s: float) -> list[Event]:
        if not self._open:
            return []
        end = replace(
            self._open,
            at_s=at_s,
            phase="end",
            duration_s=round(end_s - self._open.onset_s, 3),
            confidence=round(self._probability_sum / self._minutes, 4),
        )
        self._open, self._probability_sum, self._minutes = None, 0.0, 0
        return [end]
