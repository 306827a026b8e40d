"""What to do, given a result, any treatment, and what the person reports."""

from collections.abc import Sequence

from eupnea.history.combining import CombinedResult
from eupnea.history.pooling import estimate_of
from eupnea.judgement.estimate import ASK_DOCTOR_FROM_CHANCE
from eupnea.judgement.result_kinds import (
    finding_kinds,
    has_signs_beyond_estimate,
    kind_of_night,
    may_have_other_cause,
    needs_oximeter,
    other_wearer_needs_doctor,
)
from eupnea.messages import Summary
from eupnea.person.checklist import (
    CONDITIONS,
    LABORATORY_CONDITIONS,
    QUESTIONS,
    SYMPTOMS,
    Checklist,
)
from eupnea.person.tags import says_slept_badly

_NO_DRIVING = "Don't drive when you feel sleepy."
_IF_SYMPTOMS = "If you snore loudly, wake up gasping or are sleepy by day, see a doctor"
_LOW_OXYGEN = (
    "See a doctor about the low oxygen, and take this result along. If you are short of breath "
    "now, get medical help at once."
)
_WITHOUT_WAITING = f"{_IF_SYMPTOMS} without waiting."
_GO_ON = "Go on with the treatment, and show this to the doctor who prescribed it."
_NOT_ENOUGH = (
    "Go on with the treatment, and tell the doctor who prescribed it: it may not be enough."
)

# The one thing to do in each situation: without treatment, and with it.
_STEPS = {
    "elevated": ("Talk to a doctor about a sleep study.", _NOT_ENOUGH),
    "may_be_moderate": ("Ask a doctor whether you need a sleep study.", _NOT_ENOUGH),
    "not_elevated": (f"{_IF_SYMPTOMS} all the same: mild apnea can be missed.", _GO_ON),
    "borderline": (f"Record more nights, which together may settle it. {_WITHOUT_WAITING}", _GO_ON),
    "low_oxygen": (_LOW_OXYGEN, f"{_LOW_OXYGEN} Go on with the treatment."),
}
_STEPS_WHETHER_TREATED_OR_NOT = {
    "partial": f"Record a whole night. {_WITHOUT_WAITING}",
    "badly_slept": f"Record a night in which you sleep better. {_WITHOUT_WAITING}",
    "needs_oximeter": f"Record a night with an oximeter. {_WITHOUT_WAITING}",
    "inconclusive": f"Record another night. {_WITHOUT_WAITING}",
}
_SIGNS_OF_APNEA = ("elevated", "may_be_moderate")
_SENT_TO_A_DOCTOR = (*_SIGNS_OF_APNEA, "low_oxygen")


def next_steps(
    summary: Summary,
    *,
    treated: bool = False,
    checklist: Checklist | None = None,
    tags: Sequence[str] = (),
    skipped: Sequence[str] = (),
) -> str:
    """What to do after one night.

    `treated` is for a night that only a period or a tag calls treated. `skipped` are the person's
    treatments that were left off in it.
    """
    situation = _situation_after_night(summary, tags)
    steps = []
    if any(kind != situation for kind in finding_kinds(summary)):
        steps.append("Act on what is marked above, whatever the result for apnea.")
    if other_wearer_needs_doctor(summary):
        steps.append("Whoever wore the oximeter should see a doctor.")
    treated = treated or summary.treated
    if skipped and not treated and situation in _SIGNS_OF_APNEA:
        steps.append(f"This was without {_joined_with_and(skipped)}: use that every night.")
        steps.append(_NO_DRIVING)
    else:
        steps.append(_step_for(situation, checklist or Checklist(), treated=treated))
    return " ".join(steps)


def next_steps_after_nights(combined: CombinedResult, checklist: Checklist) -> str:
    """What to do after several nights together."""
    pooled = combined.pooled
    situation: str = pooled.verdict
    if pooled.reason_to_see_doctor:
        situation = "may_be_moderate"
    elif pooled.verdict == "inconclusive" and pooled.has_low_oxygen:
        situation = "low_oxygen"
    elif pooled.verdict == "inconclusive" and pooled.estimate:
        situation = "borderline"
    if situation in ("borderline", "inconclusive") and pooled.needs_oximeter:
        situation = "needs_oximeter"
    return _step_for(situation, checklist, treated=combined.is_treated)


def _situation_after_night(summary: Summary, tags: Sequence[str]) -> str:
    """The key, in the tables of steps, of the one that a night calls for."""
    kind = kind_of_night(summary)
    if kind == "elevated":
        return kind
    estimate = estimate_of(summary)
    is_likely_enough = estimate is not None and estimate.chance_moderate >= ASK_DOCTOR_FROM_CHANCE
    if is_likely_enough or may_have_other_cause(summary):
        return "may_be_moderate"
    # The step for low oxygen sends them to a doctor too, and is the more urgent.
    if has_signs_beyond_estimate(summary) and kind != "low_oxygen":
        return "may_be_moderate"
    if kind in ("partial", "inconclusive") and needs_oximeter(summary):
        return "needs_oximeter"
    if kind in ("not_elevated", "borderline") and says_slept_badly(tags):
        return "badly_slept"
    return kind


def _step_for(situation: str, checklist: Checklist, *, treated: bool) -> str:
    """The step for a situation, made firmer by anything that the person reports."""
    sentences = []
    reports_anything = bool(checklist.reported(QUESTIONS))
    if situation in _SENT_TO_A_DOCTOR or not reports_anything:
        sentences.append(_usual_step(situation, treated=treated))
    else:
        sentences.append(_step_on_checklist(checklist, treated=treated))

    needing_laboratory = checklist.reported(LABORATORY_CONDITIONS)
    if needing_laboratory and not treated:
        sentences.append(
            f"With {_joined_with_and(needing_laboratory)}, ask for a study in a sleep laboratory: "
            "tests at home miss too much."
        )
    is_sleepy = checklist.answers.get("sleepiness") or checklist.answers.get("driving")
    if is_sleepy or situation in _SIGNS_OF_APNEA:
        sentences.append(_NO_DRIVING)
    return " ".join(sentences)


def _usual_step(situation: str, *, treated: bool) -> str:
    if situation in _STEPS_WHETHER_TREATED_OR_NOT:
        return _STEPS_WHETHER_TREATED_OR_NOT[situation]
    without_treatment, with_treatment = _STEPS[situation]
    return with_treatment if treated else without_treatment


def _step_on_checklist(checklist: Checklist, *, treated: bool) -> str:
    """The step for someone who reports something, although the result sends nobody to a doctor."""
    symptoms = checklist.reported(SYMPTOMS)
    conditions = checklist.reported(CONDITIONS)
    if treated:
        advice = "Go on with the treatment, and see the doctor who prescribed it about that."
    elif symptoms:
        advice = "This result does not rule out sleep apnea: talk to a doctor about a sleep study."
    else:
        advice = "Apnea matters more then, and is easier to miss at home: show this to a doctor."
    return f"You report {_joined_with_and(symptoms + conditions)}. {advice}"


def _joined_with_and(names: Sequence[str]) -> str:
    """Names as "a", "a and b" or "a, b and c"."""
    *earlier, last = names
    if not earlier:
        return last
    return f"{', '.join(earlier)} and {last}"
