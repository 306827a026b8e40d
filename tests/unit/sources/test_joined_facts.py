"""What a joined recording says as data: its clock's correction, and its warnings."""

from dataclasses import replace
from datetime import timedelta

import pytest

from eupnea import read_recording
from eupnea.sources.joining import join
from eupnea.sources.simulate import simulate_beats, simulate_oxygen
from tests.support.device_exports import START, write_session


@pytest.mark.parametrize(("fast_by_s", "correction_s"), [(0, 0), (300, -300), (-120, 120)])
def test_a_joined_night_says_by_how_much_the_oximeters_clock_was_corrected(fast_by_s, correction_s):
    strap = replace(simulate_beats(hours=1), start=START)
    ring = replace(simulate_oxygen(hours=1), start=START + timedelta(seconds=fast_by_s))

    night = join([strap, ring])

    if correction_s:
        # The ring's pulse is an average, and so trails the heart by a few seconds.
        assert night.clock_correction_s == pytest.approx(correction_s, abs=5)
    else:
        assert night.clock_correction_s == 0


def test_a_cpaps_night_keeps_the_note_on_a_later_session_only_if_that_is_damaged(tmp_path):
    write_session(tmp_path, START, minutes=3)
    write_session(tmp_path, START + timedelta(minutes=5), minutes=3)
    assert read_recording(tmp_path).notes == ("2 sessions",)

    later_session = sorted(tmp_path.rglob("*_BRP.edf"))[-1]
    later_session.write_bytes(later_session.read_bytes()[:-10])
    night = read_recording(tmp_path)

    assert len(night.warnings) == 1
    assert "truncated" in night.warnings[0]
    assert night.notes == ("2 sessions", *night.warnings)
