"""Reading WFDB beat annotations."""

import numpy as np
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from eupnea import EupneaError, read_recording
from tests.support.streams import joined


def test_artefact_marks_are_not_beats(tmp_path):
    samples = np.array([100, 200, 250, 300, 90_000])
    wfdb.wrann("r", "qrs", samples, list("NN|NV"), fs=100, write_dir=str(tmp_path))
    assert joined(read_recording(tmp_path / "r.qrs")).intervals_s.tolist() == [1, 1, 897]


@given(st.binary(max_size=200))
def test_arbitrary_annotations_are_read_in_order_or_refused(tmp_path, content):
    (tmp_path / "r.hea").write_text("r 0 100 1000\n")
    (tmp_path / "r.qrs").write_bytes(content)
    try:
        assert (joined(read_recording(tmp_path / "r")).intervals_s > 0).all()
    except EupneaError as error:
        assert str(tmp_path) in str(error)
