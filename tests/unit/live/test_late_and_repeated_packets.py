"""Straps that deliver late, or repeat themselves."""

import numpy as np
import pytest

from eupnea import Beats
from tests.support.live import repeating, stalling, strap_packets, summary_of_packets
from tests.support.streams import simulated

SLOW = Beats.from_intervals(simulated(hours=0.5).intervals_s * 1.4)


@pytest.mark.parametrize(("fault", "surplus"), [(list, 0), (stalling, 0.002), (repeating, 0.02)])
def test_a_slow_heart_is_scored_whole(tmp_path, fault, surplus):
    summary = summary_of_packets(tmp_path, fault(strap_packets(SLOW)))
    assert summary["beats"] == pytest.approx(len(SLOW.times_s), rel=surplus, abs=0)
    assert summary["scored_s"] >= SLOW.times_s[-1] - 120


def test_equal_neighbours_that_are_real_are_kept(tmp_path):
    pairs = np.repeat(np.random.default_rng(0).integers(850, 990, 600) / 1024, 2)
    assert summary_of_packets(tmp_path, strap_packets(Beats.from_intervals(pairs)))["beats"] == 1200
