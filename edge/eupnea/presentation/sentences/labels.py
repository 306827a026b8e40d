"""Short names for events, minutes, positions and the state of a sensor."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Noun(NamedTuple):
    """A name in the singular and the plural."""

    singular: str
    plural: str


EVENTS = {
    "episode": Noun("stretch with signs of apnea", "stretches with signs of apnea"),
    "pause": Noun("pause in breathing", "pauses in breathing"),
    "reduction": Noun("spell of shallow breathing", "spells of shallow breathing"),
    "desaturation": Noun("fall in oxygen (desaturation)", "falls in oxygen (desaturations)"),
}
_MINUTES = {
    "apnea": "signs of apnea",
    "normal": "no signs",
    "awake": "awake",
    "unscored": "not scored",
}
_POSITIONS = {
    "back": "on the back",
    "side": "on the side",
    "front": "on the front",
    "upright": "upright",
}
LEGEND = {kind: noun.singular for kind, noun in EVENTS.items()} | _MINUTES | _POSITIONS
"""The name of everything that a chart can shade."""


def count_events(kind: str, count: int) -> str:
    """A number of events with their name, such as "3 pauses in breathing"."""
    noun = EVENTS[kind]
    return f"{count} {noun.singular if count == 1 else noun.plural}"


def describe_link(sensor: Mapping[str, Any]) -> str:
    """The link status of one of a state's `sensors`, or "not worn" if it has no contact."""
    if sensor["contact"] is False and sensor["link"] in ("connected", "closed"):
        return "not worn"
    return str(sensor["link"])


def why_no_summary(is_finished: bool) -> str:
    """Why a stored night has no summary. A finished one had one, so it must have been lost."""
    return "damaged" if is_finished else "not finished"
