"""The part of `eupnea setup` that chooses a sensor for each role, and shows its live signal."""

from typing import NamedTuple

from eupnea.live.roles import MAIN, SECONDARY_ROLES, Role, is_secondary_kind
from eupnea.live.sensor_matching import SensorMatcher, prefer
from eupnea.live.sensor_prompt import name_one_error, read_choice, show_menu
from eupnea.settings import Settings
from eupnea.setup import preview
from eupnea.setup.asking import NONE, Changes, SetupFlags, ask, ask_yes_or_no
from eupnea_bridge import scanning
from eupnea_bridge.errors import BridgeError
from eupnea_bridge.sensors import DRIVER_BY_KIND, Sensor


class _Outcome(NamedTuple):
    """The sensor in range that was chosen for a role, if any, and the change to its setting."""

    sensor: Sensor | None
    changes: Changes


def _chosen(role: Role, sensor: Sensor) -> _Outcome:
    """Set the role to the sensor's address, since a partner's sensor may share its name."""
    return _Outcome(sensor, {role.setting: sensor.address})


def _not_in_range(role: Role, wanted: str | None) -> _Outcome:
    """Set the role to what its flag said, untried. Without a flag, leave the setting alone."""
    if wanted:
        return _Outcome(None, {role.setting: wanted})
    return _Outcome(None, {})


class SensorQuestions:
    """Chooses the sensors. All roles share one scan, unless the person asks to look again."""

    def __init__(self, settings: Settings, flags: SetupFlags) -> None:
        self._settings = settings
        self._flags = flags
        self._last_scan: list[Sensor] | None = None

    def ask_all(self) -> Changes:
        """Choose a sensor for each role, and return the changes to their settings."""
        main_sensor, changes = self._choose(MAIN)
        for role in SECONDARY_ROLES:
            if main_sensor and main_sensor.signal == role.signal:
                changes[role.setting] = None  # the main sensor gives that signal already
            else:
                changes |= self._choose(role).changes
        return changes

    def any_keeps_recordings(self, changes: Changes) -> bool:
        """Return whether the changes name a sensor in range that records by itself."""
        in_range = self._last_scan or []
        chosen = [sensor for sensor in in_range if sensor.address in changes.values()]
        return any(DRIVER_BY_KIND[sensor.kind].memory for sensor in chosen)

    def _choose(self, role: Role) -> _Outcome:
        wanted = self._flags.sensors[role]
        if wanted == NONE:
            return _Outcome(None, {role.setting: None})
        if wanted == "-":  # standard input, for which there is nothing to scan
            return _Outcome(None, {role.setting: wanted})
        if self._flags.attended:
            return self._choose_by_asking(role, wanted)
        return self._choose_unattended(role, wanted)

    def _choose_by_asking(self, role: Role, wanted: str | None) -> _Outcome:
        """Offer the sensors in range, until the person knows one by its signal or wants none."""
        while True:
            candidates = self._look_until_found(role, wanted)
            if not candidates:
                return _not_in_range(role, wanted)
            if wanted and len(candidates) == 1:
                sensor: Sensor | None = candidates[0]
            else:
                sensor = self._pick_from_menu(role, candidates)
            if sensor is None:
                # Choosing none removes a secondary sensor, but leaves the main one as it is set.
                return _Outcome(None, {} if role is MAIN else {role.setting: None})
            is_usable = self._preview(sensor)
            if ask_yes_or_no("Is that yours?", default=is_usable, attended=True):
                return _chosen(role, sensor)
            wanted = None  # from here on, offer every sensor and not just the one that was named

    def _choose_unattended(self, role: Role, wanted: str | None) -> _Outcome:
        """Take the one sensor that fits, a strap or belt before a ring. Raise if several do.

        Without a flag, a sensor is looked for only if it is the main one and none is set yet.
        """
        needs_main_sensor = role is MAIN and not self._settings.device
        if not wanted and not needs_main_sensor:
            return _Outcome(None, {})
        candidates = self._candidates(role, wanted)
        candidates = prefer(lambda sensor: not is_secondary_kind(sensor), candidates)
        if len(candidates) > 1:
            raise name_one_error("several sensors fit", candidates, role)
        if not candidates:
            print(f"{wanted or 'A sensor'} is not in range now, so it could not be tried.")
            return _not_in_range(role, wanted)
        self._preview(candidates[0])
        return _chosen(role, candidates[0])

    def _look_until_found(self, role: Role, wanted: str | None) -> list[Sensor]:
        """Return the candidates. While the main or a named sensor has none, offer to scan again."""
        candidates = self._candidates(role, wanted)
        is_needed = role is MAIN or bool(wanted)
        while is_needed and not candidates:
            if not ask_yes_or_no("None found. Look again?", default=True, attended=True):
                break
            self._last_scan = None
            candidates = self._candidates(role, wanted)
        return candidates

    def _candidates(self, role: Role, wanted: str | None) -> list[Sensor]:
        """Return the sensors in range that fit the flag.

        Without a flag, return all that could fill the role, straps and belts before rings.
        """
        if self._last_scan is None:
            self._last_scan = self._scan()
        if wanted:
            return SensorMatcher(role, wanted).fitting(self._last_scan)
        possible = [sensor for sensor in self._last_scan if role.accepts_signal_of(sensor)]
        return sorted(possible, key=is_secondary_kind)

    def _scan(self) -> list[Sensor]:
        """Return the sensors in range. If the scan fails, say why and return none."""
        print("Looking for sensors. Wear yours, and close its phone app.", flush=True)
        try:
            scan = scanning.scan(self._settings.adapter, named=self._flags.sensors.values())
        except BridgeError as error:
            print(error)
            return []
        for note in scan.unsupported:
            print(note)
        return scan.sensors

    def _pick_from_menu(self, role: Role, candidates: list[Sensor]) -> Sensor | None:
        """Ask for a sensor's number. 0 picks none, and Enter alone picks a sole candidate."""
        menu: dict[str, Sensor | None] = {"0": None, **show_menu(candidates, print)}
        if len(candidates) == 1:
            menu[""] = candidates[0]
        question = f"{role.question} Type its number, or 0 for none:"
        return read_choice(menu, lambda: ask(question, attended=True))

    def _preview(self, sensor: Sensor) -> bool:
        """Show the sensor's live signal, if asked to. Return False if it proved unusable."""
        if not self._flags.preview_s:
            return True
        print(f"{sensor}, live. Take a deep breath and watch it change:", flush=True)
        is_usable = preview.show(sensor, self._settings.adapter, self._flags.preview_s)
        if not is_usable:
            print("It gave no usable signal. Is it on? Watches and arm bands seldom give one.")
        return is_usable
