"""The ids and topics under which Home Assistant discovers a device."""

import json
import re

from eupnea.mqtt.home_assistant import discovery_for
from eupnea.settings import Settings


def test_devices_on_one_broker_never_share_an_id():
    found = [discovery_for(Settings(name=name)) for name in ("a.b", "a-b", "a b", "ä{{b}}")]
    ids = [
        c["unique_id"] for each in found for c in json.loads(each.payload)["components"].values()
    ]
    assert len(set(ids)) == len(ids)
    assert all(
        re.fullmatch(r"homeassistant/device/\w+/config", each.topic, re.ASCII) for each in found
    )
