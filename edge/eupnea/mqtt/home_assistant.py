"""Home Assistant's device discovery."""

import hashlib
import json
import re
import unicodedata
from dataclasses import dataclass

from eupnea.messages import ALERT_RULES
from eupnea.presentation.sentences.findings import FINDINGS
from eupnea.settings import Settings
from eupnea.version import installed_version

_LIVE = "value_json.origin == 'live'"
_ON_TIME = "not value_json.get('late')"
_FOUND = "value_json.get('last_findings', [])"
_BATTERY = {"device_class": "battery", "entity_category": "diagnostic"}
# key: name, unit, factor, further options
_NUMBERS: dict[str, tuple[str, str, int, dict[str, str]]] = {
    "as_ratio": ("AS ratio", "%", 100, {}),
    "events_per_hour": ("Events an hour", "/h", 1, {}),
    "last_ahi_estimate": ("Last AHI estimate", "/h", 1, {}),
    "heart_rate_bpm": ("Heart rate", "bpm", 1, {}),
    "breathing_rate_bpm": ("Breathing rate", "/min", 1, {}),
    "spo2_percent": ("Oxygen", "%", 1, {}),
    "signal_quality": ("Signal quality", "%", 100, {"entity_category": "diagnostic"}),
    "battery_percent": ("Sensor battery", "%", 1, _BATTERY),
}


@dataclass(frozen=True)
class Discovery:
    """The discovery message, and the topic on which Home Assistant says that it has started."""

    topic: str
    payload: str
    birth_topic: str


def discovery_for(settings: Settings) -> Discovery:
    """Build the discovery message that describes this device to Home Assistant.

    Its entities ignore replays and late deliveries, so neither sets off an automation.
    """
    root = settings.topic_root
    # The digest keeps apart names that differ only in characters which an id can't hold.
    digest = hashlib.sha256(root.encode()).hexdigest()[:6]
    device = f"eupnea_{re.sub(r'[^A-Za-z0-9]', '_', settings.name)}_{digest}"
    components: dict[str, dict[str, object]] = {}
    # A finding lasts until the next night's summary, and its advice is the attribute `text`.
    for kind in FINDINGS:
        texts = f"{_FOUND} | selectattr('kind', 'eq', '{kind}') | map(attribute='text') | join"
        components[f"finding_{kind}"] = {
            "platform": "binary_sensor",
            "name": f"Finding: {kind.replace('_', ' ')} last night",
            "device_class": "problem",
            "state_topic": f"{root}/state",
            "value_template": f"{{% if {texts} %}}ON{{% elif {_LIVE} %}}OFF{{% endif %}}",
            "json_attributes_topic": f"{root}/state",
            "json_attributes_template": f"{{{{ {{'text': {texts}}} | tojson }}}}",
        }
    for key, (name, unit, factor, options) in _NUMBERS.items():
        value = f"(value_json.{key} * {factor}) | round(1) if value_json.{key} is number else None"
        components[key] = {
            "platform": "sensor",
            "name": name,
            "state_topic": f"{root}/state",
            "unit_of_measurement": unit,
            "state_class": "measurement",
            "value_template": f"{{% if {_LIVE} %}}{{{{ {value} }}}}{{% endif %}}",
            **options,
        }
    # From `state`, as the retained summary may be a replay's.
    for key, name, field in (
        ("link", "Sensor link", "link"),
        ("verdict", "Last verdict", "last_verdict"),
    ):
        components[key] = {
            "platform": "sensor",
            "name": name,
            "state_topic": f"{root}/state",
            "value_template": f"{{{{ value_json.get('{field}') if {_LIVE} else this.state }}}}",
        }
    oximeter = "value_json.get('sensors', []) | selectattr('signal', 'eq', 'spo2')"
    for key, field, options in (
        ("oximeter_link", "link", {}),
        ("oximeter_battery", "battery_percent", {"unit_of_measurement": "%", **_BATTERY}),
    ) * bool(settings.oximeter):
        unitless = not options  # an empty value leaves a number as it is, but would blank a text
        value = f"{oximeter} | map(attribute='{field}') | first | default(None)"
        components[key] = {
            "platform": "sensor",
            "name": key.replace("_", " ").capitalize(),
            "state_topic": f"{root}/state",
            "value_template": f"{{% if {_LIVE} %}}{{{{ {value} }}}}{{% elif {unitless} %}}"
            "{{ this.state }}{% endif %}",
            **options,
        }
    # Unlike an event, these catch up after an outage. A drill can turn one on, but not off.
    for rule in ALERT_RULES:
        raised = f"'{rule}' in value_json.get('alerts', [])"
        components[rule] = {
            "platform": "binary_sensor",
            "name": rule.replace("_", " ").capitalize(),
            "device_class": "problem",
            "state_topic": f"{root}/state",
            "value_template": f"{{% if {raised} %}}ON{{% elif {_LIVE} %}}OFF{{% endif %}}",
        }
    components["event"] = _event_entity(
        "Apnea event",
        f"{root}/event",
        ["episode", "pause", "reduction", "desaturation"],
        f"{_LIVE} and {_ON_TIME} and value_json.phase == 'start'",
        "{'event_type': value_json.kind, 'confidence': value_json.confidence}",
    )
    # A replay sends alerts only when asked to, as a drill, so these need no test of origin.
    components["alert"] = _event_entity(
        "Alert",
        f"{root}/alert",
        list(ALERT_RULES),
        f"{_ON_TIME} and value_json.phase == 'raised'",
        "{'event_type': value_json.rule, 'text': value_json.text, 'origin': value_json.origin}",
    )
    payload = {
        "device": {
            "identifiers": [device],
            "name": f"Eupnea {settings.name}",
            "model": "Sleep-apnea screener",
        },
        "origin": {"name": "Eupnea", "sw_version": installed_version()},
        "availability_topic": f"{root}/availability",
        "qos": 1,
        "components": {
            key: {"unique_id": f"{device}_{key}", **each} for key, each in components.items()
        },
    }
    prefix = settings.home_assistant_prefix
    return Discovery(f"{prefix}/device/{device}/config", json.dumps(payload), f"{prefix}/status")


def entity_ids(settings: Settings) -> list[str]:
    """The entities' ids, as Home Assistant derives them from the device's and entities' names."""
    payload, ids = json.loads(discovery_for(settings).payload), []
    for entity in payload["components"].values():
        words = unicodedata.normalize("NFKD", f"{payload['device']['name']} {entity['name']}")
        slug = "_".join(re.findall("[a-z0-9]+", words.encode("ascii", "ignore").decode().lower()))
        ids.append(f"{entity['platform']}.{slug}")
    return ids


def _event_entity(
    name: str, topic: str, types: list[str], when: str, fields: str
) -> dict[str, object]:
    return {
        "platform": "event",
        "name": name,
        "state_topic": topic,
        "event_types": types,
        "value_template": f"{{% if {when} %}}{{{{ {fields} | tojson }}}}{{% endif %}}",
    }
