"""Runs in Home Assistant's environment: its own schemas and templates, on JSON from stdin."""

import asyncio
import json
import sys
import tempfile
from importlib import import_module

from homeassistant.components.mqtt.schemas import DEVICE_DISCOVERY_SCHEMA
from homeassistant.core import HomeAssistant


async def main():
    """Check a discovery payload, and print what each entity's template makes of the messages."""
    config, messages = json.load(sys.stdin)
    hass = HomeAssistant(tempfile.gettempdir())
    rendered = {}
    DEVICE_DISCOVERY_SCHEMA(config)
    shared = {name: value for name, value in config.items() if name != "components"}
    for key, component in config["components"].items():
        platform = import_module(f"homeassistant.components.mqtt.{component.pop('platform')}")
        valid = platform.DISCOVERY_SCHEMA(shared | component)
        assert set(component) <= set(valid), f"{key} has keys that Home Assistant ignores"
        valid["value_template"].hass = hass
        rendered[key] = [
            valid["value_template"].async_render_with_possible_json_value(
                json.dumps(message), "ERROR", {"this": {"state": "unchanged"}}
            )
            for message in messages
            if component["state_topic"].endswith(message["type"])
        ]
    print(json.dumps(rendered))


if __name__ == "__main__":
    asyncio.run(main())
