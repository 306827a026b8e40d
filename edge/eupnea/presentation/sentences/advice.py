"""What to do after a night, given its result, any treatment, and what the person reports."""

from collections.abc import Sequence

from eupnea.history.pooling import BORDERLINE_NIGHTS_FOR_DOCTOR
from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.judgement.result_kinds import finding_kinds, kind_of_night, other_wearer_needs_doctor
from eupnea.messages import Summary
from eupnea.person.checklist import CONDITIONS, SYMPTOMS, Checklist

_NO_DRIVING = "Don't drive when you feel sleepy."
_IF_SYMPTOMS = "if you snore loudly, wake up gasping or are sleepy by day, see a doctor"
_LOW_OXYGEN = (
    "See a doctor about the low oxygen, and take this result along. If you are short of breath "
    "now, get medical help at once."
)
_RECORD_AGAIN = (
    "Follow any advice above, and record again. If you have symptoms, see a doctor without waiting."
)
_GO_ON = "Go on with the treatment, and show this to the doctor who prescribed it."

# The usual advice for each kind of night.
_UNTREATED = {
    "elevated": f"Talk to a doctor about a sleep study. {_NO_DRIVING}",
    "not_elevated": f"Mild apnea can be missed, and nights vary: {_IF_SYMPTOMS} all the same.",
    "borderline": "The recording was good. More nights may settle it, and a sleep study would. "
    f"If {BORDERLINE_NIGHTS_FOR_DOCTOR} nights together are still borderline, or {_IF_SYMPTOMS}.",
    "low_oxygen": _LOW_OXYGEN,
    "inconclusive": _RECORD_AGAIN,
}
_TREATED = {
    "elevated": "The treatment may not be enough. Go on with it, and talk to a doctor about a "
    f"sleep study. {_NO_DRIVING}",
    "not_elevated": _GO_ON,
    "borderline": _GO_ON,
    "low_oxygen": f"{_LOW_OXYGEN} Go on with the treatment.",
    "inconclusive": _RECORD_AGAIN,
}


def next_steps(
    summary: Summary, *, treated: bool = False, checklist: Checklist | None = None
) -> str:
    """What to do after one night. `treated` is for a night that only its tags call treated."""
    kind = kind_of_night(summary)
    treated = treated or summary.treated

    steps = []
    if any(finding_kind != kind for finding_kind in finding_kinds(summary)):
        steps.append("Act on what is marked above, whatever the result for apnea.")
    if other_wearer_needs_doctor(summary):
        steps.append("Whoever wore the oximeter should see a doctor.")

    firmer_advice = _firmer_advice(summary, checklist or Checklist(), treated=treated)
    if not firmer_advice:
        steps.append(usual_advice(kind, treated=treated))
    elif kind == "low_oxygen":
        steps += [_LOW_OXYGEN, firmer_advice]
    elif kind == "inconclusive":
        steps += [firmer_advice, "Record again, too."]
    else:
        steps.append(firmer_advice)
    return " ".join(steps)


def usual_advice(kind: str, *, treated: bool) -> str:
    """The advice for a kind of night, where nothing else is known."""
    return _TREATED[kind] if treated else _UNTREATED[kind]


def _firmer_advice(summary: Summary, checklist: Checklist, *, treated: bool) -> str:
    """Advice to see a doctor although the verdict is not `elevated`; empty if there is no cause."""
    is_likely_moderate = summary.borderline and (summary.ahi_estimate or 0) >= ELEVATED_AHI
    if not is_likely_moderate:
        return advice_on_checklist(checklist, kind_of_night(summary), treated=treated)
    if treated:
        return usual_advice("elevated", treated=True)
    return f"The estimate is reason enough to talk to a doctor about a sleep study. {_NO_DRIVING}"


def advice_on_checklist(checklist: Checklist, kind: str, *, treated: bool) -> str:
    """Advice for a result that leaves apnea unshown, if the person reports anything; else empty."""
    symptoms = checklist.reported(SYMPTOMS)
    conditions = checklist.reported(CONDITIONS)
    if kind == "elevated" or not (symptoms or conditions):
        return ""

    if treated:
        advice = "Go on with the treatment, and see the doctor who prescribed it about that."
    elif symptoms:
        advice = "This result does not rule out sleep apnea: talk to a doctor about a sleep study."
    else:
        advice = "Apnea matters more then, and is easier to miss at home: show this to a doctor."
    sentences = [f"You report {_joined_with_and(symptoms + conditions)}.", advice]
    if checklist.answers.get("sleepiness") or checklist.answers.get("driving"):
        sentences.append(_NO_DRIVING)
    return " ".join(sentences)


def _joined_with_and(names: Sequence[str]) -> str:
    """Names as "a", "a and b" or "a, b and c"."""
    *earlier, last = names
    if not earlier:
        return last
    return f"{', '.join(earlier)} and {last}"
