"""Reading EDF files: the choice of channel, gaps, and damage."""

import gzip
from contextlib import suppress
from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea import EupneaError, read_recording
from tests.support.streams import joined

RATES = {"ECG": 128, "Resp nasal": 16, "THOR RES": 8, "ABDO RES": 10, "SaO2": 1}
CONTENT = edfio.Edf(
    [
        edfio.EdfSignal(np.sin(np.arange(60 * rate) / 3), rate, label=name)
        for name, rate in RATES.items()
    ],
    recording=edfio.Recording(startdate=date(2026, 1, 2)),
    starttime=time(22, 30),
    annotations=[],
).to_bytes()


def read(folder, content, **request):
    (folder / "night.edf").write_bytes(content)
    return read_recording(folder / "night.edf", **request)


def test_the_abdominal_belt_is_preferred_and_the_others_are_listed(tmp_path):
    recording = read(tmp_path, CONTENT)
    assert (recording.channel, recording.start) == ("ABDO RES", datetime(2026, 1, 2, 22, 30))
    assert "'THOR RES' (belt), 'Resp nasal' (flow), 'ECG' (ecg)" in recording.describe()
    np.testing.assert_allclose(joined(recording).values, edfio.read_edf(CONTENT).signals[3].data)


@pytest.mark.parametrize(
    ("asked", "channel", "signal"),
    [
        ({"signal": "ecg"}, "ECG", "ecg"),
        ({"signal": "flow"}, "Resp nasal", "flow"),
        ({"channel": "thor"}, "THOR RES", "belt"),
    ],
)
def test_a_channel_can_be_asked_for(tmp_path, asked, channel, signal):
    recording = read(tmp_path, gzip.compress(CONTENT), **asked)
    assert (recording.channel, recording.signal) == (channel, signal)
    assert len(joined(recording).values) == 60 * RATES[channel]


def test_a_truncated_file_gives_its_whole_records_and_a_warning(tmp_path):
    recording = read(tmp_path, CONTENT[:-5])
    assert len(joined(recording).values) == 590
    assert "truncated" in recording.describe()


def test_edf_d_records_keep_their_onsets(tmp_path):
    content = CONTENT.replace(b"EDF+C", b"EDF+D")
    for second in range(59, 29, -1):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 40))
    recording = read(tmp_path, content)
    assert recording.duration_s == 100
    assert joined(recording).times_s[299:301] == pytest.approx([29.9, 70])


def test_a_bad_field_matters_only_in_the_channel_used(tmp_path):
    at = 256 + 6 * (16 + 80 + 8)
    content = CONTENT[:at] + b"oops    " + CONTENT[at + 8 :]
    assert read(tmp_path, content).duration_s == 60
    with pytest.raises(EupneaError, match="physical minimum of 'ECG' is 'oops'"):
        read(tmp_path, content, signal="ecg")


@given(
    st.lists(
        st.tuples(st.integers(160, 256) | st.integers(256, 1800), st.sampled_from(b"09-. e\0D")),
        max_size=6,
    )
)
def test_damaged_headers_stream_in_order_or_are_refused(tmp_path, edits):
    content = bytearray(CONTENT)
    for at, byte in edits:
        content[at] = byte
    with suppress(EupneaError):
        assert (np.diff(joined(read(tmp_path, content)).times_s) >= 0).all()
