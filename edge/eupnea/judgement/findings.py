"""What a night showed that needs a doctor, whether or not it showed apnea."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from eupnea.presentation.sentences.findings import advice_on_low_oxygen
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.scoring.evidence import BeatEvidence, Evidence, OxygenEvidence

SLOW_BPM, FAST_BPM = 40, 110
# So many minutes within so many. The slack bridges minutes that could not be measured.
_SUSTAINED = (10, 12)
_LONG = (20, 30)


def findings_in(signals: Sequence[Evidence]) -> list[dict[str, str]]:
    """A night's findings, each with its kind and text, the most urgent first."""
    texts, pulse = {}, pulse_by_minute(signals)
    for each in signals:
        if isinstance(each, OxygenEvidence):
            texts["low_oxygen"] = advice_on_low_oxygen(each.indices)
    for each in signals:
        if isinstance(each, BeatEvidence) and (length := _spell(each.irregular, *_LONG)):
            texts["irregular_rhythm"] = (
                f"The heart's rhythm was very irregular for {length}. Atrial fibrillation looks "
                "like that, and so do many early beats or a strap that has slipped. If the strap "
                "sat well, ask a doctor for an ECG within days. With chest pain, breathlessness "
                "or signs of a stroke, get emergency help."
            )
    if length := _spell([bool(bpm and bpm < SLOW_BPM) for bpm in pulse], *_SUSTAINED):
        texts["slow_pulse"] = (
            f"The pulse was under {SLOW_BPM} a minute for {length}. A heart block can cause that, "
            "and so can endurance training, medicines such as beta blockers, or a sensor that "
            "misses beats. Show it to a doctor; the same day if you have felt faint or dizzy."
        )
    if length := _spell([bool(bpm and bpm > FAST_BPM) for bpm in pulse], *_SUSTAINED):
        texts["fast_pulse"] = (
            f"The pulse was over {FAST_BPM} a minute for {length}. A disorder of the heart's "
            "rhythm can cause that, and so can fever, alcohol, exercise or a loose sensor. If you "
            "were at rest, show it to a doctor. With chest pain or breathlessness, get emergency "
            "help."
        )
    return [{"kind": kind, "text": text} for kind, text in texts.items() if text]


def pulse_by_minute(signals: Sequence[Evidence]) -> list[float | None]:
    """Each minute's pulse, from the first signal that has it.

    The main signal comes first, and a strap counts beats that a finger misses.
    """
    minutes = zip_longest(*(each.pulse_bpm for each in signals))
    return [next(filter(None, rates), None) for rates in minutes]


def _spell(minutes: Sequence[bool], needed: int, within: int) -> str | None:
    """The total length of the true minutes as text; None unless they came close together.

    That takes `needed` of them in some stretch of `within` minutes.
    """
    if (total := sum(minutes)) < needed:
        return None
    is_lasting = np.convolve(minutes, np.ones(within)).max() >= needed
    return format_duration(60 * total) if is_lasting else None
