"""Plain words shared by everything that a person reads."""

from eupnea.messages import Minute, Summary

DISCLAIMER = "Eupnea screens for sleep apnea. It is no diagnosis and no life-safety alarm."
HEADLINES = {
    "elevated": "Signs of moderate-to-severe sleep apnea",
    "not_elevated": "No signs of moderate-to-severe sleep apnea",
    "inconclusive": "No result for this night",
}
NEXT_STEPS = {
    "elevated": "Talk to a doctor about a sleep study. Don't drive when you feel sleepy.",
    "not_elevated": "Mild apnea can be missed, and nights vary. If you snore loudly, wake up "
    "gasping or are sleepy by day, see a doctor all the same.",
    "inconclusive": "Record another night. If you have symptoms, see a doctor without waiting.",
}


def format_duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def kind_of_minute(minute: Minute) -> str:
    if minute.apnea is None:
        return "unscored"
    return "apnea" if minute.apnea else "normal"


def figures(summary: Summary) -> list[tuple[str, str]]:
    """A summary's figures, each with its label."""
    rows = []
    if summary.as_ratio is not None:
        rows.append(("AS ratio", f"{summary.as_ratio:.0%} of sleep minutes showed apnea"))
    rows.append(("Recorded", format_duration(summary.recorded_s)))
    rows.append(("Scored", format_duration(summary.scored_s)))
    if summary.median_rr_ms:
        rows.append(("Heart rate", f"{60000 / summary.median_rr_ms:.0f} a minute (median)"))
    return rows
