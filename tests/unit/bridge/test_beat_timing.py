"""Placing a strap's beats in time, and telling when its intervals are unusable."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea import Beats
from eupnea_bridge.drivers.heart_rate import parse_measurement
from eupnea_bridge.interval_checks import IntervalCheck
from eupnea_bridge.readings import Heartbeats
from eupnea_bridge.timing import Timeline
from tests.support.live import strap_packets

RHYTHM = Beats.from_intervals(np.random.default_rng(0).integers(750, 950, 35_000) / 1024)


def place(timed_packets):
    """Return the time at which each beat is placed."""
    timeline = Timeline()
    times_s = []
    for arrival_s, packet in timed_packets:
        times_s += timeline.place(arrival_s, parse_measurement(packet).intervals_s)
    return np.array(times_s)


@pytest.mark.parametrize("error", [-5e-4, 0, 5e-4])
def test_eight_hours_do_not_drift(error):
    times = place([(at * (1 + error), packet) for at, packet in strap_packets(RHYTHM)])
    assert np.abs(times - RHYTHM.times_s * (1 + error)).max() < 2


def test_jitter_does_not_reach_the_beats():
    times = place(strap_packets(RHYTHM))
    assert np.mean(np.isclose(np.diff(times), RHYTHM.intervals_s[1:])) > 0.999


@pytest.mark.parametrize("lost", [1, 3, 40])
def test_lost_packets_become_a_gap(lost):
    packets = strap_packets(RHYTHM[:600])
    whole = place(packets)
    assert place(packets[:200] + packets[200 + lost :])[-1] == pytest.approx(whole[-1], abs=0.6)


@given(st.lists(st.tuples(st.floats(0, 40), st.lists(st.floats(0.001, 64), max_size=4))))
def test_time_never_runs_back(packets):
    timeline = Timeline()
    arrival_s = 0
    times = []
    for wait_s, intervals in packets:
        arrival_s += wait_s
        times += timeline.place(arrival_s, intervals)
    assert times == sorted(times)


def problem_after(seconds, intervals, check=None):
    check = check or IntervalCheck()
    for second in range(seconds):
        check.add(Heartbeats(second, 60, intervals, None))
    return check.problem


@pytest.mark.parametrize(
    ("intervals", "cause"),
    [((), "no R-R"), ((0.5, 0.5), "no R-R"), ((1.0, 1.0), "200%"), ((0.78,), "78%")],
    ids=["none", "filler", "too many", "too few"],
)
def test_an_unusable_sensor_is_named_within_two_minutes(intervals, cause):
    check = IntervalCheck()
    assert cause in problem_after(115, intervals, check)
    assert problem_after(30, (1.0,), check) is None


def test_a_slow_heart_with_empty_packets_is_usable():
    check = IntervalCheck()
    for arrival_s, packet in strap_packets(Beats.from_intervals([1.6] * 600)):
        check.add(parse_measurement(packet, arrival_s))
        assert check.problem is None
