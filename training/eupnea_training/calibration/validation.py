"""Measures the calibration, by judging each case with one that was fitted without its person."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from eupnea.inference.card import Calibration
from eupnea.messages import Summary
from eupnea.summary import summarise
from eupnea_training import packaging
from eupnea_training.calibration.cases import CalibrationCase
from eupnea_training.calibration.regression import fit
from eupnea_training.evaluation import figures, metrics


class JudgedCase(NamedTuple):
    """A case, with the summary that a calibration gives it."""

    case: CalibrationCase
    summary: Summary


def cross_validate(cases: Sequence[CalibrationCase]) -> dict[str, dict[str, Any]]:
    """For each set of signals, the figures of `all` its cases, and of those of each kind."""
    groups: dict[str, dict[str, list[JudgedCase]]] = {}
    for judged in judged_without_person(cases):
        by_kind = groups.setdefault(judged.case.signals, {"all": []})
        by_kind["all"].append(judged)
        by_kind.setdefault(judged.case.kind, []).append(judged)
    return {
        signals: {kind: _figures(members) for kind, members in by_kind.items()}
        for signals, by_kind in groups.items()
    }


def judged_without_person(cases: Sequence[CalibrationCase]) -> list[JudgedCase]:
    """Summarise each case's evidence anew, with calibrations from everyone else's cases."""

    @cache
    def calibrations_without(person: str, signal: str) -> dict[str, Calibration]:
        others = [case for case in cases if case.signals == signal and case.person != person]
        calibration = fit(others)
        return {signal: calibration} if calibration else {}

    judged = []
    for case in cases:
        recalibrated = []
        for evidence in case.evidence.signals:
            calibrations = calibrations_without(case.person, evidence.signal.name)
            model = packaging.with_card(evidence.model, calibration=calibrations)
            recalibrated.append(replace(evidence, model=model))
        summary = summarise(replace(case.evidence, signals=recalibrated), 0)
        judged.append(JudgedCase(case, summary))
    return judged


def _figures(judged: Sequence[JudgedCase]) -> dict[str, Any]:
    verdicts = figures.count_verdicts([(case.is_elevated, summary) for case, summary in judged])
    of_all = figures.of_estimates([(case.ahi, summary) for case, summary in judged])
    of_rated = figures.of_estimates(
        [(case.ahi, summary) for case, summary in judged if case.is_rated]
    )
    return {
        "people": len({case.person for case, _ in judged}),
        **verdicts,
        **metrics.rounded(of_all),
        "ahi_error_where_rated": metrics.rounded(of_rated)["ahi_error"],
    }
