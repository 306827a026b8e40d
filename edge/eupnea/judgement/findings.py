"""Findings: what a night showed that needs a doctor, whether or not it showed apnea.

A finding is one entry in `FINDING_RULES`. The summary, the terminal, the pages, the pooled result
and Home Assistant all follow that table.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from eupnea.judgement.rest import fast_at_rest
from eupnea.scoring.evidence import BeatEvidence, Evidence, OxygenEvidence

SLOW_BPM = 40
FAST_BPM = 110

# Any one of these makes the oxygen low.
_LOW_TIME_AT_MOST_88_S = 300
_LOW_SHARE_BELOW_90 = 0.1
_LOW_MEAN_PERCENT = 92
# The share and the mean count only once they rest on this much time.
_LEAST_OXYGEN_S = 600


class Observation(NamedTuple):
    """What a rule saw."""

    duration_s: float
    details: Mapping[str, object] = {}
    """Further values that the rule's text has a place for."""


class FindingRule(NamedTuple):
    """One kind of finding: how it is looked for, and what is said of it."""

    kind: str
    """Its name in messages."""
    title: str
    observe: Callable[[Sequence[Evidence]], Observation | None]
    """Looks through the evidence of all of a night's signals."""
    text: str
    """What was seen, what else can cause it, and what to do.

    It is a template, with a place for `{duration}` and for each of the observation's details.
    """


class Finding(NamedTuple):
    """A rule that applied to a night, with what it saw."""

    rule: FindingRule
    observation: Observation


def findings_in(signals: Sequence[Evidence]) -> list[Finding]:
    """A night's findings, the most urgent first."""
    findings = []
    for rule in FINDING_RULES.values():
        observation = rule.observe(signals)
        if observation:
            findings.append(Finding(rule, observation))
    return findings


def low_oxygen_in(indices: Mapping[str, float] | None) -> Observation | None:
    """How long oxygen was low, by a night's oxygen indices; None if it was not."""
    if not indices:
        return None
    valid_s = indices["valid_s"]
    below_90_s = indices["below_90_s"]
    mean_percent = indices["mean_percent"]
    at_most_88_s = indices.get("at_most_88_s", 0)  # the first releases did not store it

    if at_most_88_s >= _LOW_TIME_AT_MOST_88_S:
        return Observation(at_most_88_s, {"level": "88% or less", "mean_percent": mean_percent})
    is_often_low = below_90_s >= max(_LOW_SHARE_BELOW_90 * valid_s, _LEAST_OXYGEN_S)
    has_low_mean = mean_percent < _LOW_MEAN_PERCENT and valid_s >= _LEAST_OXYGEN_S
    if is_often_low or has_low_mean:
        return Observation(below_90_s, {"level": "under 90%", "mean_percent": mean_percent})
    return None


def pulse_by_minute(signals: Sequence[Evidence]) -> list[float | None]:
    """Each minute's pulse, from the first signal that has it.

    The main signal comes first, and a strap counts beats that a finger misses.
    """
    pulses = []
    for readings in zip_longest(*(evidence.pulse_bpm for evidence in signals)):
        measured = [bpm for bpm in readings if bpm]
        pulses.append(measured[0] if measured else None)
    return pulses


def _observe_low_oxygen(signals: Sequence[Evidence]) -> Observation | None:
    for evidence in signals:
        if isinstance(evidence, OxygenEvidence):
            return low_oxygen_in(evidence.indices)
    return None


def _observe_irregular_rhythm(signals: Sequence[Evidence]) -> Observation | None:
    for evidence in signals:
        if isinstance(evidence, BeatEvidence):
            in_one_spell = _sustained(evidence.irregular, needed=20, within=30)
            return in_one_spell or _sustained(evidence.irregular, needed=35, within=8 * 60)
    return None


def _observe_slow_pulse(signals: Sequence[Evidence]) -> Observation | None:
    is_slow = [bpm is not None and bpm < SLOW_BPM for bpm in pulse_by_minute(signals)]
    return _sustained(is_slow, needed=10, within=12)


def _observe_fast_pulse(signals: Sequence[Evidence]) -> Observation | None:
    is_fast = [bpm is not None and bpm > FAST_BPM for bpm in pulse_by_minute(signals)]
    return _sustained(fast_at_rest(is_fast, signals), needed=10, within=12)


def _sustained(is_affected: Sequence[bool], *, needed: int, within: int) -> Observation | None:
    """The total length of the affected minutes, if enough of them came close together.

    That takes `needed` of them in some stretch of `within` minutes. The slack between the two
    bridges minutes that could not be measured.
    """
    affected_minutes = sum(is_affected)
    if affected_minutes < needed:
        return None
    count_in_each_stretch = np.convolve(is_affected, np.ones(within))
    if count_in_each_stretch.max() < needed:
        return None
    return Observation(duration_s=60 * affected_minutes)


LOW_OXYGEN = FindingRule(
    kind="low_oxygen",
    title="Low oxygen",
    observe=_observe_low_oxygen,
    text="Oxygen was low: {level} for {duration}, and {mean_percent:.0f}% on average. Besides "
    "apnea, lungs, heart, altitude or a poor fit can cause that. Show it to a doctor. If you are "
    "short of breath now, get medical help at once.",
)

_RULES_BY_URGENCY = (
    LOW_OXYGEN,  # named, because it also keeps a night from being `not_elevated`
    FindingRule(
        kind="irregular_rhythm",
        title="An irregular heart rhythm",
        observe=_observe_irregular_rhythm,
        text="The heart's rhythm was very irregular for {duration}. Atrial fibrillation looks "
        "like that, and so do many early beats or a strap that has slipped. If the strap sat "
        "well, ask a doctor for an ECG within days. With chest pain, breathlessness or signs of "
        "a stroke, get emergency help.",
    ),
    FindingRule(
        kind="slow_pulse",
        title="A slow pulse",
        observe=_observe_slow_pulse,
        text=f"The pulse was under {SLOW_BPM} a minute for {{duration}}. A heart block can cause "
        "that, and so can endurance training, medicines such as beta blockers, or a sensor that "
        "misses beats. Show it to a doctor; the same day if you have felt faint or dizzy.",
    ),
    FindingRule(
        kind="fast_pulse",
        title="A fast pulse",
        observe=_observe_fast_pulse,
        text=f"The pulse was over {FAST_BPM} a minute for {{duration}}. A disorder of the heart's "
        "rhythm can cause that, and so can fever, alcohol, exercise or a loose sensor. If you "
        "were at rest, show it to a doctor. With chest pain or breathlessness, get emergency help.",
    ),
)
FINDING_RULES = {rule.kind: rule for rule in _RULES_BY_URGENCY}
