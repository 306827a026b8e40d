"""One sheet of plots for a group of nights."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.calibration import calibration_curve
from sklearn.metrics import precision_recall_curve, roc_curve

from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea_training.evaluation.figures import night_score
from eupnea_training.evaluation.outcomes import Outcome

_COLOURS = {"elevated": "#b3261e", "not_elevated": "#1b6e4f", "inconclusive": "#b98900"}


def plot_group(title: str, outcomes: Sequence[Outcome], path: Path) -> None:
    """Save an image with three curves for the group's minutes, and a scatter of its nights."""
    figure = Figure(figsize=(13, 3.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    roc, precision, calibration, nights = figure.subplots(1, 4)
    _plot_minutes(outcomes, roc, precision, calibration)
    _plot_nights(outcomes, nights)
    figure.savefig(path, dpi=90)


def _plot_minutes(
    outcomes: Sequence[Outcome], roc: Axes, precision: Axes, calibration: Axes
) -> None:
    """Draw the curves of the labelled minutes. They stay empty unless both classes occur."""
    labels = np.concatenate([outcome.night.apnea for outcome in outcomes])
    probabilities = np.concatenate([outcome.probabilities for outcome in outcomes])
    is_labelled = np.isfinite(labels)
    truth = labels[is_labelled]
    scores = np.nan_to_num(probabilities[is_labelled])
    if 0 < truth.sum() < len(truth):
        false_positive_rates, sensitivities, _ = roc_curve(truth, scores)
        roc.plot(false_positive_rates, sensitivities)
        precisions, recalls, _ = precision_recall_curve(truth, scores)
        precision.plot(recalls, precisions)
        shares_with_apnea, mean_probabilities = calibration_curve(truth, scores, n_bins=10)
        calibration.plot(mean_probabilities, shares_with_apnea, "o-")
    calibration.plot((0, 1), (0, 1), ":", color="grey")
    roc.set(title="Minutes: ROC", xlabel="1 - specificity", ylabel="sensitivity")
    precision.set(title="Minutes: precision", xlabel="recall", ylabel="precision", ylim=(0, 1.02))
    calibration.set(title="Minutes: calibration", xlabel="probability", ylabel="share with apnea")


def _plot_nights(outcomes: Sequence[Outcome], axes: Axes) -> None:
    """Draw each night's result against its truth, in the colour of its verdict."""
    all_have_ahi = all(outcome.night.ahi is not None for outcome in outcomes)
    if all_have_ahi:
        truth_label = "AHI"
        truths = [outcome.night.ahi for outcome in outcomes]
    else:
        truth_label = "share of minutes labelled apnea"
        truths = [np.nan_to_num(outcome.night.apnea).mean() for outcome in outcomes]

    if any(outcome.summary.ahi_interval for outcome in outcomes):
        result_label = "estimated AHI"
        results = [outcome.summary.ahi_estimate for outcome in outcomes]
    else:
        counts_events = outcomes[0].summary.events_per_hour is not None
        result_label = "events an hour" if counts_events else "AS ratio"
        results = [night_score(outcome) for outcome in outcomes]

    points = np.array([truths, results], float)  # a missing estimate is NaN, and is not drawn
    for verdict, colour in _COLOURS.items():
        has_verdict = [outcome.summary.verdict == verdict for outcome in outcomes]
        x, y = points[:, has_verdict]
        axes.scatter(x, y, color=colour, label=verdict)
    if all_have_ahi:
        axes.axvline(ELEVATED_AHI, linestyle=":", color="grey")
    axes.set(title="Nights", xlabel=truth_label, ylabel=result_label)
    axes.legend(fontsize="small")
