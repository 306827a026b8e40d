"""Sets a person's nights with a treatment against those without it."""

from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

from eupnea.history.combining import CombinedResult
from eupnea.history.pooling import LEAST_NIGHTS, PooledResult
from eupnea.history.stored_recording import StoredRecording, group_by_night
from eupnea.judgement.ahi_classes import MILD_AHI

_TREATMENT_SHOWN_BY_RECORDINGS = "CPAP"


class TreatmentEffect(NamedTuple):
    """The recent nights without a treatment and with it. Each side has an estimate."""

    name: str | None
    """None if the treated nights had no treatment in common."""
    without: PooledResult
    with_it: PooledResult

    @property
    def sufficiency(self) -> Literal["enough", "mild_is_left", "not_enough", "unsettled"]:
        """Whether the treatment does its job, which is usually taken to mean an AHI under 5."""
        treated = self.with_it
        if treated.verdict == "elevated" or treated.reason_to_see_doctor:
            return "not_enough"
        if treated.verdict != "not_elevated":
            return "unsettled"
        return "enough" if (treated.mean_ahi or 0) < MILD_AHI else "mild_is_left"


def treatment_effect(
    groups: Sequence[CombinedResult], recordings: Sequence[StoredRecording]
) -> TreatmentEffect | None:
    """Compare a person's two groups of nights; None unless each has a night with a result."""
    by_treatment = {
        group.is_treated: group for group in groups if group.pooled.mean_ahi is not None
    }
    if len(by_treatment) < 2:
        return None
    treated = by_treatment[True]
    counted = [recording for recording in recordings if recording.row.id in treated.counted]
    return TreatmentEffect(_common_treatment(counted), by_treatment[False].pooled, treated.pooled)


def is_under_treatment(recordings: Sequence[StoredRecording]) -> bool:
    """Whether a person is being treated, by their latest recording.

    They are if they have said so, or their last nights all were. One tagged night is only a trial,
    and a period that has ended since is over.
    """
    if not recordings:
        return False
    latest = recordings[-1]
    periods = latest.person.treatments if latest.person else []
    today = date.today()
    current = [period for period in periods if period.spans(latest.day or today)]
    if current:
        return any(period.last is None or period.last >= today for period in current)
    last_nights = group_by_night(recordings)[-LEAST_NIGHTS:]
    treated = [night for night in last_nights if any(recording.is_treated for recording in night)]
    return len(treated) == LEAST_NIGHTS


def _common_treatment(recordings: Sequence[StoredRecording]) -> str | None:
    """The name of a treatment that all of these recordings had, as the latest of them spells it."""
    names_by_recording = []
    for recording in recordings:
        names = list(recording.treatments)
        if recording.shows_treatment:
            names.append(_TREATMENT_SHOWN_BY_RECORDINGS)
        names_by_recording.append({name.casefold(): name for name in names})
    for key, name in names_by_recording[-1].items():
        if all(key in names for names in names_by_recording):
            return name
    return None
