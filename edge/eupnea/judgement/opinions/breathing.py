"""A belt's or an airflow's opinion of a night."""

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.judgement.caveats import Caveat, PlainCaveat, PossibleEvents
from eupnea.judgement.opinions.opinion import BreathingMeasurement, Opinion, padded_rate
from eupnea.messages import Verdict
from eupnea.scoring.evidence import BreathEvidence
from eupnea.signals import FLOW

# A belt alone rules out only under this many possible events an hour. The limit is strict, because
# a belt has shown only 9 an hour in a night that had 29.
_BELT_CLEAR_BELOW = 5
# Airflow, and nasal pressure above all, shows many shallow dips that a laboratory would not count.
_SHALLOW_WEIGHT = 1 / 2
# A CPAP's flow shows still more than the machine counts, even in well-treated sleep.
_SHALLOW_WEIGHT_UNDER_CPAP = 1 / 3


def opinion_of_breathing(breathing: BreathEvidence, *, treated: bool) -> Opinion:
    """Judge a night by its breathing events.

    The estimate goes by the sure events, and the top of its range by all that might be events.
    """
    tally = breathing.tally
    is_flow = breathing.signal == FLOW
    is_cpap_flow = is_flow and treated
    shallow_events = breathing.sure - breathing.deep
    shallow_weight = _SHALLOW_WEIGHT_UNDER_CPAP if is_cpap_flow else _SHALLOW_WEIGHT
    weighted = breathing.deep + shallow_weight * shallow_events
    # A CPAP measures all of the air, so no event hides in it as a slight dip.
    possible = weighted if is_cpap_flow else breathing.possible
    counts = {"weighted": weighted, "sure": breathing.sure, "possible": possible}
    rates = {name: round(padded_rate(count, tally.scored_s), 1) for name, count in counts.items()}

    doubts = []
    if not is_flow and rates["possible"] >= _BELT_CLEAR_BELOW:
        doubts.append(PossibleEvents(rates["possible"]))
    # What a person is shown is not padded to two hours.
    sure_per_hour = tally.per_hour(breathing.sure)
    possible_per_hour = tally.per_hour(breathing.possible)
    return Opinion(
        evidence=breathing,
        measurement=BreathingMeasurement(sure_per_hour or 0, possible_per_hour),
        rates=rates,
        uncalibrated_rate=rates["sure"],
        verdict_by_limits=_verdict_by_limits(rates["sure"], rates["possible"]),
        distrust_reasons=_distrust_reasons(breathing),
        misses_some_people=not is_cpap_flow,
        doubts_when_alone=doubts,
        is_cpap_flow=is_cpap_flow,
        summary_fields={
            "events_per_hour": sure_per_hour,
            "possible_events_per_hour": possible_per_hour,
        },
    )


def _verdict_by_limits(sure_per_hour: float, possible_per_hour: float) -> Verdict:
    if sure_per_hour >= ELEVATED_AHI:
        return "elevated"
    if possible_per_hour < _BELT_CLEAR_BELOW:
        return "not_elevated"
    return "inconclusive"


def _distrust_reasons(breathing: BreathEvidence) -> list[Caveat]:
    """Why this breathing can give no verdict, however long the night was."""
    card = breathing.model.card
    reasons: list[Caveat] = []
    if breathing.signal.is_experimental:
        reasons.append(PlainCaveat.EXPERIMENTAL_SIGNAL)
    # Every card from `eupnea train belt` has had thresholds set on whole nights. A recipe's has one
    # for seconds, and nothing else.
    if not card.calibration and card.thresholds.keys() == {"event"}:
        reasons.append(PlainCaveat.UNCALIBRATED_MODEL)
    return reasons
