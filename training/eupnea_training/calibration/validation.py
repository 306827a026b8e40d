"""Judges each trial with calibrations that were fitted without its person."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from eupnea.inference.card import Calibration
from eupnea.messages import Summary
from eupnea.summary import summarise
from eupnea_training import packaging
from eupnea_training.calibration.cases import CalibrationCase
from eupnea_training.calibration.regression import fit
from eupnea_training.evaluation import figures, metrics


def cross_validate(trials: Sequence[CalibrationCase]) -> dict[str, dict[str, Any]]:
    """For each set of signals, the figures of all its nights and of each kind."""
    groups: dict[str, dict[str, list[tuple[CalibrationCase, Summary]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for trial, summary in judged_without_person(trials):
        for kind in ("all", trial.kind):
            groups[trial.signals][kind].append((trial, summary))
    return {
        signals: {kind: _figures(members) for kind, members in kinds.items()}
        for signals, kinds in groups.items()
    }


def judged_without_person(
    trials: Sequence[CalibrationCase],
) -> list[tuple[CalibrationCase, Summary]]:
    @cache
    def without(person: str, signal: str) -> dict[str, Calibration]:
        found = fit([each for each in trials if each.signals == signal and each.person != person])
        return {signal: found} if found else {}

    judged = []
    for trial in trials:
        signals = [
            replace(
                each,
                model=packaging.with_card(
                    each.model, calibration=without(trial.person, each.signal.name)
                ),
            )
            for each in trial.evidence.signals
        ]
        judged.append((trial, summarise(replace(trial.evidence, signals=signals), 0)))
    return judged


def _figures(judged: Sequence[tuple[CalibrationCase, Summary]]) -> dict[str, Any]:
    rated = [(trial.ahi, summary) for trial, summary in judged if trial.is_rated]
    return {
        "people": len({trial.person for trial, _ in judged}),
        **figures.count_verdicts([(trial.is_elevated, summary) for trial, summary in judged]),
        **metrics.rounded(figures.of_estimates([(t.ahi, summary) for t, summary in judged])),
        "ahi_error_where_rated": metrics.rounded(figures.of_estimates(rated))["ahi_error"],
    }
