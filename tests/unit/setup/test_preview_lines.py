"""What the preview makes of a sensor's readings."""

from queue import Queue

import pytest

from eupnea.setup import preview
from eupnea_bridge.readings import Heartbeats, Link, LinkChange


@pytest.mark.parametrize("begins_pairing", [True, False])
def test_a_pairing_is_known_by_its_field_and_always_shown(monkeypatch, capsys, begins_pairing):
    monkeypatch.setattr(preview, "_LINE_EVERY_S", 1000)
    monkeypatch.setattr(preview.time, "monotonic", lambda: 5000.0)
    readings = Queue()
    readings.put(LinkChange(Link.LOST, "The line before."))
    readings.put(LinkChange(Link.LOST, "Any words.", begins_pairing=begins_pairing))
    readings.put(Heartbeats(0, 60, (1.0,), None))

    assert preview._print_readings(readings, seconds=0)
    assert ("Any words." in capsys.readouterr().out) == begins_pairing
