"""Real nights, sent to the monitor as a strap would send them."""

import numpy as np
import pytest

from eupnea import read_recording
from tests.support.clocks import SetClock
from tests.support.command import messages, of_type
from tests.support.live import (
    Bedside,
    repeating,
    results,
    stalling,
    strap_packets,
    summary_of_packets,
)
from tests.support.streams import detect, joined


@pytest.mark.parametrize(
    ("record", "fault", "minutes"), [("x31", stalling, 557), ("x06", repeating, 444)]
)
def test_real_nights_keep_their_minutes(data, tmp_path, record, fault, minutes):
    packets = strap_packets(joined(read_recording(data / "apnea-ecg" / record)))
    assert summary_of_packets(tmp_path, fault(packets))["scored_s"] / 60 >= 0.98 * minutes


@pytest.mark.parametrize("record", ["a05", "b03"])
def test_a_real_night_as_packets_matches_its_file_and_its_stored_replay(data, tmp_path, record):
    bedside = Bedside(tmp_path, SetClock())
    beats = joined(read_recording(data / "apnea-ecg" / record))
    bedside.wear(strap_packets(beats))
    bedside.close()
    from_file = detect(beats)
    assert bedside.messages[-1]["verdict"] == from_file[-1]["verdict"]
    pairs = zip(of_type(bedside.messages, "minute"), of_type(from_file, "minute"), strict=False)
    assert np.mean([live["apnea"] == file["apnea"] for live, file in pairs]) >= 0.99
    assert results(messages("replay", "last", "--data-dir", tmp_path)) == results(bedside.messages)
