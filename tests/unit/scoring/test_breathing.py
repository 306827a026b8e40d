from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from eupnea import Detector, EupneaError, Motion, Tick, Wave, load_model, read_recording
from eupnea.frontend.breathing.band_pass import PASS_BAND_HZ, BreathFilter
from eupnea.frontend.resampling import Resampler
from eupnea.sources.simulate import simulate_belt
from tests.support.command import of_type
from tests.support.streams import detect, joined

NIGHT = joined(simulate_belt(seed=2, hours=2, severity=0.6))
SHORT = NIGHT[(NIGHT.times_s < 2400) & ((NIGHT.times_s < 1500) | (NIGHT.times_s > 1570))]
positions = st.integers(0, len(SHORT.times_s) - 1)


def belt(*chunks):
    return detect(*chunks, signal="belt")


def ends(messages):
    return [e for e in of_type(messages, "event") if e["phase"] == "end" and not e["discarded"]]


def breathing(*stretches, rate_hz=20, noise=0.004, breath_s=4.2):
    """Stretches of (seconds, depth)."""
    depth = np.concatenate([np.full(int(seconds * rate_hz), depth) for seconds, depth in stretches])
    wave = depth * np.sin(np.arange(len(depth)) * 2 * np.pi / breath_s / rate_hz)
    return Wave.from_rate(wave + np.random.default_rng(0).normal(0, noise, len(wave)), rate_hz)


@pytest.fixture(scope="module")
def expected():
    return belt(SHORT)


@settings(max_examples=12)
@given(st.lists(positions, max_size=300), st.booleans())
def test_any_chunking_gives_the_same_messages(expected, cuts, with_ticks):
    chunks = []
    for start, end in pairwise([0, *sorted(cuts), len(SHORT.times_s)]):
        chunks += [Tick(float(SHORT.times_s[start]))] * with_ticks + [SHORT[start:end]]
    assert belt(*chunks) == expected
    assert ends(expected)


@settings(max_examples=12)
@given(positions)
def test_cutting_short_changes_no_message_already_sent(expected, cut):
    sent = [message.to_dict() for message in Detector(signal="belt").push(SHORT[: cut + 1])]
    assert sent == expected[: len(sent)]
    assert expected[len(sent)]["at_s"] > SHORT.times_s[cut] - 0.001


@given(
    st.lists(
        st.tuples(st.floats(0, 3), st.floats(-9, 9) | st.just(np.nan)), min_size=1, max_size=60
    )
)
def test_resampling_is_the_same_sample_by_sample_with_ticks_between(samples):
    waits, values = np.array(samples).T
    times, whole, stepwise, cells = np.cumsum(waits), Resampler(4, 1.5), Resampler(4, 1.5), []
    for at in range(len(times)):
        cells += [
            stepwise.advance(times[at]),
            stepwise.push(times[at : at + 1], values[at : at + 1]),
        ]
    np.testing.assert_array_equal(
        np.concatenate([*cells, stepwise.advance(200)]),
        np.concatenate([whole.push(times, values), whole.advance(200)]),
    )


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
def test_gain_polarity_and_rate_hardly_change_the_count(change):
    count = len(ends(belt(NIGHT)))
    assert count > 50
    assert len(ends(belt(Wave.from_rate(*change(NIGHT.values))))) == pytest.approx(count, rel=0.029)


@pytest.mark.parametrize("onset_s", [200, 201, 202.5])
@pytest.mark.parametrize("rate_hz", [1, 10, 512])
@pytest.mark.parametrize(("depth", "kind", "limit_s"), [(0, "pause", 15), (0.35, "reduction", 30)])
def test_events_start_in_time(onset_s, rate_hz, depth, kind, limit_s):
    wave = breathing((onset_s, 1), (24, depth), (8, 1.4), (90, 1), rate_hz=rate_hz)
    start, end = of_type(belt(wave), "event")
    assert (start["kind"], end["kind"]) == (kind, kind)
    assert start["at_s"] - onset_s <= limit_s
    assert (end["onset_s"], end["duration_s"]) == pytest.approx((onset_s, 24), abs=5)


def test_the_filter_passes_the_band_that_it_states():
    response = BreathFilter().push([0.0, 1.0, *[0.0] * 3998])[0]
    gains = np.abs(np.fft.rfft(response))
    passed = np.fft.rfftfreq(4000, 1 / 4)[gains > gains.max() / np.sqrt(2)]
    assert passed[[0, -1]] == pytest.approx(PASS_BAND_HZ, abs=0.006)


def test_a_short_lull_and_a_sigh_are_no_events():
    assert not of_type(belt(breathing((200, 1), (5, 0), (60, 1), (4.2, 3), (90, 1))), "event")


def test_the_baseline_does_not_sink_in_a_long_run_of_events():
    messages = belt(breathing((200, 1), *[(45, 0.25), (13, 1.2)] * 40, (60, 1)))
    assert len(ends(messages)) == 40
    assert messages[-1]["events_per_hour"] == pytest.approx(56, abs=2)


def test_a_change_of_posture_is_no_event():
    wave = breathing((300, 1), (600, 0.45))
    wave.values[5900:6060] += 5 * np.sin(np.arange(160) / 9) * np.hanning(160)
    assert not ends(belt(wave))


@pytest.mark.parametrize("noise", [0, 0.004, 0.03])
def test_a_belt_on_the_bedside_table_is_unscored_and_scored_again_when_worn(noise):
    messages = belt(breathing((610, 1), (3600, 0), (600, 1), noise=noise))
    minutes = of_type(messages, "minute")
    assert {minute["unscored_reason"] for minute in minutes[10:70]} == {"belt_off"}
    assert all(minute["apnea"] is False for minute in minutes[1:10] + minutes[73:80])
    assert not ends(messages)


def test_a_belt_never_put_on_gives_no_result():
    summary = belt(breathing((5 * 3600, 0), rate_hz=10))[-1]
    assert (summary["scored_s"], summary["events_per_hour"]) == (0, None)
    assert "belt is on" in summary["reasons"][1]


def test_clipping_is_no_apnea():
    square = breathing((600, 8))
    minutes = of_type(belt(Wave(square.times_s, np.clip(square.values, -1, 1))), "minute")
    assert {minute["unscored_reason"] for minute in minutes[1:]} == {"clipped"}
    railed = breathing((600, 1))
    railed.values[4000:5000] = 6
    assert not ends(belt(railed))


@pytest.mark.parametrize(("severity", "verdict"), [(0.5, "elevated"), (0, "not_elevated")])
def test_verdicts_on_simulated_nights(severity, verdict):
    summary = belt(*simulate_belt(hours=4.5, severity=severity).chunks())[-1]
    assert summary["verdict"] == verdict
    assert "not an AHI" in summary["reasons"][0]


@pytest.mark.parametrize(("record", "low", "high"), [("a03r", 15, 100), ("c02r", 0, 5)])
def test_real_nights(data, record, low, high):
    recording = read_recording(data / "belt/apnea-ecg" / record)
    assert recording.channel == "Resp A"
    assert low <= belt(*recording.chunks())[-1]["events_per_hour"] < high


def test_an_accelerometer_shows_breathing_but_gives_no_verdict():
    wave = breathing((200, 1), (25, 0), (100, 1))
    tilt = Motion(wave.times_s, np.outer(wave.values, (-9, 5, 1)) + np.array((100, -50, 990)))
    messages = detect(tilt, signal="acc")
    assert detect(*[tilt[at : at + 7] for at in range(0, 6500, 7)], signal="acc") == messages
    assert [event["kind"] for event in ends(messages)] == ["pause"]
    assert of_type(messages, "minute")[1]["breathing_rate_bpm"] == pytest.approx(14.3, abs=0.5)
    assert "experimental" in messages[-1]["reasons"][0]


def test_a_model_for_another_signal_is_refused():
    with pytest.raises(EupneaError, match="scores rr, not belt"):
        Detector(load_model(), signal="belt")


@pytest.mark.parametrize("name", ["gasps_from_the_start", "gasps_after_a_slip"])
def test_gasping_is_breathing(cases, name):
    assert len(ends(belt(*read_recording(cases / f"nights/{name}.csv.gz").chunks()))) >= 40


def test_real_gasping_is_recognised_without_calm_breath_before_it(data):
    wave = joined(recording := read_recording(data / "belt/apnea-ecg/a04r"))
    assert recording.channel == "Resp A"
    starts = range(1000, 27000, 2600)
    found = [belt(Wave.from_rate(wave.values[at : at + 1200], 1))[-1] for at in starts]
    assert max(summary["unscored_s"].get("belt_off", 0) for summary in found) <= 300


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
    assert belt(Wave.from_rate(table, 10))[-1]["scored_s"] == 0
