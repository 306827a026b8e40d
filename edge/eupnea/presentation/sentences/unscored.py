"""Why some time could not be scored, and what to do about it."""

from typing import NamedTuple


class UnscoredWords(NamedTuple):
    """The words for one of a minute's `unscored_reason`s."""

    cause: str
    """Completes a sentence that begins with a duration: "40 min had no signal"."""
    advice: str
    advice_under_cpap: str | None = None
    """Takes the advice's place for a CPAP's recording, which has no strap or belt to check."""


UNSCORED = {
    "no_signal": UnscoredWords(
        cause="had no signal",
        advice="Check the battery, and put the receiver nearer.",
        advice_under_cpap="The machine was off.",
    ),
    "poor_signal": UnscoredWords(
        cause="had a poor signal",
        advice="Moisten the strap's electrodes and tighten it.",
    ),
    "packet_loss": UnscoredWords(
        cause="lost too many beats on the way",
        advice="Put the receiver nearer the bed.",
    ),
    "irregular_rhythm": UnscoredWords(
        cause="had a very irregular rhythm",
        advice="A strap off the skin can cause that, and so can atrial fibrillation: "
        "if the strap sat well, ask a doctor for an ECG.",
    ),
    "ectopy": UnscoredWords(
        cause="had frequent early beats",
        advice="Mention that to a doctor; a breathing belt can screen instead.",
    ),
    "flat_rhythm": UnscoredWords(
        cause="had a rhythm too even to read, as with a pacemaker",
        advice="A breathing belt can screen instead.",
    ),
    "belt_off": UnscoredWords(
        cause="showed no breathing",
        advice="Check that the belt is on, and snug.",
        advice_under_cpap="Check that the mask stays on.",
    ),
    "clipped": UnscoredWords(
        cause="was beyond the sensor's range",
        advice="Loosen the belt or lower its gain.",
        advice_under_cpap="Check the mask for leaks.",
    ),
    "movement": UnscoredWords(
        cause="was hidden by movement",
        advice="Record a quieter night.",
    ),
    "no_reading": UnscoredWords(
        cause="had no oxygen reading",
        advice="Wear the oximeter on a warm finger that it fits, and charge it.",
    ),
}
