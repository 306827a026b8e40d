"""Scores a night of beats, minute by minute."""

from collections import Counter, deque
from math import ceil

import numpy as np

from eupnea.frontend.beats import HOLD_S, STEP_S, BeatFrame, BeatFrontEnd
from eupnea.frontend.cleaning import LONGEST_S, SHORTEST_S
from eupnea.frontend.motion import MotionTracker
from eupnea.inference.model import Model, Stepper
from eupnea.messages import Body, Minute, State, Summary
from eupnea.samples import Beats, Chunk, Wave, end_of
from eupnea.scoring.episodes import Episodes
from eupnea.scoring.tally import Tally, median_of
from eupnea.scoring.verdict import judge_beats

_STEPS_A_MINUTE = 60 // STEP_S
_USABLE_NEEDED_S = 30
# After this long without beats the LSTM's memory is of another situation, so it starts anew.
_FORGET_AFTER_STEPS = 300 // STEP_S


class BeatScorer:
    def __init__(self, model: Model, motion: MotionTracker) -> None:
        self._model, self._motion = model, motion
        self._stepper = Stepper(model)
        self._front_end = BeatFrontEnd()
        self._recent: deque[BeatFrame] = deque(maxlen=(60 + model.card.delay_s) // STEP_S)
        self._signal = "rr"
        self._empty_steps = 0
        self._tally = Tally()
        self._episodes = Episodes()
        self._tenths_of_ms: Counter[int] = Counter()

    def push(self, chunk: Chunk) -> list[Body]:
        if isinstance(chunk, Beats):
            self._tenths_of_ms.update(np.rint(chunk.intervals_s * 1e4).astype(np.int64).tolist())
            frames = self._front_end.push(chunk)
        else:
            if isinstance(chunk, Wave):  # no model scores a belt: its minutes stay unscored
                self._signal = "belt"
            frames = self._front_end.advance(end_of(chunk))
        return [body for frame in frames for body in self._step(frame, frame.end_s + HOLD_S)]

    def finish(self, end_s: float) -> list[Body]:
        """Decide the last minutes as if a gap followed, and sum up."""
        last_decision_s = ceil(end_s / 60) * 60 + self._model.card.delay_s + HOLD_S
        frames = self._front_end.advance(last_decision_s)
        bodies = [body for frame in frames for body in self._step(frame, end_s)]
        bodies += self._episodes.close(end_s, end_s=end_s)
        tally, median = self._tally, median_of(self._tenths_of_ms)
        verdict, reasons = judge_beats(tally, self._model.card.thresholds["night"])
        summary = Summary(
            at_s=end_s,
            signal=self._signal,
            as_ratio=tally.as_ratio,
            recorded_s=end_s,
            scored_s=round(tally.scored_s, 3),
            sleep_s=round(tally.scored_s, 3),
            unscored_s=tally.unscored_s,
            verdict=verdict,
            reasons=reasons,
            model=self._model.id,
            beats=self._tenths_of_ms.total(),
            median_rr_ms=None if median is None else median / 10,
        )
        return [*bodies, summary]

    def state(self, at_s: float) -> State:
        latest = list(self._recent)[-3:]
        return State(
            at_s=at_s,
            as_ratio=self._tally.as_ratio,
            heart_rate_bpm=_heart_rate(latest),
            signal_quality=_quality(latest),
            **vars(self._motion.posture(at_s - 15, at_s - 5)),
        )

    def _step(self, frame: BeatFrame, at_s: float) -> list[Body]:
        self._empty_steps = 0 if frame.usable_s else self._empty_steps + 1
        outputs = self._stepper.step(frame.features)
        if self._empty_steps >= _FORGET_AFTER_STEPS:
            self._stepper.reset()
        self._recent.append(frame)
        window_end_s = frame.end_s - self._model.card.delay_s
        if window_end_s <= 0 or window_end_s % 60:
            return []
        named = dict(zip(self._model.card.outputs, outputs, strict=True))
        minute = self._decide(window_end_s // 60 - 1, named, at_s)
        return [minute, *self._episodes.add(minute), self.state(at_s)]

    def _decide(self, index: int, outputs: dict[str, float], at_s: float) -> Minute:
        frames = list(self._recent)[:_STEPS_A_MINUTE]
        length_s = min(60, at_s - index * 60)
        posture = self._motion.posture(index * 60, index * 60 + 60)
        self._motion.forget_before(index * 60)
        probability = apnea = None
        if reason := _unscored_reason(frames):
            self._tally.add_unscored(length_s, reason)
        else:
            probability = round(outputs["apnea"], 4)
            apnea = probability >= self._model.card.thresholds["minute"]
            self._tally.add_scored(length_s, apnea=apnea)
        return Minute(
            at_s=at_s,
            index=index,
            apnea_probability=probability,
            apnea=apnea,
            unscored_reason=reason,
            as_ratio=self._tally.as_ratio,
            heart_rate_bpm=_heart_rate(frames),
            position=posture.position,
        )


def _unscored_reason(frames: list[BeatFrame]) -> str | None:
    if sum([frame.usable_s for frame in frames]) >= _USABLE_NEEDED_S:
        return None
    return "poor_signal" if sum([frame.dropped for frame in frames]) > 10 else "no_signal"


def _heart_rate(frames: list[BeatFrame]) -> float | None:
    intervals = [s for frame in frames for s in frame.intervals_s if SHORTEST_S <= s <= LONGEST_S]
    return round(60 * len(intervals) / sum(intervals), 1) if len(intervals) >= 5 else None


def _quality(frames: list[BeatFrame]) -> float | None:
    if not frames:
        return None
    kept = 1 - sum([f.dropped for f in frames]) / max(sum([len(f.intervals_s) for f in frames]), 1)
    return round(kept * sum([frame.usable_s for frame in frames]) / (len(frames) * STEP_S), 2)
