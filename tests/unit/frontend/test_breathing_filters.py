"""Resampling and band-pass filtering of a breathing wave."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.frontend.breathing.band_pass import PASS_BAND_HZ, BreathFilter
from eupnea.frontend.resampling import Resampler


@given(
    st.lists(
        st.tuples(st.floats(0, 3), st.floats(-9, 9) | st.just(np.nan)), min_size=1, max_size=60
    )
)
def test_resampling_is_the_same_sample_by_sample_with_ticks_between(samples):
    waits, values = np.array(samples).T
    times = np.cumsum(waits)
    whole = Resampler(4, 1.5)
    stepwise = Resampler(4, 1.5)
    cells = []
    for at in range(len(times)):
        cells += [
            stepwise.advance(times[at]),
            stepwise.push(times[at : at + 1], values[at : at + 1]),
        ]
    np.testing.assert_array_equal(
        np.concatenate([*cells, stepwise.advance(200)]),
        np.concatenate([whole.push(times, values), whole.advance(200)]),
    )


def test_the_filter_passes_the_band_that_it_states():
    response = BreathFilter().push([0.0, 1.0, *[0.0] * 3998])[0]
    gains = np.abs(np.fft.rfft(response))
    passed = np.fft.rfftfreq(4000, 1 / 4)[gains > gains.max() / np.sqrt(2)]
    assert passed[[0, -1]] == pytest.approx(PASS_BAND_HZ, abs=0.006)
