"""Calibrates finished models on the predictions of their folds."""

from collections.abc import Mapping, Sequence

from eupnea.inference.model import Model
from eupnea.signals import SIGNALS
from eupnea_training import packaging, progress
from eupnea_training.calibration import reference_nights, regression
from eupnea_training.calibration.cases import CalibrationCase, run_trials
from eupnea_training.calibration.validation import cross_validate
from eupnea_training.datasets.nights import Night


def calibrate(
    models: Mapping[str, Sequence[Model]], nights: Sequence[Night], seed: int
) -> dict[str, Model]:
    """`models` has, for each family, the finished model and then those of its folds."""
    gathered = reference_nights.gather(nights, list(models))
    has_enough = len({sleep.person for sleep in gathered}) >= regression.FEWEST_PEOPLE
    trials = run_trials(gathered, models, seed) if has_enough else []
    scores = cross_validate(trials)
    calibrated = {}
    for family, (model, *_) in models.items():
        # The figures of two signals together go into the second one's card, as its weights do.
        own = [name for name in scores if SIGNALS[name.split("+")[-1]].family.model == family]
        alone = {name: _of(trials, name) for name in own if name in SIGNALS}
        fitted = {
            name: found for name, members in alone.items() if (found := regression.fit(members))
        }
        if family not in fitted:
            progress.log.info(
                "The %s model's calibration is left as it was: one takes full nights with a known "
                "AHI from %d people, patients and others.",
                family,
                regression.FEWEST_PEOPLE,
            )
            calibrated[family] = model
            continue
        used = dict.fromkeys(t.night for name in fitted for t in alone[name] if t.night)
        calibrated[family] = packaging.with_card(
            model,
            calibration=fitted,
            calibration_data=packaging.describe_data(list(used)),
            scores=model.card.scores | {"estimate": {name: scores[name] for name in own}},
        )
    return calibrated


def _of(trials: Sequence[CalibrationCase], signals: str) -> list[CalibrationCase]:
    return [trial for trial in trials if trial.signals == signals]
