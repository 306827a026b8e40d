"""Measures the calibration, by judging each case with one that was fitted without its person."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from statistics import fmean
from typing import Any, NamedTuple

from eupnea.inference.card import Calibration
from eupnea.messages import Summary
from eupnea.summary import summarise
from eupnea_training import packaging
from eupnea_training.calibration.cases import CalibrationCase
from eupnea_training.calibration.regression import fit
from eupnea_training.evaluation import figures, metrics

# Between these two, a second night in the same laboratory would often land on the other side of 15.
_CLEARLY_UNDER_AHI = 10
_CLEARLY_OVER_AHI = 20
_CHANCE_BAND_TOPS = (0.1, 0.4, 0.69, 0.89, 1.0)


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
    scores: dict[str, dict[str, Any]] = {}
    for signals, by_kind in groups.items():
        scores[signals] = {kind: _figures(members) for kind, members in by_kind.items()}
        scores[signals]["all"]["reliability"] = _reliability(by_kind["all"])
    return scores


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
    clearly_under = [summary.verdict for case, summary in judged if case.ahi < _CLEARLY_UNDER_AHI]
    clearly_over = [summary.verdict for case, summary in judged if case.ahi >= _CLEARLY_OVER_AHI]
    return {
        "people": len({case.person for case, _ in judged}),
        **verdicts,
        "ahi_under_10": len(clearly_under),
        "ahi_under_10_elevated": clearly_under.count("elevated"),
        "ahi_20_or_more": len(clearly_over),
        "ahi_20_or_more_elevated": clearly_over.count("elevated"),
        "with_estimate": sum(1 for _, summary in judged if summary.ahi_estimate is not None),
        **metrics.rounded(of_all),
        "ahi_error_where_rated": metrics.rounded(of_rated)["ahi_error"],
        **_error_of_plain_odi3(judged),
    }


def _error_of_plain_odi3(judged: Sequence[JudgedCase]) -> dict[str, float | None]:
    """The trivial baseline: the mean error of ODI3, on the nights with oxygen and an estimate."""
    errors = [
        abs(summary.oxygen["odi3"] - case.ahi)
        for case, summary in judged
        if summary.oxygen and summary.ahi_estimate is not None
    ]
    return metrics.rounded({"odi3_error": fmean(errors)}) if errors else {}


def _reliability(judged: Sequence[JudgedCase]) -> list[dict[str, float]]:
    """For each band of `chance_moderate`: its nights, their mean chance, and those from 15."""
    by_band: dict[int, list[tuple[float, bool]]] = defaultdict(list)
    for case, summary in judged:
        chance = summary.chance_moderate
        if chance is not None:
            by_band[bisect_left(_CHANCE_BAND_TOPS, chance)].append((chance, case.is_elevated))
    return [
        {
            "chance_up_to": _CHANCE_BAND_TOPS[band],
            "nights": len(nights),
            "mean_chance": round(fmean(chance for chance, _ in nights), 2),
            "ahi_15_or_more": sum(1 for _, is_elevated in nights if is_elevated),
        }
        for band, nights in sorted(by_band.items())
    ]
