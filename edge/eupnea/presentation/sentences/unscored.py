"""Why some time could not be scored, and what to do about it."""

from typing import NamedTuple


class Unscored(NamedTuple):
    """Why some time could not be scored, and what to do about it."""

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
_ADVICE_UNDER_CPAP = {
    "no_signal": "The machine was off.",
    "belt_off": "Check that the mask stays on.",
    "clipped": "Check the mask for leaks.",
}


def reworded_for_cpap(reason: str) -> str:
    """A reason with its advice on straps and belts replaced by what holds for a mask."""
    for cause, advice in _ADVICE_UNDER_CPAP.items():
        reason = reason.replace(UNSCORED[cause].advice, advice)
    return reason
