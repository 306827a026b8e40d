"""One sheet of plots for a group of nights."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.calibration import calibration_curve
from sklearn.metrics import precision_recall_curve, roc_curve

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea_training.evaluation.figures import night_score
from eupnea_training.evaluation.outcomes import Outcome

_COLOURS = {"elevated": "#b3261e", "not_elevated": "#1b6e4f", "inconclusive": "#b98900"}


def plot_group(title: str, outcomes: Sequence[Outcome], path: Path) -> None:
    truth = np.concatenate([outcome.night.apnea for outcome in outcomes])
    scores = np.nan_to_num(np.concatenate([outcome.probabilities for outcome in outcomes]))
    truth, scores = truth[np.isfinite(truth)], scores[np.isfinite(truth)]
    figure = Figure(figsize=(13, 3.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    roc, precision, calibration, nights = figure.subplots(1, 4)
    if 0 < truth.sum() < len(truth):
        roc.plot(*roc_curve(truth, scores)[:2])
        precision.plot(*precision_recall_curve(truth, scores)[1::-1])
        calibration.plot(*calibration_curve(truth, scores, n_bins=10)[::-1], "o-")
    calibration.plot((0, 1), (0, 1), ":", color="grey")
    roc.set(title="Minutes: ROC", xlabel="1 - specificity", ylabel="sensitivity")
    precision.set(title="Minutes: precision", xlabel="recall", ylabel="precision", ylim=(0, 1.02))
    calibration.set(title="Minutes: calibration", xlabel="probability", ylabel="share with apnea")

    by_ahi = all(outcome.night.ahi is not None for outcome in outcomes)
    is_estimated = any(outcome.summary.ahi_interval for outcome in outcomes)
    score = _estimate if is_estimated else night_score
    counted = "AS ratio" if outcomes[0].summary.events_per_hour is None else "events an hour"
    for verdict, colour in _COLOURS.items():
        members = [outcome for outcome in outcomes if outcome.summary.verdict == verdict]
        labelled = [m.night.ahi if by_ahi else np.nan_to_num(m.night.apnea).mean() for m in members]
        nights.scatter(labelled, list(map(score, members)), color=colour, label=verdict)
    if by_ahi:
        nights.axvline(ELEVATED_AHI, linestyle=":", color="grey")
    nights.set(
        title="Nights",
        xlabel="AHI" if by_ahi else "share of minutes labelled apnea",
        ylabel="estimated AHI" if is_estimated else counted,
    )
    nights.legend(fontsize="small")
    figure.savefig(path, dpi=90)


def _estimate(outcome: Outcome) -> float:
    return np.nan if outcome.summary.ahi_estimate is None else outcome.summary.ahi_estimate
