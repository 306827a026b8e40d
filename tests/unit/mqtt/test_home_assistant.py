import json
import re
import subprocess

import pytest

from eupnea.messages import Alert, Envelope, Event, State
from eupnea.mqtt.home_assistant import discovery_for
from eupnea.settings import Settings
from tests.support.command import ROOT


def test_devices_on_one_broker_never_share_an_id():
    found = [discovery_for(Settings(name=name)) for name in ("a.b", "a-b", "a b", "ä{{b}}")]
    ids = [
        c["unique_id"] for each in found for c in json.loads(each.payload)["components"].values()
    ]
    assert len(set(ids)) == len(ids)
    assert all(
        re.fullmatch(r"homeassistant/device/\w+/config", each.topic, re.ASCII) for each in found
    )


def test_home_assistant_accepts_the_payload_and_ignores_replays_and_late_alerts():
    if not (python := ROOT / ".venv-ha/bin/python").exists():
        pytest.skip("no .venv-ha; `make check-home-assistant` builds it")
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
