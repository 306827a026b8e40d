import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea import Wave
from eupnea.frontend.beats.r_peaks import PeakDetector
from eupnea_training.evaluation.peaks import compare
from tests.support.command import of_type
from tests.support.streams import detect, simulated

BEATS = simulated(hours=0.7, severity=0.9)
BEATS = BEATS[BEATS.times_s < 1200]


def ecg(rate_hz, seconds=120):
    """Simulated: P, QRS and a tall T, on a wandering baseline with noise and mains hum."""
    times = np.arange(seconds * rate_hz) / rate_hz
    since = times - BEATS.times_s[np.maximum(np.searchsorted(BEATS.times_s, times + 0.25) - 1, 0)]
    bumps = [(-0.16, 0.025, 0.15), (0, 0.011, 1), (0.03, 0.01, -0.3), (0.28, 0.05, 0.6)]
    wave = sum(height * np.exp(-(((since - at) / width) ** 2) / 2) for at, width, height in bumps)
    wave += np.sin(times * 1.3) + 0.03 * np.sin(times * 2 * np.pi * 49.9)
    return Wave(times, wave + np.random.default_rng(0).normal(0, 0.02, len(times)))


@pytest.mark.parametrize("rate_hz", [100, 130, 1000])
@pytest.mark.parametrize("gain", [1, -2000])
def test_intervals_are_found_at_any_rate_and_polarity(rate_hz, gain):
    wave = ecg(rate_hz)
    found = PeakDetector().push(Wave(wave.times_s, gain * wave.values))
    found, true = (
        beats[(beats.times_s > 5.3) & (beats.times_s < 115.3)] for beats in (found, BEATS)
    )
    np.testing.assert_allclose(found.intervals_s, true.intervals_s, atol=0.008)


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
    ours, theirs = (
        of_type(m, "minute")[:19] for m in (detect(ecg(130, 1200), signal="ecg"), detect(BEATS))
    )
    assert sum(a["apnea"] != b["apnea"] for a, b in zip(ours, theirs, strict=True)) <= 1
    assert max(minute["at_s"] - 60 * minute["index"] - 60 for minute in ours) <= 70


def test_a_real_straps_own_beats_are_found_in_its_ecg(data):
    figures = compare(data / "exports/ecglogger/polar_h10_REBUILT.csv")
    assert figures["strap's found by us"] >= 0.99
    assert figures["our beats"] <= 1.01 * figures["strap's beats"]
