"""Eupnea's settings, and how they are loaded.

A flag beats an `EUPNEA_*` variable, which beats the TOML file. docs/guide/settings.md explains
each setting.
"""

import os
import platform
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import Any, get_args, get_type_hints

from eupnea.errors import UsageError

FORMAT_VERSION = 1
_SYSTEM_FILE = Path("/etc/eupnea/settings.toml")
_BOOLEANS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}

# In an MQTT topic, / parts the levels, + and # are wildcards, and $ begins the broker's own topics.
_TOPIC_PREFIX = (
    r"[^/+#$]+"  # the first level
    r"(/[^/+#]+)*"  # any further levels, none of them empty
)
_TOPIC_LEVEL = r"[^/+#]{1,64}"
_HIGHEST_OXYGEN_ALERT_PERCENT = 98  # the alert clears 2 points higher
_SHORTEST_NIGHT_END_MIN = 0.1


def _host_name() -> str:
    """This machine's name, with a hyphen for each character but letters, digits, _ . and -."""
    return re.sub(r"[^\w.-]", "-", platform.node()) or "eupnea"


def _default_data_dir() -> Path:
    data_home = os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share"
    return Path(data_home) / "eupnea"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every setting, with its default. Those that may hold a secret are left out of the `repr`."""

    name: str = field(default_factory=_host_name)
    model: Path | None = None
    data_dir: Path = field(default_factory=_default_data_dir)

    # Publishing.
    mqtt: str | None = field(default=None, repr=False)
    mqtt_user: str | None = None
    mqtt_password: str | None = field(default=None, repr=False)
    mqtt_ca: Path | None = None
    mqtt_cert: Path | None = None
    mqtt_key: Path | None = None
    mqtt_check_echo: bool = True
    mqtt_prefix: str = "eupnea"
    home_assistant: bool = True
    home_assistant_prefix: str = "homeassistant"

    # Sensors and nights.
    device: str | None = None
    oximeter: str | None = None
    oximeter_sync: bool = False
    adapter: str | None = None
    accelerometer: bool = False
    pacemaker: bool = False
    rate_hz: float | None = None
    night_ends_after_min: float = 60
    keep_nights: int = 0

    # Alerts. A limit of 0 turns its rule off.
    alert_pause_s: float = 30
    alert_apnea_min: int = 10
    alert_sensor_lost_s: float = 300
    alert_battery_percent: int = 15
    alert_oxygen_percent: int = 88
    alert_oxygen_s: float = 30
    alert_cooldown_min: float = 10

    # The bedside page.
    web: bool = False
    web_host: str = "127.0.0.1"
    web_port: int = 8642
    web_token: str | None = field(default=None, repr=False)

    @property
    def topic_root(self) -> str:
        """What all of this device's MQTT topics begin with."""
        return f"{self.mqtt_prefix}/{self.name}"

    def __post_init__(self) -> None:
        for prefix in (self.mqtt_prefix, self.home_assistant_prefix):
            if not (prefix.isprintable() and re.fullmatch(_TOPIC_PREFIX, prefix)):
                raise UsageError(
                    f"prefix {prefix!r} can't begin a topic: it has + # $ or a stray /"
                )
        if self.alert_oxygen_percent > _HIGHEST_OXYGEN_ALERT_PERCENT:
            raise UsageError(
                f"alert_oxygen_percent must be {_HIGHEST_OXYGEN_ALERT_PERCENT} or less"
            )
        if self.night_ends_after_min < _SHORTEST_NIGHT_END_MIN:
            raise UsageError(f"night_ends_after_min must be {_SHORTEST_NIGHT_END_MIN} or more")
        if not (self.name.isprintable() and re.fullmatch(_TOPIC_LEVEL, self.name)):
            raise UsageError(
                f"name {self.name!r} can't stand in a topic: "
                "use 1 to 64 printable characters without / + or #"
            )


def load_settings(
    path: Path | None = None, *, environ: Mapping[str, str] = os.environ, **flags: object
) -> Settings:
    """Load the settings from the file, the environment and `flags`, each over the one before.

    Without `path` the file is looked for. A flag that is None counts as not given.
    """
    types = get_type_hints(Settings)
    values: dict[str, Any] = {}
    path = path or find_file(environ)
    if path:
        values |= _values_in_file(path, types)
    values |= _values_in_environment(environ, types)
    values |= {name: value for name, value in flags.items() if value is not None}
    return Settings(**values)


def usual_files(environ: Mapping[str, str]) -> list[Path]:
    """Where a settings file is looked for: first the user's own, then the system's."""
    config_home = environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
    return [Path(config_home) / "eupnea/settings.toml", _SYSTEM_FILE]


def find_file(environ: Mapping[str, str]) -> Path | None:
    """The file that `EUPNEA_CONFIG` names, or else the first usual one that can be read."""
    named = environ.get("EUPNEA_CONFIG")
    if named:
        return Path(named)
    for path in usual_files(environ):
        if os.access(path, os.R_OK):
            return path
    return None


def _values_in_file(path: Path, types: Mapping[str, Any]) -> dict[str, object]:
    """The settings that a file gives, each converted to its type. An unknown one is an error."""
    values = {}
    for name, value in _read_toml(path).items():
        if name not in types:
            raise UsageError(f"{path}: unknown setting {name!r}; choose from {', '.join(types)}")
        values[name] = _convert(value, types[name], where=f"{path}: {name}")
    return values


def _values_in_environment(
    environ: Mapping[str, str], types: Mapping[str, Any]
) -> dict[str, object]:
    """The settings that variables give, each converted to its type. An empty one gives none."""
    values = {}
    for name, annotation in types.items():
        variable = f"EUPNEA_{name.upper()}"
        text = environ.get(variable)
        if text:
            values[name] = _convert(text, annotation, where=variable)
    return values


def _read_toml(path: Path) -> dict[str, Any]:
    """Read a settings file and check its version, which is left out of the result."""
    import tomllib  # here, so that a start without a settings file doesn't wait for it

    try:
        values = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise UsageError(f"settings {path}: {error.strerror}") from error
    except ValueError as error:
        raise UsageError(f"settings {path} are not valid TOML: {error}") from error
    version = values.pop("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise UsageError(f"{path}: version is {version!r}; this Eupnea reads {FORMAT_VERSION}")
    return values


def _convert(value: object, annotation: Any, where: str) -> object:
    """Convert a value to a setting's type. `where` names its source in an error."""
    union_members = get_args(annotation)  # as of `Path | None`
    setting_type = union_members[0] if union_members else annotation
    if setting_type is bool:
        return _to_boolean(value, where)
    if setting_type in (int, float):
        return _to_number(value, setting_type, where)
    if not isinstance(value, str):
        raise UsageError(f"{where} must be text, in quotes")
    if setting_type is Path:
        return _to_path(value)
    return value


def _to_boolean(value: object, where: str) -> bool:
    word = str(value).lower()
    if word not in _BOOLEANS:
        raise UsageError(f"{where} is {value!r}; it must be true or false")
    return _BOOLEANS[word]


def _to_number(value: object, number_type: type[float], where: str) -> float:
    try:
        # By way of text, so that neither `true` nor a fraction passes for a whole number.
        number = number_type(str(value))
    except ValueError:
        number = None
    if number is None or number < 0 or not isfinite(number):
        raise UsageError(f"{where} is {value!r}; it must be a number, 0 or more")
    return number


def _to_path(text: str) -> Path:
    try:
        return Path(text).expanduser()
    except RuntimeError:  # no such user: whatever needs the file will name it
        return Path(text)
