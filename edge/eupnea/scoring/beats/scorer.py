"""Scores a night of beats, minute by minute.

The model takes a frame every 10 s. It answers for each minute some time after that minute's end,
which is the card's `delay_s`, so that it has seen what followed.
"""

from collections import Counter, deque
from collections.abc import Iterator
from math import ceil

import numpy as np

from eupnea.frontend.beats.frames import HOLD_S, STEP_S, BeatFrame, BeatFrontEnd
from eupnea.frontend.body_position import MotionTracker, Posture
from eupnea.frontend.by_signal import converter_for
from eupnea.inference.model import Stepper
from eupnea.messages import Body, Minute, State
from eupnea.samples import Beats, Chunk, end_of
from eupnea.scoring.beats.rhythm_checks import intervals_in, plausible_among, unscored_reason
from eupnea.scoring.beats.surges import count_surges
from eupnea.scoring.evidence import BeatEvidence, NightEvidence
from eupnea.scoring.scorer import Scorer, ScorerConfig
from eupnea.scoring.tally import Tally, histogram_median
from eupnea.signals import ACC

_STEPS_A_MINUTE = 60 // STEP_S
# After this long without beats the LSTM's memory is of another situation, so it starts anew.
_FORGET_AFTER_STEPS = 300 // STEP_S
_DEFAULT_SLEEP_THRESHOLD = 0.5
_REASONS_WITHOUT_PULSE = ("no_signal", "packet_loss")
_LEAST_BEATS_FOR_RATE = 5

# Moving and sitting up each multiply the odds of sleep by this. It is set by reason, not by data.
_SLEEP_ODDS_FACTOR = 0.1

# A `state` describes the last frames, and a stretch of posture that ends early enough for the
# accelerometer's samples to have come.
_STATE_STEPS = 3
_POSTURE_FROM_S_AGO = 15
_POSTURE_TO_S_AGO = 5


class BeatScorer(Scorer):
    """Scores a night of heartbeats, from R-R intervals or from ECG."""

    def __init__(self, config: ScorerConfig) -> None:
        self._config = config
        self._card = config.model.card
        self._converter = converter_for(config.signal.name)
        self._front_end = BeatFrontEnd()
        self._stepper = Stepper(config.model)
        self._motion = MotionTracker()
        self.beside = {ACC.name: self._motion.push}
        self.is_trusted = not config.pacemaker

        # At a decision these are the minute before, the minute itself, and the delay after it.
        self._recent_frames: deque[BeatFrame] = deque(maxlen=(120 + self._card.delay_s) // STEP_S)
        self._empty_steps = 0

        # The night's evidence.
        self._tally = Tally()
        self._interval_counts: Counter[int] = Counter()
        """How often each interval has come, by its length in tenths of a millisecond."""
        self._surges_by_minute: Counter[int] = Counter()
        self._pulse_by_minute: list[float | None] = []
        self._irregular_by_minute: list[bool] = []
        self._asleep_by_minute: list[bool | None] = []
        self._posture_by_minute: list[Posture] = []

    def push(self, chunk: Chunk) -> Iterator[Body]:
        latency_s = self._converter.latency_s
        frames = self._add_beats(self._converter.push(chunk))
        frames += self._front_end.advance(end_of(chunk) - latency_s)
        return self._step_through(frames, late_s=HOLD_S + latency_s)

    def finish(self, end_s: float) -> Iterator[Body]:
        frames = self._add_beats(self._converter.flush(end_s))
        last_minute_end_s = ceil(end_s / 60) * 60
        frames += self._front_end.advance(last_minute_end_s + self._card.delay_s + HOLD_S)
        for frame in frames:
            yield from self._step(frame, end_s)

    def state(self, at_s: float) -> State:
        frames = list(self._recent_frames)[-_STATE_STEPS:]
        posture = self._motion.posture(at_s - _POSTURE_FROM_S_AGO, at_s - _POSTURE_TO_S_AGO)
        return State(
            at_s=at_s,
            as_ratio=self._tally.as_ratio,
            heart_rate_bpm=_heart_rate(frames),
            signal_quality=_signal_quality(frames),
            position=posture.position,
            movement_mg=posture.movement_mg,
        )

    def evidence(self) -> NightEvidence:
        median_tenths_of_ms = histogram_median(self._interval_counts)
        evidence = BeatEvidence(
            signal=self._config.signal,
            model=self._config.model,
            tally=self._tally,
            pulse_bpm=self._pulse_by_minute,
            events_by_minute=self._surges_by_minute,
            surges=self._surges_by_minute.total(),
            irregular=self._irregular_by_minute,
            pacemaker=self._config.pacemaker,
            beats=self._interval_counts.total(),
            median_rr_ms=None if median_tenths_of_ms is None else median_tenths_of_ms / 10,
            asleep=self._asleep_by_minute,
            postures=self._posture_by_minute,
        )
        return NightEvidence([evidence], self._tally)

    def _add_beats(self, chunk: Chunk) -> list[BeatFrame]:
        """Count a chunk's beats, if it has any, and return the frames that they complete."""
        if not isinstance(chunk, Beats):
            return []
        tenths_of_ms = np.rint(chunk.intervals_s * 1e4).astype(np.int64)
        self._interval_counts.update(tenths_of_ms.tolist())
        return self._front_end.push(chunk)

    def _step_through(self, frames: list[BeatFrame], late_s: float) -> Iterator[Body]:
        """Step through frames lazily. Each becomes known `late_s` after its end."""
        for frame in frames:
            yield from self._step(frame, frame.end_s + late_s)

    def _step(self, frame: BeatFrame, at_s: float) -> list[Body]:
        """Give the model one frame. If that decides a minute, return the minute and a state."""
        outputs = self._stepper.step(frame.features)
        self._recent_frames.append(frame)
        self._empty_steps = 0 if frame.usable_s else self._empty_steps + 1
        if self._empty_steps >= _FORGET_AFTER_STEPS:
            self._stepper.reset()

        answered_until_s = frame.end_s - self._card.delay_s
        if answered_until_s <= 0 or answered_until_s % 60 != 0:
            return []
        minute = self._decide_minute(answered_until_s // 60 - 1, outputs, at_s)
        return [minute, self.state(at_s)]

    def _decide_minute(self, index: int, outputs: list[float], at_s: float) -> Minute:
        """Decide a minute from the model's outputs, and add it to the night's evidence."""
        start_s = index * 60
        length_s = min(60, at_s - start_s)  # the night's last minute may be cut short
        before, frames, after = self._frames_around_minute()
        posture = self._motion.posture(start_s, start_s + 60)
        self._motion.forget_before(start_s)

        probabilities: dict[str, float] = {}
        apnea = None
        asleep = None
        reason = unscored_reason(frames, before, after)
        if reason:
            self._tally.add_unscored(length_s, reason)
        else:
            probabilities = self._probabilities(outputs, posture)
            apnea = probabilities["apnea"] >= self._card.thresholds["minute"]
            asleep = self._is_asleep(probabilities.get("sleep"), apnea)
            # With a model that can't tell sleep, all scored time counts as sleep.
            self._tally.add_scored(length_s, apnea=apnea, asleep=asleep is not False)

        if apnea:
            from_s = len(before) * STEP_S
            surges = count_surges([*before, *frames, *after], from_s, from_s + 60)
            self._surges_by_minute[index] = surges
        heart_rate_bpm = _heart_rate(frames)
        self._pulse_by_minute.append(None if reason in _REASONS_WITHOUT_PULSE else heart_rate_bpm)
        self._irregular_by_minute.append(reason == "irregular_rhythm")
        self._asleep_by_minute.append(asleep)
        self._posture_by_minute.append(posture)
        return Minute(
            at_s=at_s,
            index=index,
            apnea_probability=probabilities.get("apnea"),
            by_signal={self._config.signal.name: probabilities.get("apnea")},
            apnea=apnea,
            unscored_reason=reason,
            asleep=asleep,
            sleep_probability=probabilities.get("sleep"),
            arousal_probability=probabilities.get("arousal"),
            as_ratio=self._tally.as_ratio,
            heart_rate_bpm=heart_rate_bpm,
            position=posture.position,
        )

    def _frames_around_minute(self) -> tuple[list[BeatFrame], list[BeatFrame], list[BeatFrame]]:
        """Split the recent frames into those before, in and after the minute being decided."""
        frames = list(self._recent_frames)
        end = len(frames) - self._card.delay_s // STEP_S
        start = end - _STEPS_A_MINUTE
        return frames[:start], frames[start:end], frames[end:]

    def _probabilities(self, outputs: list[float], posture: Posture) -> dict[str, float]:
        """Name and round the model's outputs, and correct that of sleep for the posture."""
        named_outputs = zip(self._card.outputs, outputs, strict=True)
        probabilities = {name: round(output, 4) for name, output in named_outputs}
        if "sleep" in probabilities:
            probabilities["sleep"] = _sleep_given_posture(probabilities["sleep"], posture)
        return probabilities

    def _is_asleep(self, sleep_probability: float | None, apnea: bool) -> bool | None:
        """Whether a minute counts as sleep; None if the model has no output for it."""
        if sleep_probability is None:
            return None
        # Apnea looks like waking, so an apnea minute always counts as sleep.
        threshold = self._card.thresholds.get("sleep", _DEFAULT_SLEEP_THRESHOLD)
        return apnea or sleep_probability >= threshold


def _sleep_given_posture(probability: float, posture: Posture) -> float:
    """Lower the probability of sleep for moving about and for sitting up."""
    odds_factor = 1.0
    if posture.is_moving:
        odds_factor *= _SLEEP_ODDS_FACTOR
    if posture.position == "upright":
        odds_factor *= _SLEEP_ODDS_FACTOR
    weighted = probability * odds_factor
    return round(weighted / (weighted + 1 - probability), 4)


def _heart_rate(frames: list[BeatFrame]) -> float | None:
    """The mean heart rate in some frames, in beats a minute; None if they have too few beats."""
    intervals_s = plausible_among(intervals_in(frames))
    if len(intervals_s) < _LEAST_BEATS_FOR_RATE:
        return None
    return round(60 * len(intervals_s) / sum(intervals_s), 1)


def _signal_quality(frames: list[BeatFrame]) -> float | None:
    """From 0 to 1: the share of beats that were kept, times the share of time that is usable."""
    if not frames:
        return None
    beat_count = 0
    dropped_count = 0
    usable_s = 0.0
    for frame in frames:
        beat_count += len(frame.intervals_s)
        dropped_count += frame.dropped
        usable_s += frame.usable_s
    kept_share = 1 - dropped_count / max(beat_count, 1)
    return round(kept_share * usable_s / (len(frames) * STEP_S), 2)
