"""The detector on heartbeats: its messages don't depend on how the samples are handed in."""

from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea import Beats, Detector, EupneaError, Message, Tick
from tests.support.command import of_type
from tests.support.streams import detect, simulated

WHOLE = simulated(seed=3, hours=1.2, severity=0.6)
SHORT = WHOLE[(WHOLE.times_s < 1500) | (WHOLE.times_s > 1900)]
positions = st.integers(0, len(SHORT.times_s) - 1)


@pytest.fixture(scope="module")
def expected():
    return detect(SHORT)


@settings(max_examples=20)
@given(st.lists(positions, max_size=200), st.booleans())
def test_any_chunking_gives_the_same_messages(expected, cuts, with_ticks):
    chunks = []
    for start, end in pairwise([0, *sorted(cuts), len(SHORT.times_s)]):
        if with_ticks:
            chunks.append(Tick(float(SHORT.times_s[start])))
        chunks.append(SHORT[start:end])
    assert detect(*chunks) == expected


def test_beat_by_beat_gives_the_same_messages(expected):
    assert detect(*[SHORT[i : i + 1] for i in range(len(SHORT.times_s))]) == expected


@settings(max_examples=20)
@given(positions)
def test_cutting_short_changes_no_message_already_sent(expected, cut):
    sent = [message.to_dict() for message in Detector().push(SHORT[: cut + 1])]
    assert sent == expected[: len(sent)]
    assert expected[len(sent)]["at_s"] > SHORT.times_s[cut] - 0.001


@given(st.lists(st.floats(0, 400), max_size=120))
def test_any_intervals_give_a_valid_night(intervals):
    messages = list(Detector().stream([Beats.from_intervals(intervals)]))
    assert [Message.from_json(message.to_json()) for message in messages] == messages
    summary = messages[-1].body
    assert summary.verdict == "inconclusive"
    accounted = summary.scored_s + sum(summary.unscored_s.values())
    assert accounted == pytest.approx(summary.recorded_s, abs=0.01)


def test_every_window_gets_one_minute_within_70_s(expected):
    minutes = of_type(expected, "minute")
    assert [minute["index"] for minute in minutes] == list(range(72))
    assert max(minute["at_s"] - 60 * (minute["index"] + 1) for minute in minutes) <= 70
    assert [message["seq"] for message in expected] == list(range(len(expected)))


def test_a_gap_is_unscored_and_in_no_denominator(expected):
    minutes = of_type(expected, "minute")
    summary = expected[-1]
    for minute in minutes[26:31]:
        assert (minute["apnea"], minute["apnea_probability"]) == (None, None)
        assert minute["unscored_reason"] == "no_signal"
        assert minute["as_ratio"] == minutes[25]["as_ratio"]
    assert summary["unscored_s"]["no_signal"] >= 360


def test_scoring_recovers_after_a_gap(expected):
    unbroken = of_type(detect(WHOLE), "minute")[40:]
    after = of_type(expected, "minute")[40:]
    assert any(minute["apnea"] for minute in unbroken)
    assert np.mean([a["apnea"] == b["apnea"] for a, b in zip(unbroken, after, strict=True)]) > 0.9


def test_episodes_are_the_runs_of_apnea_minutes(expected):
    events = of_type(expected, "event")
    assert [event["phase"] for event in events] == ["start", "end"] * (len(events) // 2)
    covered = [
        index
        for end in events[1::2]
        for index in range(end["onset_s"] // 60, round((end["onset_s"] + end["duration_s"]) / 60))
    ]
    assert covered == [minute["index"] for minute in of_type(expected, "minute") if minute["apnea"]]
    assert covered


@pytest.mark.parametrize(
    ("hours", "severity", "verdict"),
    [
        (6, 0.5, "elevated"),
        (6, 0, "not_elevated"),
        (3.9, 0, "inconclusive"),
        (3.3, 0.8, "elevated"),
        (1.9, 0.8, "inconclusive"),
    ],
)
def test_verdicts_on_simulated_nights(hours, severity, verdict):
    summary = detect(simulated(hours=hours, severity=severity))[-1]
    assert summary["verdict"] == verdict
    assert summary["reasons"]


def test_the_summary_counts_beats_as_read():
    summary = detect(Beats.from_intervals([0.8, 0.1, 0.9, 1.0, 7.0, 0.85]))[-1]
    assert (summary["beats"], summary["median_rr_ms"]) == (6, 875)


def test_summer_time_moves_no_message():
    start = datetime(2026, 3, 29, 1, 30, tzinfo=ZoneInfo("Europe/Berlin"))
    *_, summary = Detector(start=start).stream([Tick(3600)])
    assert summary.time == "2026-03-29T03:30:00+02:00"


def test_samples_out_of_order_are_refused():
    detector = Detector()
    detector.push(SHORT[100:200])
    with pytest.raises(EupneaError, match="time order"):
        detector.push(SHORT[:100])
