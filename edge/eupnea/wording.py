"""Plain words shared by everything that a person reads."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from eupnea.messages import Minute, Summary

DISCLAIMER = "Eupnea screens for sleep apnea. It is no diagnosis and no life-safety alarm."
UNREVIEWED = "Scored automatically; no clinician has reviewed it."
AS_RATIO = "The AS ratio is the share of sleep with signs of apnea."
ELEVATED = "Elevated means signs of moderate-to-severe sleep apnea."
TREATED_NIGHT = "The result is for sleep with this treatment, and says nothing of sleep without."
TREATED_NIGHTS = "These nights were treated, and say nothing of sleep without treatment."
BELT_MISSES = "A belt alone misses many hypopneas (spells of shallow breathing)."
OXYGEN_MISSES = "Oxygen alone misses people whose pauses hardly lower it."
DARK_SKIN = "Oximeters read too high on dark skin, so oxygen may have been lower than shown."
_LOW_SHARE, _LOW_S, _LOW_MEAN = 0.1, 600, 92
BORDERLINE_RUN = 3
HEADLINES = {
    "elevated": "Signs of moderate-to-severe sleep apnea",
    "not_elevated": "No signs of moderate-to-severe sleep apnea",
    "borderline": "Borderline: sleep apnea is neither shown nor ruled out",
    "low_oxygen": "Low oxygen, without clear signs of sleep apnea",
    "inconclusive": "No result for this night",
}
TOGETHER = {
    "elevated": "signs of moderate-to-severe sleep apnea",
    "not_elevated": "no signs of moderate-to-severe sleep apnea",
    "inconclusive": "no clear result yet",
}
RESULTS = {
    "elevated": "elevated",
    "not_elevated": "not elevated",
    "borderline": "borderline",
    "low_oxygen": "low oxygen",
    "inconclusive": "no result",
}
MARKS = dict(zip(RESULTS, "▲●◆▼?", strict=True))
EVENTS = {
    "episode": ("episode of apnea", "episodes of apnea"),
    "pause": ("pause in breathing", "pauses in breathing"),
    "reduction": ("spell of shallow breathing", "spells of shallow breathing"),
    "desaturation": ("fall in oxygen (desaturation)", "falls in oxygen (desaturations)"),
}
LEGEND = {kind: names[0] for kind, names in EVENTS.items()} | {
    "apnea": "signs of apnea",
    "normal": "no signs",
    "awake": "awake",
    "unscored": "not scored",
    "back": "on the back",
    "side": "on the side",
    "front": "on the front",
    "upright": "upright",
}
NEXT_STEPS = {
    "elevated": "Talk to a doctor about a sleep study. Don't drive when you feel sleepy.",
    "not_elevated": "Mild apnea can be missed, and nights vary. If you snore loudly, wake up "
    "gasping or are sleepy by day, see a doctor all the same.",
    "borderline": "The recording was good. More nights may settle it, and a sleep study would. "
    f"After {BORDERLINE_RUN} borderline nights in a row, or if you snore loudly, wake up gasping "
    "or are sleepy by day, see a doctor.",
    "low_oxygen": "See a doctor about the low oxygen, and take this result along. If you are "
    "short of breath now, get medical help at once.",
    "inconclusive": "Follow any advice above, and record again. If you have symptoms, see a doctor "
    "without waiting.",
}
_GO_ON = "Go on with the treatment, and show this to the doctor who prescribed it."
NEXT_STEPS_IF_TREATED = dict.fromkeys(NEXT_STEPS, _GO_ON) | {
    "elevated": f"The treatment may not be enough. {_GO_ON} Don't drive when you feel sleepy.",
    "low_oxygen": f"{NEXT_STEPS['low_oxygen']} Go on with the treatment.",
    "inconclusive": NEXT_STEPS["inconclusive"],
}


class Unscored(NamedTuple):
    cause: str
    advice: str


UNSCORED = {
    "no_signal": Unscored("had no signal", "Check the battery, and put the receiver nearer."),
    "poor_signal": Unscored("had a poor signal", "Moisten the strap's electrodes and tighten it."),
    "packet_loss": Unscored("lost too many beats on the way", "Put the receiver nearer the bed."),
    "irregular_rhythm": Unscored(
        "had a very irregular rhythm",
        "A strap off the skin can cause that, and so can atrial fibrillation: "
        "if the strap sat well, ask a doctor for an ECG.",
    ),
    "ectopy": Unscored(
        "had frequent early beats", "Mention that to a doctor; a breathing belt can screen instead."
    ),
    "flat_rhythm": Unscored(
        "had a rhythm too even to read, as with a pacemaker", "A breathing belt can screen instead."
    ),
    "belt_off": Unscored("showed no breathing", "Check that the belt is on, and snug."),
    "clipped": Unscored("was beyond the sensor's range", "Loosen the belt or lower its gain."),
    "movement": Unscored("was hidden by movement", "Record a quieter night."),
    "no_reading": Unscored(
        "had no oxygen reading", "Wear the oximeter on a warm finger that it fits, and charge it."
    ),
}


def format_duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def format_rates(sure: float, possible: float | None) -> str:
    """Events an hour, from the sure ones to all that are possible."""
    return f"{sure:.1f}" if possible in (None, sure) else f"{sure:.1f} to {possible:.1f}"


def advice_on_low_oxygen(oxygen: Mapping[str, float] | None) -> str | None:
    if not oxygen or oxygen["valid_s"] < _LOW_S:
        return None
    below_s, mean = oxygen["below_90_s"], oxygen["mean_percent"]
    if below_s < max(_LOW_SHARE * oxygen["valid_s"], _LOW_S) and mean >= _LOW_MEAN:
        return None
    return (
        f"Oxygen was low: {mean:.0f}% on average, and under 90% for {format_duration(below_s)}. "
        "Lungs, heart, altitude or a poor fit can cause that too. Show it to a doctor."
    )


def kind_of_night(summary: Summary) -> str:
    """The verdict, with two kinds of `inconclusive` told from a night that could not be judged."""
    if summary.verdict == "inconclusive" and advice_on_low_oxygen(summary.oxygen):
        return "low_oxygen"
    return "borderline" if summary.borderline else summary.verdict


def describe_link(sensor: Mapping[str, Any]) -> str:
    """From one of a state's `sensors`."""
    is_off = sensor["contact"] is False and sensor["link"] in ("connected", "closed")
    return "not worn" if is_off else str(sensor["link"])


def without_summary(finished: bool) -> str:
    return "damaged" if finished else "not finished"


def kind_of_minute(minute: Minute) -> str:
    if minute.apnea is None:
        return "unscored"
    if minute.apnea:
        return "apnea"
    return "awake" if minute.asleep is False else "normal"


def in_brief(summary: Summary) -> str:
    if (rate := summary.events_per_hour) is not None:
        return f"{format_rates(rate, summary.possible_events_per_hour)} events an hour"
    return f"apnea in {summary.as_ratio or 0:.0%} of sleep"


def figures(summary: Summary) -> list[tuple[str, str]]:
    """A summary's figures, each with its label."""
    rows = []
    if summary.as_ratio is not None:
        span = summary.as_ratio_interval
        likely = f" (likely {span[0]:.0%} to {span[1]:.0%})" if span else ""
        basis = "the time" if summary.beats is None else "sleep"
        rows.append(("AS ratio", f"signs of apnea in {summary.as_ratio:.0%} of {basis}{likely}"))
    if summary.events_per_hour is not None:
        rates = format_rates(summary.events_per_hour, summary.possible_events_per_hour)
        basis = "sure to possible; " if " to " in rates else "an estimate, "
        rows.append(("Events an hour", f"{rates} ({basis}not an AHI)"))
    rows.append(("Recorded", format_duration(summary.recorded_s)))
    rows.append(("Scored", format_duration(summary.scored_s)))
    if summary.sleep_onset_s is not None:
        onset = format_duration(summary.sleep_onset_s)
        began = f"beginning after {onset}" if summary.sleep_onset_s else "from the start"
        rows.append(("Asleep", f"about {format_duration(summary.sleep_s)}, {began}"))
    if summary.median_rr_ms:
        rows.append(("Heart rate", f"{60000 / summary.median_rr_ms:.0f} a minute (median)"))
    if oxygen := summary.oxygen:
        below_s, nadir = oxygen["below_90_s"], oxygen["nadir_percent"]
        deep = f"{oxygen['odi4']:.1f} deeper (ODI4)"
        rows += [
            ("Oxygen", f"{oxygen['mean_percent']:.0f}% on average, {nadir:.0f}% at the lowest"),
            (
                "Oxygen under 90%",
                f"{format_duration(below_s)} of {format_duration(oxygen['valid_s'])}",
            ),
            ("Desaturations", f"{oxygen['odi3']:.1f} falls an hour (ODI3), {deep}"),
            ("Hypoxic burden", f"{oxygen['burden_percent_min_per_h']:.1f} %min/h"),
        ]
    return rows
