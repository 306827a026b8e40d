"""Scores a night of beats, minute by minute."""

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
from eupnea.scoring.tally import Tally, median_of
from eupnea.signals import ACC

_STEPS_A_MINUTE = 60 // STEP_S
_MOVING_MG = 40
_ODDS_FACTOR = 0.1
_BEATS_MISSING = ("no_signal", "packet_loss")
# After this long without beats the LSTM's memory is of another situation, so it starts anew.
_FORGET_AFTER_STEPS = 300 // STEP_S


class BeatScorer(Scorer):
    def __init__(self, config: ScorerConfig) -> None:
        self._config, self._model = config, (model := config.model)
        self._converter, self._motion = converter_for(config.signal.name), MotionTracker()
        self.beside = {ACC.name: self._motion.push}
        self._stepper = Stepper(model)
        self._front_end = BeatFrontEnd()
        self._recent: deque[BeatFrame] = deque(maxlen=(120 + model.card.delay_s) // STEP_S)
        self._empty_steps = 0
        self._tally = Tally()
        self.is_trusted = not config.pacemaker
        self._tenths_of_ms: Counter[int] = Counter()
        self._surges = 0
        self._pulse_bpm: list[float | None] = []
        self._irregular: list[bool] = []

    def push(self, chunk: Chunk) -> Iterator[Body]:
        frames, latency_s = self._take(self._converter.push(chunk)), self._converter.latency_s
        frames += self._front_end.advance(end_of(chunk) - latency_s)
        late_s = HOLD_S + latency_s
        return (body for frame in frames for body in self._step(frame, frame.end_s + late_s))

    def _take(self, beats: Chunk) -> list[BeatFrame]:
        if not isinstance(beats, Beats):
            return []
        self._tenths_of_ms.update(np.rint(beats.intervals_s * 1e4).astype(np.int64).tolist())
        return self._front_end.push(beats)

    def finish(self, end_s: float) -> Iterator[Body]:
        frames = self._take(self._converter.flush(end_s))
        last_decision_s = ceil(end_s / 60) * 60 + self._model.card.delay_s + HOLD_S
        frames += self._front_end.advance(last_decision_s)
        for frame in frames:
            yield from self._step(frame, end_s)

    def evidence(self) -> NightEvidence:
        median = median_of(self._tenths_of_ms)
        own = BeatEvidence(
            signal=self._config.signal,
            model=self._model,
            tally=self._tally,
            pulse_bpm=self._pulse_bpm,
            surges=self._surges,
            irregular=self._irregular,
            pacemaker=self._config.pacemaker,
            beats=self._tenths_of_ms.total(),
            median_rr_ms=None if median is None else median / 10,
        )
        return NightEvidence([own], self._tally)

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
        return [minute, self.state(at_s)]

    def _decide(self, index: int, outputs: dict[str, float], at_s: float) -> Minute:
        start_s, recent = index * 60, list(self._recent)
        first = next(n for n, frame in enumerate(recent) if frame.end_s > start_s)
        frames, length_s = recent[first : first + _STEPS_A_MINUTE], min(60, at_s - start_s)
        posture = self._motion.posture(start_s, start_s + 60)
        self._motion.forget_before(start_s)
        reason = unscored_reason(frames, recent[:first], recent[first + _STEPS_A_MINUTE :])
        shown = {} if reason else {name: round(value, 4) for name, value in outputs.items()}
        thresholds, apnea, asleep = self._model.card.thresholds, None, None
        if reason:
            self._tally.add_unscored(length_s, reason)
        else:
            apnea = shown["apnea"] >= thresholds["minute"]
            if "sleep" in shown:
                shown["sleep"] = _given_posture(shown["sleep"], posture)
                # Apnea looks like waking, so an apnea minute always counts as sleep.
                asleep = apnea or shown["sleep"] >= thresholds.get("sleep", 0.5)
            self._tally.add_scored(length_s, apnea=apnea, asleep=asleep is not False)
        if apnea:
            self._surges += count_surges(recent, first * STEP_S, first * STEP_S + 60)
        heart_rate_bpm = _heart_rate(frames)
        self._pulse_bpm.append(None if reason in _BEATS_MISSING else heart_rate_bpm)
        self._irregular.append(reason == "irregular_rhythm")
        return Minute(
            at_s=at_s,
            index=index,
            apnea_probability=shown.get("apnea"),
            by_signal={self._config.signal.name: shown.get("apnea")},
            apnea=apnea,
            unscored_reason=reason,
            asleep=asleep,
            sleep_probability=shown.get("sleep"),
            arousal_probability=shown.get("arousal"),
            as_ratio=self._tally.as_ratio,
            heart_rate_bpm=heart_rate_bpm,
            position=posture.position,
        )


def _given_posture(sleep: float, posture: Posture) -> float:
    """The probability of sleep, lowered for moving about and for sitting up.

    The factor is set by reason, not by data.
    """
    moving = (posture.movement_mg or 0) > _MOVING_MG
    odds = _ODDS_FACTOR ** (moving + (posture.position == "upright"))
    return round(sleep * odds / (sleep * odds + 1 - sleep), 4)


def _heart_rate(frames: list[BeatFrame]) -> float | None:
    intervals = plausible_among(intervals_in(frames))
    return round(60 * len(intervals) / sum(intervals), 1) if len(intervals) >= 5 else None


def _quality(frames: list[BeatFrame]) -> float | None:
    if not frames:
        return None
    kept = 1 - sum([f.dropped for f in frames]) / max(sum([len(f.intervals_s) for f in frames]), 1)
    return round(kept * sum([frame.usable_s for frame in frames]) / (len(frames) * STEP_S), 2)
