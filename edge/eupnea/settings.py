"""Settings: flags first, then EUPNEA_* variables, then a TOML file."""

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
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def _host_name() -> str:
    return re.sub(r"[^\w.-]", "-", platform.node()) or "eupnea"


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "eupnea"


@dataclass(frozen=True, kw_only=True)
class Settings:
    name: str = field(default_factory=_host_name)
    model: Path | None = None
    data_dir: Path = field(default_factory=_default_data_dir)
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
    device: str | None = None
    oximeter: str | None = None
    oximeter_sync: bool = False
    adapter: str | None = None
    accelerometer: bool = False
    pacemaker: bool = False
    rate_hz: float | None = None
    night_ends_after_min: float = 60
    keep_nights: int = 0
    alert_pause_s: float = 30
    alert_apnea_min: int = 10
    alert_sensor_lost_s: float = 300
    alert_battery_percent: int = 15
    alert_oxygen_percent: int = 88
    alert_oxygen_s: float = 30
    alert_cooldown_min: float = 10
    web: bool = False
    web_host: str = "127.0.0.1"
    web_port: int = 8642
    web_token: str | None = field(default=None, repr=False)

    @property
    def topic_root(self) -> str:
        return f"{self.mqtt_prefix}/{self.name}"

    def __post_init__(self) -> None:
        for prefix in (self.mqtt_prefix, self.home_assistant_prefix):
            if not (prefix.isprintable() and re.fullmatch(r"[^/+#$]+(/[^/+#]+)*", prefix)):
                raise UsageError(
                    f"prefix {prefix!r} can't begin a topic: it has + # $ or a stray /"
                )
        if self.alert_oxygen_percent > 98:
            raise UsageError("alert_oxygen_percent must be 98 or less")
        if self.night_ends_after_min < 0.1:
            raise UsageError("night_ends_after_min must be 0.1 or more")
        if not (self.name.isprintable() and re.fullmatch(r"[^/+#]{1,64}", self.name)):
            raise UsageError(
                f"name {self.name!r} can't stand in a topic: "
                "use 1 to 64 printable characters without / + or #"
            )


def load_settings(
    path: Path | None = None, *, environ: Mapping[str, str] = os.environ, **flags: object
) -> Settings:
    """`flags` that are None count as not given."""
    kinds = get_type_hints(Settings)
    values: dict[str, Any] = {}
    if path := path or find_file(environ):
        for name, value in _read_file(path).items():
            if name not in kinds:
                raise UsageError(
                    f"{path}: unknown setting {name!r}; choose from {', '.join(kinds)}"
                )
            values[name] = _convert(value, kinds[name], f"{path}: {name}")
    for name, kind in kinds.items():
        if text := environ.get(variable := f"EUPNEA_{name.upper()}"):
            values[name] = _convert(text, kind, variable)
    values |= {name: value for name, value in flags.items() if value is not None}
    return Settings(**values)


def usual_files(environ: Mapping[str, str]) -> list[Path]:
    own = Path(environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "eupnea/settings.toml"
    return [own, _SYSTEM_FILE]


def find_file(environ: Mapping[str, str]) -> Path | None:
    if named := environ.get("EUPNEA_CONFIG"):
        return Path(named)
    return next((path for path in usual_files(environ) if os.access(path, os.R_OK)), None)


def _read_file(path: Path) -> dict[str, Any]:
    import tomllib

    try:
        values = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise UsageError(f"settings {path}: {error.strerror}") from error
    except ValueError as error:
        raise UsageError(f"settings {path} are not valid TOML: {error}") from error
    if (version := values.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise UsageError(f"{path}: version is {version!r}; this Eupnea reads {FORMAT_VERSION}")
    return values


def _convert(value: object, hint: Any, where: str) -> object:
    kind = next(iter(get_args(hint)), hint)
    if kind is bool:
        if (truth := _TRUTH.get(str(value).lower())) is None:
            raise UsageError(f"{where} is {value!r}; it must be true or false")
        return truth
    if kind in (int, float):
        try:
            number = kind(str(value))
        except ValueError:
            number = -1
        if number < 0 or not isfinite(number):
            raise UsageError(f"{where} is {value!r}; it must be a number, 0 or more")
        return number
    if not isinstance(value, str):
        raise UsageError(f"{where} must be text, in quotes")
    if kind is not Path:
        return value
    try:
        return Path(value).expanduser()
    except RuntimeError:  # no such user: whatever needs the file will name it
        return Path(value)
