"""The roles that sensors fill in a run. Everything else treats them as a list of peers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from eupnea.settings import Settings
from eupnea.signals import SPO2
from eupnea_bridge.sensors import Sensor


@dataclass(frozen=True, kw_only=True, eq=False)
class Role:
    setting: str
    wanted: Callable[[Settings], str | None]
    """The address or the part of a name that its setting holds."""
    title: str
    question: str = ""
    """What `setup` asks."""
    signal: str | None = None
    """None for the main sensor, which may have any. The others are used only when named."""
    capture_marks: Mapping[str, bool] = field(default_factory=dict)


MAIN = Role(
    setting="device",
    wanted=lambda settings: settings.device,
    title="sensor",
    question="Which is your sensor?",
)
OXYGEN = Role(
    setting="oximeter",
    wanted=lambda settings: settings.oximeter,
    title="oxygen sensor",
    question="An oximeter beside it?",
    signal=SPO2.name,
    capture_marks={"beside": True},
)
ROLES = (MAIN, OXYGEN)


def roles_in(settings: Settings) -> list[Role]:
    """The main role, and each other for which the settings name a sensor of its own."""
    taken = ("", (settings.device or "").casefold())
    return [r for r in ROLES if r is MAIN or (r.wanted(settings) or "").casefold() not in taken]


def has_own_role(sensor: Sensor) -> bool:
    """Whether it is of a kind that has a role besides the main one."""
    return any(role.signal and role.signal == sensor.signal for role in ROLES)


def is_piped(role: Role, settings: Settings) -> bool:
    return role is MAIN and role.wanted(settings) in ("-", "stdin")


FETCH_SETTING = "oximeter_sync"


def fetches_recordings(settings: Settings) -> bool:
    return settings.oximeter_sync
