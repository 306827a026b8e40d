"""Polar's compressed frames, on one captured from a real sensor."""

import re

from eupnea_bridge.drivers import polar


def test_polar_delta_frame_as_captured(data):
    page = (data.parent / "devices.md").read_text()
    frame = polar.parse_frame(bytes.fromhex(re.search(r"```\n(02a23c[^`]+)```", page)[1]))
    assert (frame.sensor_ns, len(frame.milli_g)) == (837702844133358754, 83)
    assert frame.milli_g[:2] == ((-548, -728, -246), (-545, -725, -251))
    assert frame.milli_g[-1] == (-545, -743, -245)
