"""A belt's or an airflow's opinion of a night."""

from eupnea.judgement.ahi_classes import ELEVATED_AHI, SEVERE_AHI
from eupnea.judgement.caveats import Caveat, PlainCaveat
from eupnea.judgement.opinions.opinion import BreathingMeasurement, Opinion, padded_rate
from eupnea.messages import Verdict
from eupnea.scoring.evidence import BreathEvidence

# Ruling out takes fewer possible events an hour than this. The limit is strict for breathing
# alone, because a belt has shown only 9 an hour in a night that had 29.
_CLEAR_BELOW_WHEN_ALONE = 5
_CLEAR_BELOW_WHEN_FUSED = 10
# Airflow, and nasal pressure above all, shows many shallow dips that a laboratory would not count.
_SHALLOW_WEIGHT = 1 / 3


def opinion_of_breathing(breathing: BreathEvidence) -> Opinion:
    """Judge a night by its breathing events.

    Ruling in goes by the sure events. Ruling out goes by all that might be events.
    """
    tally = breathing.tally
    shallow_events = breathing.sure - breathing.deep
    counts = {
        "weighted": breathing.deep + _SHALLOW_WEIGHT * shallow_events,
        "sure": breathing.sure,
        "possible": breathing.possible,
    }
    rates = {name: round(padded_rate(count, tally.scored_s), 1) for name, count in counts.items()}
    overwhelming_rate = breathing.model.card.thresholds.get("overwhelming_per_hour", SEVERE_AHI)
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
        blocks_ruling_out_when_fused=rates["possible"] >= _CLEAR_BELOW_WHEN_FUSED,
        is_overwhelming=rates["sure"] >= overwhelming_rate,
        needs_warning_when_alone=True,
        summary_fields={
            "events_per_hour": sure_per_hour,
            "possible_events_per_hour": possible_per_hour,
        },
    )


def _verdict_by_limits(sure_per_hour: float, possible_per_hour: float) -> Verdict:
    if sure_per_hour >= ELEVATED_AHI:
        return "elevated"
    if possible_per_hour < _CLEAR_BELOW_WHEN_ALONE:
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
