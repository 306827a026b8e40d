"""Fixtures that spare the tests of training work on which they assert nothing."""

from functools import partial

import pytest

from eupnea_training.evaluation import metrics


@pytest.fixture
def short_bootstrap(monkeypatch):
    """Gives `eupnea evaluate` rough intervals, from 10 rounds. Its figures stay the same."""
    monkeypatch.setattr(metrics, "bootstrap", partial(metrics.bootstrap, rounds=10))
