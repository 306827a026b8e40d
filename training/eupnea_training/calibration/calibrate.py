"""Calibrates finished models on the predictions of their folds."""

from collections.abc import Mapping, Sequence
from typing import Any

from eupnea.inference.model import Model
from eupnea.signals import SIGNALS
from eupnea_training import packaging, progress
from eupnea_training.calibration import reference_nights, regression
from eupnea_training.calibration.cases import CalibrationCase, stream_cases
from eupnea_training.calibration.validation import cross_validate
from eupnea_training.datasets.nights import Night


def calibrate(
    models: Mapping[str, Sequence[Model]], nights: Sequence[Night], seed: int
) -> dict[str, Model]:
    """Each family's finished model, with a new calibration and its scores in its card.

    `models` has, for each family, the finished model and then those of its folds.
    """
    references = reference_nights.gather(nights, list(models))
    people = {reference.person for reference in references}
    cases = []
    if len(people) >= regression.FEWEST_PEOPLE:
        cases = stream_cases(references, models, seed)
    scores = cross_validate(cases)
    calibrated = {}
    for family, (model, *_) in models.items():
        family_scores = {name: scores[name] for name in scores if _family_of(name) == family}
        calibrated[family] = _with_calibration(model, family, cases, family_scores)
    return calibrated


def _family_of(signals: str) -> str:
    """The family whose card holds the figures of `rr`, `rr+spo2` and so on.

    Those of two signals go into the second one's card, as their fusion's weights do.
    """
    return SIGNALS[signals.split("+")[-1]].family.model


def _with_calibration(
    model: Model, family: str, cases: Sequence[CalibrationCase], scores: dict[str, Any]
) -> Model:
    """The model with a calibration for each single signal in `scores` that has enough cases.

    It is unchanged unless the signal that its family is named for has.
    """
    calibrations = {}
    used_nights = []
    for signal in [name for name in scores if name in SIGNALS]:
        signal_cases = [case for case in cases if case.signals == signal]
        calibration = regression.fit(signal_cases)
        if calibration:
            calibrations[signal] = calibration
            used_nights += [case.night for case in signal_cases if case.night]
    if family not in calibrations:
        progress.log.info(
            "The %s model's calibration is left as it was: one takes full nights with a known "
            "AHI from %d people, patients and others.",
            family,
            regression.FEWEST_PEOPLE,
        )
        return model
    return packaging.with_card(
        model,
        calibration=calibrations,
        calibration_data=packaging.describe_data(list(dict.fromkeys(used_nights))),
        scores=model.card.scores | {"estimate": scores},
    )
