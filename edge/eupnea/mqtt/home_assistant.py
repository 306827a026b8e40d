"""The discovery message that describes Eupnea to Home Assistant, as one device with entities.

Each entity reads one of Eupnea's topics through a Jinja template, which Home Assistant runs with
the message as `value_json`. The templates ignore replays and late deliveries, so that neither sets
off an automation.
"""

import hashlib
import json
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from eupnea.judgement.findings import FINDING_RULES
from eupnea.messages import ALERT_RULES
from eupnea.settings import Settings
from eupnea.version import installed_version

_Entity: TypeAlias = dict[str, object]

# Conditions for the templates.
_IS_LIVE = "value_json.origin == 'live'"
_IS_ON_TIME = "not value_json.get('late')"

_BATTERY = {"device_class": "battery", "entity_category": "diagnostic"}


class _Number(NamedTuple):
    """A numeric field of the state message, as Home Assistant shows it."""

    name: str
    unit: str
    factor: int = 1
    options: dict[str, str] | None = None


_NUMBERS = {
    "as_ratio": _Number("AS ratio", "%", factor=100),
    "events_per_hour": _Number("Events an hour", "/h"),
    "last_ahi_estimate": _Number("Last AHI estimate", "/h"),
    "heart_rate_bpm": _Number("Heart rate", "bpm"),
    "breathing_rate_bpm": _Number("Breathing rate", "/min"),
    "spo2_percent": _Number("Oxygen", "%"),
    "signal_quality": _Number(
        "Signal quality", "%", factor=100, options={"entity_category": "diagnostic"}
    ),
    "battery_percent": _Number("Sensor battery", "%", options=_BATTERY),
}


@dataclass(frozen=True)
class Discovery:
    """The discovery message, and the topic on which Home Assistant says that it has started."""

    topic: str
    payload: str
    birth_topic: str


def discovery_for(settings: Settings) -> Discovery:
    """Build the discovery message for these settings."""
    device_id = _device_id(settings)
    components = {}
    for key, entity in _entities(settings).items():
        components[key] = {"unique_id": f"{device_id}_{key}", **entity}
    payload = {
        "device": {
            "identifiers": [device_id],
            "name": _device_name(settings),
            "model": "Sleep-apnea screener",
        },
        "origin": {"name": "Eupnea", "sw_version": installed_version()},
        "availability_topic": f"{settings.topic_root}/availability",
        "qos": 1,
        "components": components,
    }
    prefix = settings.home_assistant_prefix
    return Discovery(
        topic=f"{prefix}/device/{device_id}/config",
        payload=json.dumps(payload),
        birth_topic=f"{prefix}/status",
    )


def entity_ids(settings: Settings) -> list[str]:
    """The entities' ids, as Home Assistant derives them from the device's and entities' names."""
    ids = []
    for entity in _entities(settings).values():
        full_name = f"{_device_name(settings)} {entity['name']}"
        ascii_name = unicodedata.normalize("NFKD", full_name).encode("ascii", "ignore").decode()
        words = re.findall("[a-z0-9]+", ascii_name.lower())
        ids.append(f"{entity['platform']}.{'_'.join(words)}")
    return ids


def _device_name(settings: Settings) -> str:
    return f"Eupnea {settings.name}"


def _device_id(settings: Settings) -> str:
    plain_name = re.sub(r"[^A-Za-z0-9]", "_", settings.name)
    # The digest keeps apart names that differ only in characters which an id can't hold.
    digest = hashlib.sha256(settings.topic_root.encode()).hexdigest()[:6]
    return f"eupnea_{plain_name}_{digest}"


def _entities(settings: Settings) -> dict[str, _Entity]:
    """All of the device's entities, by their keys."""
    root = settings.topic_root
    state_topic = f"{root}/state"
    entities = {}
    for kind in FINDING_RULES:
        entities[f"finding_{kind}"] = _finding_entity(kind, state_topic)
    for field, number in _NUMBERS.items():
        entities[field] = _number_entity(field, number, state_topic)
    entities["link"] = _text_entity("Sensor link", "link", state_topic)
    # The verdict is read from the state, as the retained summary may be a replay's.
    entities["verdict"] = _text_entity("Last verdict", "last_verdict", state_topic)
    if settings.oximeter:
        entities["oximeter_link"] = _oximeter_entity("Oximeter link", "link", state_topic)
        entities["oximeter_battery"] = _oximeter_entity(
            "Oximeter battery", "battery_percent", state_topic, is_text=False
        ) | {"unit_of_measurement": "%", **_BATTERY}
    for rule in ALERT_RULES:
        entities[rule] = _alert_state_entity(rule, state_topic)
    entities["event"] = _event_entity(
        "Apnea event",
        f"{root}/event",
        types=["episode", "pause", "reduction", "desaturation"],
        condition=f"{_IS_LIVE} and {_IS_ON_TIME} and value_json.phase == 'start'",
        fields="{'event_type': value_json.kind, 'confidence': value_json.confidence}",
    )
    # A replay sends alerts only when asked to, as a drill, so these need no test of origin.
    entities["alert"] = _event_entity(
        "Alert",
        f"{root}/alert",
        types=list(ALERT_RULES),
        condition=f"{_IS_ON_TIME} and value_json.phase == 'raised'",
        fields="{'event_type': value_json.rule, 'text': value_json.text, "
        "'origin': value_json.origin}",
    )
    return entities


def _finding_entity(kind: str, topic: str) -> _Entity:
    """On from a night with this finding until the next night's summary. `text` has its advice."""
    findings = "value_json.get('last_findings', [])"
    text = f"{findings} | selectattr('kind', 'eq', '{kind}') | map(attribute='text') | join"
    return {
        "platform": "binary_sensor",
        "name": f"Finding: {kind.replace('_', ' ')} last night",
        "device_class": "problem",
        "state_topic": topic,
        "value_template": _on_or_off(text),
        "json_attributes_topic": topic,
        "json_attributes_template": _output("{'text': " + text + "} | tojson"),
    }


def _number_entity(field: str, number: _Number, topic: str) -> _Entity:
    reading = f"value_json.{field}"
    value = f"({reading} * {number.factor}) | round(1) if {reading} is number else None"
    return {
        "platform": "sensor",
        "name": number.name,
        "state_topic": topic,
        "unit_of_measurement": number.unit,
        "state_class": "measurement",
        "value_template": _branches((_IS_LIVE, _output(value))),
        **(number.options or {}),
    }


def _text_entity(name: str, field: str, topic: str) -> _Entity:
    return {
        "platform": "sensor",
        "name": name,
        "state_topic": topic,
        "value_template": _output(f"value_json.get('{field}') if {_IS_LIVE} else this.state"),
    }


def _oximeter_entity(name: str, field: str, topic: str, *, is_text: bool = True) -> _Entity:
    """One field of the oximeter's entry among the state's `sensors`."""
    oximeters = "value_json.get('sensors', []) | selectattr('signal', 'eq', 'spo2')"
    value = f"{oximeters} | map(attribute='{field}') | first | default(None)"
    # An empty output leaves a number as it is, but would blank a text: that must repeat itself.
    template = _branches((_IS_LIVE, _output(value)), (str(is_text), _output("this.state")))
    return {"platform": "sensor", "name": name, "state_topic": topic, "value_template": template}


def _alert_state_entity(rule: str, topic: str) -> _Entity:
    """On while an alert is raised. Unlike the alert's event, it catches up after an outage."""
    return {
        "platform": "binary_sensor",
        "name": rule.replace("_", " ").capitalize(),
        "device_class": "problem",
        "state_topic": topic,
        "value_template": _on_or_off(f"'{rule}' in value_json.get('alerts', [])"),
    }


def _event_entity(
    name: str, topic: str, *, types: list[str], condition: str, fields: str
) -> _Entity:
    """Fires with these fields for each message that meets the condition."""
    return {
        "platform": "event",
        "name": name,
        "state_topic": topic,
        "event_types": types,
        "value_template": _branches((condition, _output(f"{fields} | tojson"))),
    }


def _on_or_off(condition: str) -> str:
    """A binary sensor's template. A drill can turn it on, but only a live message turns it off."""
    return _branches((condition, "ON"), (_IS_LIVE, "OFF"))


def _output(expression: str) -> str:
    """Jinja that outputs an expression's value."""
    return "{{ " + expression + " }}"


def _branches(*branches: tuple[str, str]) -> str:
    """Jinja that gives the output of the first condition that holds, or nothing if none does."""
    template = ""
    for condition, output in branches:
        keyword = "elif" if template else "if"
        template += "{% " + f"{keyword} {condition}" + " %}" + output
    return template + "{% endif %}"
