"""The discovery payload, held to Home Assistant's own schemas and templates."""

import json
import subprocess

from eupnea.messages import Alert, Envelope, Event, State
from eupnea.mqtt.home_assistant import discovery_for
from eupnea.settings import Settings
from tests.support.command import ROOT


def test_home_assistant_accepts_the_payload_and_ignores_replays_and_late_alerts():
    python = ROOT / ".venv-ha/bin/python"
    event = Event(
        at_s=1, phase="start", id=1, kind="pause", onset_s=0, duration_s=None, confidence=1
    )
    state = State(at_s=1, as_ratio=0.25, link="connected")
    sent = [
        Envelope("n", origin).wrap(b).to_dict()
        for origin in ("live", "demo")
        for b in (event, state)
    ]
    alert = Envelope("n", "live").wrap(Alert(at_s=1, rule="long_pause", phase="raised", text='"x"'))
    sent += [alert.to_dict(), alert.to_dict() | {"late": True}]
    given = json.dumps([json.loads(discovery_for(Settings(name="bed")).payload), sent])
    script = ROOT / "tests/support/home_assistant_check.py"
    rendered = json.loads(subprocess.check_output([python, "-I", script], input=given, text=True))
    assert rendered["as_ratio"] == ["25.0", ""]
    assert rendered["heart_rate_bpm"] == ["None", ""]
    assert rendered["link"] == ["connected", "unchanged"]
    for key, kind in (("event", "pause"), ("alert", "long_pause")):
        assert (json.loads(rendered[key][0])["event_type"], rendered[key][1]) == (kind, "")
