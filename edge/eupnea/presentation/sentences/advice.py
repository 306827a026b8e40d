"""What to do after a night, given its result, any treatment, and what the person reports."""

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.judgement.result_kinds import BORDERLINE_NIGHTS, kind_of_night
from eupnea.messages import Summary
from eupnea.person.checklist import CONDITIONS, SYMPTOMS, Checklist
from eupnea.presentation.sentences.findings import findings_of, warns_of_stranger

_NO_DRIVING = "Don't drive when you feel sleepy."
_IF_SYMPTOMS = "if you snore loudly, wake up gasping or are sleepy by day, see a doctor"
_LOW_OXYGEN = (
    "See a doctor about the low oxygen, and take this result along. If you are short of breath "
    "now, get medical help at once."
)
_UNTREATED = {
    "elevated": f"Talk to a doctor about a sleep study. {_NO_DRIVING}",
    "not_elevated": f"Mild apnea can be missed, and nights vary: {_IF_SYMPTOMS} all the same.",
    "borderline": "The recording was good. More nights may settle it, and a sleep study would. "
    f"If {BORDERLINE_NIGHTS} nights together are still borderline, or {_IF_SYMPTOMS}.",
    "low_oxygen": _LOW_OXYGEN,
    "inconclusive": "Follow any advice above, and record again. If you have symptoms, see a doctor "
    "without waiting.",
}
_GO_ON = "Go on with the treatment, and show this to the doctor who prescribed it."
_TREATED = dict.fromkeys(_UNTREATED, _GO_ON) | {
    "elevated": "The treatment may not be enough. Go on with it, and talk to a doctor about a "
    f"sleep study. {_NO_DRIVING}",
    "low_oxygen": f"{_LOW_OXYGEN} Go on with the treatment.",
    "inconclusive": _UNTREATED["inconclusive"],
}
_LIKELY_RAISED = (
    f"The estimate is reason enough to talk to a doctor about a sleep study. {_NO_DRIVING}"
)
# What must still be said beside advice that takes the place of the usual.
_AROUND_FIRMER = {"low_oxygen": f"{_LOW_OXYGEN} {{}}", "inconclusive": "{} Record again, too."}
_FINDING_FIRST = "Act on what is marked above, whatever the result for apnea."
_STRANGER_FIRST = "Whoever wore the oximeter should see a doctor."


def next_steps(
    summary: Summary, *, treated: bool = False, checklist: Checklist | None = None
) -> str:
    kind, treated = kind_of_night(summary), treated or summary.treated
    steps = (_TREATED if treated else _UNTREATED)[kind]
    if summary.borderline and (summary.ahi_estimate or 0) >= ELEVATED_AHI:
        firmer = _TREATED["elevated"] if treated else _LIKELY_RAISED
    else:
        firmer = on_checklist(checklist or Checklist(), kind, treated=treated)
    if firmer:
        steps = _AROUND_FIRMER.get(kind, "{}").format(firmer)
    if warns_of_stranger(summary):
        steps = f"{_STRANGER_FIRST} {steps}"
    has_more = any(each["kind"] != kind for each in findings_of(summary))
    return f"{_FINDING_FIRST} {steps}" if has_more else steps


def on_elevated(*, treated: bool) -> str:
    return (_TREATED if treated else _UNTREATED)["elevated"]


def on_checklist(checklist: Checklist, kind: str, *, treated: bool) -> str:
    """Advice for a result that leaves apnea unshown, if the person reports anything; else empty."""
    symptoms, conditions = checklist.reported(SYMPTOMS), checklist.reported(CONDITIONS)
    if kind == "elevated" or not (names := symptoms + conditions):
        return ""
    listed = " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
    if treated:
        steps = "Go on with the treatment, and see the doctor who prescribed it about that."
    elif symptoms:
        steps = "This result does not rule out sleep apnea: talk to a doctor about a sleep study."
    else:
        steps = "Apnea matters more then, and is easier to miss at home: show this to a doctor."
    is_sleepy = checklist.answers.get("sleepiness") or checklist.answers.get("driving")
    return " ".join([f"You report {listed}.", steps, *[_NO_DRIVING] * bool(is_sleepy)])
