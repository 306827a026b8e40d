"""Reports runs of apnea minutes as `episode` events, for signals that show no single apneas."""

from dataclasses import replace

from eupnea.messages import Event, Minute


class EpisodeTracker:
    """Turns runs of apnea minutes into the starts and ends of `episode` events."""

    def __init__(self) -> None:
        self._started_count = 0
        # The open episode: the message that started it, and its minutes so far.
        self._start: Event | None = None
        self._minute_count = 0
        self._probability_sum = 0.0

    def add(self, minute: Minute) -> list[Event]:
        """Take the next minute, and return the start or end of an episode, if it brings one."""
        minute_start_s = minute.index * 60
        if not minute.apnea or minute.apnea_probability is None:
            return self.close(minute.at_s, end_s=minute_start_s)

        self._minute_count += 1
        self._probability_sum += minute.apnea_probability
        if self._start is not None:
            return []
        self._started_count += 1
        self._start = Event(
            at_s=minute.at_s,
            phase="start",
            id=self._started_count,
            kind="episode",
            onset_s=minute_start_s,
            duration_s=None,
            confidence=minute.apnea_probability,
        )
        return [self._start]

    def close(self, at_s: float, *, end_s: float) -> list[Event]:
        """End the open episode, if any, at `end_s`. Its confidence is the mean of its minutes'."""
        if self._start is None:
            return []
        end = replace(
            self._start,
            at_s=at_s,
            phase="end",
            duration_s=round(end_s - self._start.onset_s, 3),
            confidence=round(self._probability_sum / self._minute_count, 4),
        )
        self._start = None
        self._minute_count = 0
        self._probability_sum = 0.0
        return [end]
