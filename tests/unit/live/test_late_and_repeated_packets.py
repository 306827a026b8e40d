"""Straps that deliver late, or repeat themselves."""

import numpy as np
import pytest

from eupnea import Beats, read_recording
from eupnea.bench.stand_ins.devices import heart_rate_packet
from eupnea_bridge.drivers.heart_rate import parse_measurement
from tests.support.clocks import SetClock
from tests.support.live import Bedside, strap_packets
from tests.support.streams import joined, simulated

SLOW = Beats.from_intervals(simulated(hours=0.5).intervals_s * 1.4)


def stalling(packets):
    """For 4.8 s in every 20 nothing comes, and then all of it."""
    return [(at + max(4.8 - at % 20, 0) * 0.99, packet) for at, packet in packets]


def repeating(packets):
    """A packet without a new beat carries the last interval again."""
    again = None
    for at, packet in packets:
        intervals_s = parse_measurement(packet).intervals_s
        again = heart_rate_packet(intervals_s[-1:]) if intervals_s else again
        yield at, packet if intervals_s else again or packet


def summary_of(folder, packets):
    bedside = Bedside(folder, SetClock())
    bedside.wear(packets)
    bedside.close()
    return bedside.messages[-1]


@pytest.mark.parametrize(("fault", "surplus"), [(list, 0), (stalling, 0.002), (repeating, 0.02)])
def test_a_slow_heart_is_scored_whole(tmp_path, fault, surplus):
    summary = summary_of(tmp_path, fault(strap_packets(SLOW)))
    assert summary["beats"] == pytest.approx(len(SLOW.times_s), rel=surplus, abs=0)
    assert summary["scored_s"] >= SLOW.times_s[-1] - 120


def test_equal_neighbours_that_are_real_are_kept(tmp_path):
    pairs = np.repeat(np.random.default_rng(0).integers(850, 990, 600) / 1024, 2)
    assert summary_of(tmp_path, strap_packets(Beats.from_intervals(pairs)))["beats"] == 1200


@pytest.mark.slow
@pytest.mark.parametrize(
    ("record", "fault", "minutes"), [("x31", stalling, 557), ("x06", repeating, 444)]
)
def test_real_nights_keep_their_minutes(data, tmp_path, record, fault, minutes):
    packets = strap_packets(joined(read_recording(data / "apnea-ecg" / record)))
    assert summary_of(tmp_path, fault(packets))["scored_s"] / 60 >= 0.98 * minutes
