"""Finding the beats in a simulated ECG."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea import Wave
from eupnea.frontend.beats.r_peaks import PeakDetector
from tests.support.command import of_type
from tests.support.ecg import BEATS, ecg
from tests.support.streams import detect


def inner_intervals(beats):
    """Return those of the first two minutes, but for about 5 s at each end."""
    return beats[(beats.times_s > 5.3) & (beats.times_s < 115.3)].intervals_s


@pytest.mark.parametrize("rate_hz", [100, 130, 1000])
@pytest.mark.parametrize("gain", [1, -2000])
def test_intervals_are_found_at_any_rate_and_polarity(rate_hz, gain):
    wave = ecg(rate_hz)
    found = PeakDetector().push(Wave(wave.times_s, gain * wave.values))
    np.testing.assert_allclose(inner_intervals(found), inner_intervals(BEATS), atol=0.008)


def test_it_recovers_from_a_drop_in_gain_and_spans_no_gap():
    wave = ecg(250)
    wave.values[10_000:] *= 0.1
    found = PeakDetector().push(wave[(wave.times_s < 80) | (wave.times_s > 90)])
    assert found.intervals_s.max() < 3.5
    assert np.sum(found.times_s > 45) == pytest.approx(
        np.sum((BEATS.times_s > 45) & (BEATS.times_s < 108)), abs=3
    )


@settings(max_examples=8)
@given(st.lists(st.integers(0, 26_000), max_size=100))
def test_any_chunking_gives_the_same_messages(cuts):
    wave = ecg(130, 200)
    chunks = map(Wave, np.split(wave.times_s, sorted(cuts)), np.split(wave.values, sorted(cuts)))
    assert detect(*chunks, signal="ecg") == detect(wave, signal="ecg")


def test_an_ecg_scores_as_its_beats_do_and_in_time():
    from_ecg = of_type(detect(ecg(130, 1200), signal="ecg"), "minute")[:19]
    from_beats = of_type(detect(BEATS), "minute")[:19]
    assert sum(a["apnea"] != b["apnea"] for a, b in zip(from_ecg, from_beats, strict=True)) <= 1
    assert max(minute["at_s"] - 60 * minute["index"] - 60 for minute in from_ecg) <= 70
