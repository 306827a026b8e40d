"""The roles that sensors fill in a run: the main sensor, and an oximeter beside it.

Only this module knows which roles there are. The rest of a live run treats them all alike.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from eupnea.settings import Settings
from eupnea.signals import SPO2
from eupnea_bridge.sensors import Sensor

FETCH_SETTING = "oximeter_sync"
"""The setting that makes a run fetch a ring's own recordings."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Role:
    """A place for one sensor in a run, and the setting that says which sensor fills it."""

    setting: str
    wanted: Callable[[Settings], str | None]
    """Reads that setting, which holds an address or a part of a name."""
    title: str
    """What messages call the sensor in this role."""
    question: str = ""
    """What `eupnea setup` asks in order to fill this role."""
    signal: str | None = None
    """The signal that its sensor must give. None for the main sensor, which may give any."""
    capture_marks: Mapping[str, bool] = field(default_factory=dict)
    """The fields that mark a line of a capture as this role's."""

    def accepts_signal_of(self, sensor: Sensor) -> bool:
        return self.signal is None or sensor.signal == self.signal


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
SECONDARY_ROLES = (OXYGEN,)
"""The roles that are filled only where the settings name a sensor for them."""
ROLES = (MAIN, *SECONDARY_ROLES)


def roles_in(settings: Settings) -> list[Role]:
    """Return the main role, and each other role for which the settings name a different sensor."""
    main_wanted = (settings.device or "").casefold()
    roles = [MAIN]
    for role in SECONDARY_ROLES:
        wanted = (role.wanted(settings) or "").casefold()
        if wanted and wanted != main_wanted:
            roles.append(role)
    return roles


def is_secondary_signal(signal: str | None) -> bool:
    """Return whether a secondary role exists for this signal, as one does for oxygen."""
    return any(role.signal == signal for role in SECONDARY_ROLES)


def is_secondary_kind(sensor: Sensor) -> bool:
    """Return whether the sensor is of a kind that is usually worn beside the main one."""
    return is_secondary_signal(sensor.signal)


def is_piped(role: Role, settings: Settings) -> bool:
    """Return whether the role's samples come on standard input, and not over Bluetooth."""
    return role is MAIN and role.wanted(settings) in ("-", "stdin")


def fetches_recordings(settings: Settings) -> bool:
    return settings.oximeter_sync
