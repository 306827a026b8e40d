"""A belt's or an airflow's opinion of a night."""

from eupnea.judgement.ahi_classes import ELEVATED_AHI, SEVERE_AHI
from eupnea.judgement.opinions.opinion import UNCALIBRATED, Opinion, per_hour
from eupnea.messages import Verdict
from eupnea.presentation.sentences.notices import BREATHING_MISSES
from eupnea.presentation.sentences.numbers import format_rates
from eupnea.scoring.evidence import BreathEvidence

# Possible events an hour. Alone, a belt has shown 9 in a night with 29.
CLEAR_ALONE, CLEAR_IN_COMPANY = 5, 10
# Airflow, and nasal pressure above all, shows many shallow dips that a laboratory would not count.
_SHALLOW_WEIGHT = 1 / 3


def opinion_of_breathing(breathing: BreathEvidence) -> Opinion:
    """Judge a night by its breathing events. Sure ones rule in; only possible ones can rule out."""
    tally, card = breathing.tally, breathing.model.card
    weighted = breathing.deep + _SHALLOW_WEIGHT * (breathing.sure - breathing.deep)
    counts = {"weighted": weighted, "sure": breathing.sure, "possible": breathing.possible}
    rates = {name: round(per_hour(count, tally.scored_s), 1) for name, count in counts.items()}
    sure, possible = (tally.per_hour(count) for count in (breathing.sure, breathing.possible))
    by_limits: Verdict = "not_elevated" if rates["possible"] < CLEAR_ALONE else "inconclusive"
    distrust = [reason] if (reason := breathing.signal.no_verdict) else []
    # Every card from `eupnea train belt` has had thresholds set on whole nights. A recipe's has one
    # for seconds, and nothing else.
    if not card.calibration and card.thresholds.keys() == {"event"}:
        distrust.append(UNCALIBRATED)
    counted = (
        f"{format_rates(sure or 0, possible)} events an hour were counted "
        f"from {breathing.signal.source}."
    )
    return Opinion(
        evidence=breathing,
        rates=rates,
        found=counted,
        counted=counted,
        misses=BREATHING_MISSES,
        distrust=distrust,
        plain_rate=rates["sure"],
        by_limits="elevated" if rates["sure"] >= ELEVATED_AHI else by_limits,
        objects_in_company=rates["possible"] >= CLEAR_IN_COMPANY,
        is_overwhelming=rates["sure"] >= card.thresholds.get("overwhelming_per_hour", SEVERE_AHI),
        fields={"events_per_hour": sure, "possible_events_per_hour": possible},
    )
