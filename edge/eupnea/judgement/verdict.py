"""Joins the signals' opinions into one estimate, from which the verdict follows.

`not_elevated` can keep someone from a doctor, so any signal can forbid it: the range then reaches
the line, however the others lean.
"""

from collections.abc import Sequence
from typing import NamedTuple

from eupnea.judgement.ahi_classes import ELEVATED_AHI, is_probably_mild, severity_of
from eupnea.judgement.estimate import Estimate, of_signals
from eupnea.judgement.opinions.opinion import Opinion, shortfall
from eupnea.messages import Verdict
from eupnea.presentation.sentences.numbers import format_estimate
from eupnea.scoring.tally import Tally

_RULED_IN_EARLY = "Only a few hours could be judged, but signs this strong need no full night."
_NO_OVERRULING = "One calm signal doesn't overrule the other: each misses people."
_SOFTENED = (
    "The heartbeats alone would be elevated, but oxygen stayed calm. Restless sleep can do that, "
    "and so can apnea that hardly lowers oxygen."
)
_NOT_AN_AHI = "It is an estimate, not an AHI from a sleep study."
_SIGNS = {
    "elevated": "clear signs of apnea",
    "not_elevated": "few signs of apnea",
    "inconclusive": "some signs of apnea",
}
_LEANINGS = {
    "elevated": "That is clearly raised.",
    "not_elevated": "That is under the level of moderate sleep apnea.",
    "inconclusive": "That is borderline: too little to show moderate sleep apnea, and too much to "
    "rule it out.",
}


class Judgement(NamedTuple):
    """A night's joined estimate, and the sentences that explain it."""

    estimate: Estimate | None
    """The AHI estimate; None where the night gives no result."""
    reasons: list[str]

    @property
    def verdict(self) -> Verdict:
        return self.estimate.verdict if self.estimate else "inconclusive"


def judge(opinions: Sequence[Opinion], together: Tally) -> Judgement:
    estimates = [(each, estimate) for each in opinions if (estimate := each.estimate)]
    raised = [
        (each, estimate)
        for each, estimate in estimates
        if estimate.verdict == "elevated" and (each.is_overwhelming or not each.lack)
    ]
    calm = [each for each in opinions if not each.lack and each.by_limits == "not_elevated"]
    ruling_in = [estimate for each, estimate in raised if not (calm and each.can_be_softened)]
    is_full = any(not each.lack for each in opinions) or not (
        any(each.distrust for each in opinions) or shortfall(together)
    )
    if ruling_in:  # a signal that misses this sleeper's events must not dilute one that sees them
        estimate = of_signals(ruling_in)
        notes = [_RULED_IN_EARLY] * (not is_full) + [_NO_OVERRULING] * bool(calm)
    elif is_full and estimates:
        estimate = of_signals([estimate for _, estimate in estimates])
        objectors = [each for each in opinions if _objects(each, opinions)]
        for each in objectors:
            own = each.estimate.ahi if each.estimate else round(each.plain_rate, 1)
            estimate = estimate.reaching(max(ELEVATED_AHI, own))
        notes = [_SOFTENED] if raised else [_NO_OVERRULING] * bool(calm and objectors)
    else:
        return Judgement(None, _by_signal(opinions, [each.lack for each in opinions]))
    if len(opinions) == 1 and opinions[0].misses and estimate.verdict != "elevated":
        notes.append(opinions[0].misses)
    found = _by_signal(opinions, [_account_of(each, len(opinions) > 1) for each in opinions])
    if all(each.is_calibrated for each, _ in estimates):
        return Judgement(estimate, [_in_words(estimate), *found, *notes])
    return Judgement(estimate, [*found, _LEANINGS[estimate.verdict], *notes])


def _objects(opinion: Opinion, opinions: Sequence[Opinion]) -> bool:
    """Whether a signal forbids ruling out. Its limit is wider beside another's full night."""
    if not any(not other.lack for other in opinions if other is not opinion):
        return opinion.by_limits != "not_elevated"
    own = opinion.estimate
    return opinion.objects_in_company or bool(own and own.verdict == "elevated")


def _account_of(opinion: Opinion, in_company: bool) -> list[str]:
    """Sentences on what a signal found, and on why that gave no estimate if it gave none."""
    found = opinion.found
    if in_company:
        level = opinion.estimate.verdict if opinion.estimate else opinion.by_limits
        level = level if level in ("elevated", opinion.by_limits) else "inconclusive"
        found = f"{_SIGNS[level]}; {opinion.counted}" if opinion.counted else f"{_SIGNS[level]}."
    if opinion.estimate:
        return [found]
    shows_signs = not opinion.distrust and opinion.by_limits != "not_elevated"
    return [*[found] * shows_signs, *opinion.lack]


def _by_signal(opinions: Sequence[Opinion], sentences: list[list[str]]) -> list[str]:
    """Each signal's sentences, under its name if there are several."""
    if len(opinions) == 1:
        return sentences[0]
    reasons = []
    for each, (first, *rest) in zip(opinions, sentences, strict=True):
        reasons += [f"{each.evidence.signal.title.capitalize()}: {first}", *rest]
    return reasons


def _in_words(estimate: Estimate) -> str:
    figure = format_estimate(estimate.ahi, (estimate.low, estimate.high)).capitalize()
    if estimate.verdict != "inconclusive":
        return f"{figure}: that is in the {severity_of(estimate.ahi)} range. {_NOT_AN_AHI}"
    if is_probably_mild(estimate.ahi, estimate.high):
        leaning = "probably mild sleep apnea, though moderate is not ruled out"
    elif estimate.ahi >= ELEVATED_AHI:
        leaning = "more likely than not it is moderate or worse, but it may be less"
    else:
        leaning = "moderate sleep apnea is neither shown nor ruled out"
    return f"{figure}. That is borderline: {leaning}. {_NOT_AN_AHI}"
