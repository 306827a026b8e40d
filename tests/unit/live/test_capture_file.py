"""Reading a capture that holds anything at all."""

import json

from hypothesis import given
from hypothesis import strategies as st

from eupnea.errors import InputError
from eupnea.live.capture_file import read_capture

KEYS = ["eupnea_capture", "at_s", "packet", "source", "sensor", "name", "kind", "link", "detail"]


VALUES = st.none() | st.floats() | st.integers() | st.text(max_size=4) | st.just([])


@given(st.lists(st.dictionaries(st.sampled_from(KEYS), VALUES) | VALUES, max_size=5), st.binary())
def test_any_lines_are_read_skipped_or_refused(tmp_path, records, noise):
    head = {"eupnea_capture": 1, "at_s": 0, "wall_s": 0, "boot_id": "", "rate_hz": None}
    lines = map(json.dumps, [head | {"night_ends_after_min": 60}, *records])
    capture = tmp_path / "c"
    capture.write_bytes("\n".join([*lines, ""]).encode() + noise)
    try:
        assert all(0 <= at_s < 4e9 for at_s, _ in read_capture(capture))
    except InputError as error:
        assert "format" in str(error)
