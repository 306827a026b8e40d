"""Scoring breathing: which events are found, and when a belt counts as not worn."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from eupnea import Detector, EupneaError, Motion, Tick, Wave, load_model, read_recording
from eupnea.sources.simulate import simulate_belt
from tests.support.command import of_type
from tests.support.streams import counted_events, detect, detect_belt, joined

NIGHT = joined(simulate_belt(seed=2, hours=2, severity=0.6))
SHORT = NIGHT[(NIGHT.times_s < 2400) & ((NIGHT.times_s < 1500) | (NIGHT.times_s > 1570))]
positions = st.integers(0, len(SHORT.times_s) - 1)


def breathing(*stretches, rate_hz=20, noise=0.004, breath_s=4.2):
    """Return a sine wave of breaths. Each stretch is a pair of its seconds and its depth."""
    depth = np.concatenate([np.full(int(seconds * rate_hz), depth) for seconds, depth in stretches])
    wave = depth * np.sin(np.arange(len(depth)) * 2 * np.pi / breath_s / rate_hz)
    return Wave.from_rate(wave + np.random.default_rng(0).normal(0, noise, len(wave)), rate_hz)


@pytest.fixture(scope="module")
def expected():
    return detect_belt(SHORT)


@settings(max_examples=12)
@given(st.lists(positions, max_size=300), st.booleans())
def test_any_chunking_gives_the_same_messages(expected, cuts, with_ticks):
    chunks = []
    for start, end in pairwise([0, *sorted(cuts), len(SHORT.times_s)]):
        if with_ticks:
            chunks.append(Tick(float(SHORT.times_s[start])))
        chunks.append(SHORT[start:end])
    assert detect_belt(*chunks) == expected
    assert counted_events(expected)


@settings(max_examples=12)
@given(positions)
def test_cutting_short_changes_no_message_already_sent(expected, cut):
    sent = [message.to_dict() for message in Detector(signal="belt").push(SHORT[: cut + 1])]
    assert sent == expected[: len(sent)]
    assert expected[len(sent)]["at_s"] > SHORT.times_s[cut] - 0.001


@pytest.fixture(scope="module")
def count():
    """How many events the whole night has, as it was simulated."""
    return len(counted_events(detect_belt(NIGHT)))


@pytest.mark.parametrize(
    "change",
    [
        lambda x: (1000 * x, 10),
        lambda x: (-x, 10),
        lambda x: (1e-6 * x + 5, 10),
        lambda x: (resample_poly(x - 12, 16, 5), 32),
        lambda x: (resample_poly(x - 12, 20, 1), 200),
    ],
    ids=["scaled", "inverted", "tiny on an offset", "32 Hz", "200 Hz"],
)
def test_gain_polarity_and_rate_hardly_change_the_count(count, change):
    assert count > 50
    assert len(counted_events(detect_belt(Wave.from_rate(*change(NIGHT.values))))) == pytest.approx(
        count, rel=0.029
    )


@pytest.mark.parametrize("onset_s", [200, 201, 202.5])
@pytest.mark.parametrize("rate_hz", [1, 10, 512])
@pytest.mark.parametrize(("depth", "kind", "limit_s"), [(0, "pause", 15), (0.35, "reduction", 30)])
def test_events_start_in_time(onset_s, rate_hz, depth, kind, limit_s):
    wave = breathing((onset_s, 1), (24, depth), (8, 1.4), (90, 1), rate_hz=rate_hz)
    start, end = of_type(detect_belt(wave), "event")
    assert (start["kind"], end["kind"]) == (kind, kind)
    assert start["at_s"] - onset_s <= limit_s
    assert (end["onset_s"], end["duration_s"]) == pytest.approx((onset_s, 24), abs=5)


def test_a_short_lull_and_a_sigh_are_no_events():
    assert not of_type(
        detect_belt(breathing((200, 1), (5, 0), (60, 1), (4.2, 3), (90, 1))), "event"
    )


def test_the_baseline_does_not_sink_in_a_long_run_of_events():
    messages = detect_belt(breathing((200, 1), *[(45, 0.25), (13, 1.2)] * 40, (60, 1)))
    assert len(counted_events(messages)) == 40
    assert messages[-1]["events_per_hour"] == pytest.approx(56, abs=2)


def test_a_change_of_posture_is_no_event():
    wave = breathing((300, 1), (600, 0.45))
    wave.values[5900:6060] += 5 * np.sin(np.arange(160) / 9) * np.hanning(160)
    assert not counted_events(detect_belt(wave))


@pytest.mark.parametrize("noise", [0, 0.004, 0.03])
def test_a_belt_on_the_bedside_table_is_unscored_and_scored_again_when_worn(noise):
    messages = detect_belt(breathing((610, 1), (3600, 0), (600, 1), noise=noise))
    minutes = of_type(messages, "minute")
    assert {minute["unscored_reason"] for minute in minutes[10:70]} == {"belt_off"}
    assert all(minute["apnea"] is False for minute in minutes[1:10] + minutes[73:80])
    assert not counted_events(messages)


def test_a_belt_never_put_on_gives_no_result():
    summary = detect_belt(breathing((5 * 3600, 0), rate_hz=10))[-1]
    assert (summary["scored_s"], summary["events_per_hour"]) == (0, None)
    assert "belt is on" in summary["reasons"][1]


def test_clipping_is_no_apnea():
    square = breathing((600, 8))
    minutes = of_type(detect_belt(Wave(square.times_s, np.clip(square.values, -1, 1))), "minute")
    assert {minute["unscored_reason"] for minute in minutes[1:]} == {"clipped"}
    railed = breathing((600, 1))
    railed.values[4000:5000] = 6
    assert not counted_events(detect_belt(railed))


@pytest.mark.parametrize(("severity", "verdict"), [(0.5, "elevated"), (0, "not_elevated")])
def test_verdicts_on_simulated_nights(severity, verdict):
    summary = detect_belt(*simulate_belt(hours=4.5, severity=severity).chunks())[-1]
    assert summary["verdict"] == verdict
    assert summary["reasons"][0].startswith(
        "About 31 events an hour (likely" if severity else "Under 2 events an hour (likely 0 to 2)"
    )


def test_an_accelerometer_shows_breathing_but_gives_no_verdict():
    wave = breathing((200, 1), (25, 0), (100, 1))
    tilt = Motion(wave.times_s, np.outer(wave.values, (-9, 5, 1)) + np.array((100, -50, 990)))
    messages = detect(tilt, signal="acc")
    assert detect(*[tilt[at : at + 7] for at in range(0, 6500, 7)], signal="acc") == messages
    assert [event["kind"] for event in counted_events(messages)] == ["pause"]
    assert of_type(messages, "minute")[1]["breathing_rate_bpm"] == pytest.approx(14.3, abs=0.5)
    assert "experimental" in messages[-1]["reasons"][0]


def test_a_model_for_another_signal_is_refused():
    with pytest.raises(EupneaError, match="scores rr, not belt"):
        Detector(load_model(), signal="belt")


@pytest.mark.parametrize("name", ["gasps_from_the_start", "gasps_after_a_slip"])
def test_gasping_is_breathing(cases, name):
    assert (
        len(counted_events(detect_belt(*read_recording(cases / f"nights/{name}.csv.gz").chunks())))
        >= 40
    )


@pytest.mark.parametrize("every_s", [15, 50])
@pytest.mark.parametrize(
    "jolt",
    [
        np.ones(4),
        np.exp(-np.arange(80) / 15) * np.sin(np.arange(80) * 1.5),
        np.random.default_rng(1).normal(size=100),
    ],
    ids=["knocks", "ringing", "rattling"],
)
def test_a_jolted_table_is_not_gasping(jolt, every_s):
    rng = np.random.default_rng(0)
    table = rng.normal(0, 0.01, 37_000)
    for at in np.cumsum(rng.uniform(5, 15, 3000 // every_s) * every_s).astype(int):
        table[at : at + len(jolt)] += jolt * rng.uniform(0.5, 1.5)
    assert detect_belt(Wave.from_rate(table, 10))[-1]["scored_s"] == 0
