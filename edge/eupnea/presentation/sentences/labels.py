"""Short names for events, minutes, positions and the state of a sensor."""

from collections.abc import Mapping
from typing import Any

EVENTS = {
    "episode": ("stretch with signs of apnea", "stretches with signs of apnea"),
    "pause": ("pause in breathing", "pauses in breathing"),
    "reduction": ("spell of shallow breathing", "spells of shallow breathing"),
    "desaturation": ("fall in oxygen (desaturation)", "falls in oxygen (desaturations)"),
}
LEGEND = {kind: names[0] for kind, names in EVENTS.items()} | {
    "apnea": "signs of apnea",
    "normal": "no signs",
    "awake": "awake",
    "unscored": "not scored",
    "back": "on the back",
    "side": "on the side",
    "front": "on the front",
    "upright": "upright",
}


def describe_link(sensor: Mapping[str, Any]) -> str:
    """The link status of one of a state's `sensors`, or "not worn" if it has no contact."""
    is_off = sensor["contact"] is False and sensor["link"] in ("connected", "closed")
    return "not worn" if is_off else str(sensor["link"])


def without_summary(finished: bool) -> str:
    return "damaged" if finished else "not finished"
