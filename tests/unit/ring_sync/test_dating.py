"""Dating a ring's recording, whose clock may be wrong."""

from datetime import datetime

import pytest

from eupnea.ring_sync.dating import date_recording
from eupnea_bridge.download import FetchedRecording


@pytest.mark.parametrize(
    ("error_s", "said"),
    [(1, None), (-20, None), (151, "151 s fast"), (-7200, "2 h"), (-26 * 365 * 86400, "26 years")],
)
def test_a_recording_is_dated_by_its_age_and_says_so(error_s, said):
    start, now = (datetime.fromtimestamp(1.8e9 + each + error_s) for each in (0, 30_000))
    start_s, remark = date_recording(FetchedRecording("", b"", start, now, 1.8e9 + 30_000, True))
    assert start_s == pytest.approx(1.8e9, abs=1)
    if said:
        assert said in remark
    else:
        assert remark is None


@pytest.mark.parametrize("clock_now", [None, datetime(2000, 1, 1)])
def test_a_date_that_cannot_be_checked_says_so(clock_now):
    start = datetime(2026, 3, 1)
    start_s, remark = date_recording(FetchedRecording("", b"", start, clock_now, 1.8e9, True))
    assert start_s == start.timestamp() and "unchecked" in remark
