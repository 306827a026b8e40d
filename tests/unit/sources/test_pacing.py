"""Replaying samples at a chosen speed."""

import pytest

from eupnea import Tick
from eupnea.samples import end_of
from eupnea.sources.pacing import paced
from tests.support.streams import detect, simulated


def test_pacing_holds_samples_until_due_and_changes_no_message():
    beats = simulated(hours=0.3)
    slept = [0.0]

    def sleep(seconds):
        slept[0] += seconds

    chunks = []
    for chunk in paced([beats, Tick(1200)], 10, clock=lambda: slept[0], sleep=sleep):
        assert end_of(chunk) <= slept[0] * 10
        chunks.append(chunk)
    assert slept[0] == pytest.approx(120, abs=0.1)
    assert detect(*chunks) == detect(beats, Tick(1200))
