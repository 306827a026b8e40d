"""What a night's pattern says about treatment: the position, the worst hour, the kind of apnea."""

from eupnea.judgement.ahi_classes import MILD_AHI
from eupnea.judgement.night import Judgement
from eupnea.judgement.patterns import ByPosition, WorstHour
from eupnea.presentation.sentences import notices
from eupnea.presentation.sentences.numbers import format_duration


def pattern_sentences(judgement: Judgement) -> list[str]:
    """Those of a night's patterns that are worth a sentence. Its figures have them all."""
    estimate = judgement.estimate
    if not estimate:
        return []
    sentences = []
    if judgement.by_position and judgement.by_position.is_worse_on_back:
        sentences.append(_position_text(judgement.by_position))
    if judgement.worst_hour and judgement.worst_hour.stands_out_from(estimate.ahi):
        sentences.append(_worst_hour_text(judgement.worst_hour))
    if estimate.ahi >= MILD_AHI:
        sentences.append(notices.CENTRAL_OR_OBSTRUCTIVE)
    return sentences


def _position_text(positions: ByPosition) -> str:
    back = positions.back
    other = positions.other
    return (
        f"On the back there were {back.events_per_hour:.0f} events an hour, in "
        f"{format_duration(back.time_s)}, and off it {other.events_per_hour:.0f}, in "
        f"{format_duration(other.time_s)}. If more nights show that, sleeping on your side may "
        "help; a doctor knows of aids for that."
    )


def _worst_hour_text(hour: WorstHour) -> str:
    return (
        f"The worst hour had {hour.events} events, which the night's average hides. Apnea that "
        "comes in dream sleep or in one position looks like that, and can be worth treating."
    )
