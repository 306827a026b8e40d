"""Runs in Home Assistant's environment: a real core with MQTT and one automation.

Its arguments are a folder, the broker's port, and the automation as YAML. It opens no port of its
own, and prints a JSON line for each change of state and each light switched on.
"""

import asyncio
import json
import signal
import sys
from pathlib import Path

import yaml
from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.setup import async_setup_component


def tell(about, state):
    print(json.dumps({"about": about, "state": state}), flush=True)


@core.callback
def on_change(event):
    new_state = event.data["new_state"]
    if new_state:
        tell(new_state.entity_id, new_state.state)


async def bare_core(folder):
    """Return a core that has no integration yet, and installs and serves nothing."""
    (Path(folder) / "configuration.yaml").touch()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    for never_started in ("http", "file_upload"):  # only MQTT's dialogs use them
        hass.config.components.add(never_started)
    return hass


async def serve(folder, port, automation):
    """Run the core with MQTT and the automation until SIGTERM."""
    hass = await bare_core(folder)
    hass.bus.async_listen("state_changed", on_change)
    hass.services.async_register("light", "turn_on", core.callback(lambda _: tell("light", "on")))
    config = {"automation": [yaml.safe_load(automation)]}
    for component in ("homeassistant", "mqtt", "automation"):
        assert await async_setup_component(hass, component, config), component
    if not hass.config_entries.async_entries("mqtt"):
        flows = hass.config_entries.flow
        form = await flows.async_init("mqtt", context={"source": "user"})
        await flows.async_configure(form["flow_id"], {"broker": "127.0.0.1", "port": int(port)})
    await hass.async_start()
    ended = asyncio.Event()
    hass.loop.add_signal_handler(signal.SIGTERM, ended.set)
    tell("core", "started")
    await ended.wait()
    await hass.async_stop()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
