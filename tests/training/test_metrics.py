"""The figures, the bootstrap and the choice of a threshold, on numbers with known answers."""

import numpy as np
import pytest

from eupnea_training.evaluation import metrics
from eupnea_training.thresholds import best_threshold


def test_unscored_minutes_count_as_normal_and_unlabelled_ones_not_at_all():
    truth = np.array([1, 1, 0, 0, np.nan])
    probabilities = np.array([0.9, np.nan, 0.2, np.nan, 0.9])
    figures = metrics.per_minute(truth, probabilities, probabilities > 0.5)
    assert figures["accuracy"] == 0.75
    assert figures["sensitivity"] == 0.5
    assert figures["specificity"] == 1
    assert figures["coverage"] == 0.5


def test_the_bootstrap_resamples_people_not_items():
    people = [[0.0] * 500, [1.0] * 500]
    assert metrics.bootstrap(people, lambda items: {"mean": np.mean(items)}) == {"mean": (0, 1)}


def test_a_threshold_sits_in_the_middle_of_a_gap():
    scores = np.array([0.05, 0.1, 0.3, 0.35])
    truth = np.array([0.0, 0, 1, 1])
    assert best_threshold(scores, truth, softness=0.03, fallback=1) == pytest.approx(0.2)
