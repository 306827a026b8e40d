"""The questions of `eupnea setup`. Unattended, each takes its flag, or else its default."""

import getpass
import os
import secrets
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from urllib.parse import unquote, urlsplit

from eupnea.doctor import checks
from eupnea.errors import EupneaError, UsageError
from eupnea.live.roles import FETCH_SETTING, MAIN, ROLES, Role, has_own_role
from eupnea.live.sensor_prompt import describe_sensor
from eupnea.mqtt.broker import broker_from
from eupnea.settings import Settings
from eupnea.setup import preview
from eupnea.web.access import SHORTEST_TOKEN
from eupnea_bridge import scanning
from eupnea_bridge.errors import BridgeError
from eupnea_bridge.sensors import KINDS, Sensor

Changes = dict[str, str | bool | None]
NONE = "none"


@dataclass(frozen=True, kw_only=True)
class Given:
    """The answers that flags give; None where nothing was said."""

    sensors: Mapping[Role, str | None]
    fetches: bool | None
    pacemaker: bool | None
    mqtt: str | None
    mqtt_user: str | None
    web: bool | None
    name: str | None
    preview_s: float
    attended: bool


class Interview:
    def __init__(self, settings: Settings, given: Given) -> None:
        self._settings, self._given = settings, given
        self._seen: list[Sensor] | None = None

    def changes(self) -> Changes:
        given, settings = self._given, self._settings
        main, changes = self._sensor(MAIN)
        for role in ROLES[1:]:
            is_filled = main and main.signal == role.signal
            changes |= {role.setting: None} if is_filled else self._sensor(role)[1]
        question = "Do you have a pacemaker? It can hide apnea from the heartbeat."
        changes["pacemaker"] = self._agrees(question, settings.pacemaker, given.pacemaker)
        changes |= {"name": given.name} if given.name else {}
        changes |= self._broker() | self._page()
        chosen = [each for each in self._seen or () if each.address in changes.values()]
        return changes | self._fetching(any(KINDS[each.kind].memory for each in chosen))

    def _fetching(self, has_memory: bool) -> Changes:
        """Asked last, and free to go unanswered, so that a script's earlier answers still fit."""
        if self._given.fetches is not None or (has_memory and self._given.attended):
            question = (
                "Fetch the ring's own recording when it comes off? A lost link then costs nothing."
            )
            with suppress(UsageError):
                return {FETCH_SETTING: self._agrees(question, True, self._given.fetches)}
        return {}

    def _ask(self, question: str) -> str:
        if not self._given.attended:
            return ""
        print(f"{question} ", end="", flush=True)
        if not (answer := sys.stdin.readline()):
            raise UsageError("no answer came, and nothing is changed; --yes asks no questions")
        return answer.strip()

    def _agrees(self, question: str, default: bool, flag: bool | None = None) -> bool:
        while flag is None:
            answer = self._ask(f"{question} [{'Y/n' if default else 'y/N'}]").lower()
            flag = {"": default, "y": True, "yes": True, "n": False, "no": False}.get(answer)
        return flag

    def _in_range(self) -> list[Sensor]:
        if self._seen is None:
            print("Looking for sensors. Wear yours, and close its phone app.", flush=True)
            try:
                found = scanning.scan(self._settings.adapter, named=self._given.sensors.values())
                print("".join(f"{note}\n" for note in found.unsupported), end="")
                self._seen = found.sensors
            except BridgeError as error:
                print(error)
                self._seen = []
        return self._seen

    def _candidates(self, role: Role, wanted: str | None) -> list[Sensor]:
        seen = [each for each in self._in_range() if role.signal in (None, each.signal)]
        if not wanted:
            return sorted(seen, key=has_own_role)
        name = wanted.casefold()
        return [s for s in seen if wanted.upper() == s.address or name in s.name.casefold()]

    def _sensor(self, role: Role) -> tuple[Sensor | None, Changes]:
        """Chooses a role's sensor. Its address is written, as a partner's may share its name."""
        setting, wanted = role.setting, self._given.sensors[role]
        if wanted in (NONE, "-"):
            return None, {setting: None if wanted == NONE else wanted}
        if not self._given.attended:
            return self._unattended(role, wanted)
        while found := self._candidates(role, wanted) or self._looks_again(role, wanted):
            sensor = found[0] if wanted and len(found) == 1 else self._pick(role, found)
            if not sensor:
                return None, {} if role is MAIN else {setting: None}
            if self._agrees("Is that yours?", self._shows(sensor)):
                return sensor, {setting: sensor.address}
            wanted = None
        return None, {setting: wanted} if wanted else {}

    def _looks_again(self, role: Role, wanted: str | None) -> list[Sensor]:
        while (role is MAIN or wanted) and self._agrees("None found. Look again?", True):
            self._seen = None
            if found := self._candidates(role, wanted):
                return found
        return []

    def _pick(self, role: Role, found: list[Sensor]) -> Sensor | None:
        for number, sensor in enumerate(found, 1):
            print(f"{number}. {describe_sensor(sensor)}")
        choices = {str(number): each for number, each in enumerate([None, *found])}
        choices |= {"": found[0]} if len(found) == 1 else {}
        question = f"{role.question} Type its number, or 0 for none:"
        while (answer := self._ask(question)) not in choices:
            pass
        return choices[answer]

    def _unattended(self, role: Role, wanted: str | None) -> tuple[Sensor | None, Changes]:
        if not wanted and (role is not MAIN or self._settings.device):
            return None, {}
        found = self._candidates(role, wanted)
        found = [each for each in found if not has_own_role(each)] or found
        if len(found) > 1:
            listed = ", ".join(map(str, found))
            raise UsageError(f"several sensors fit: {listed}\nName one with --{role.setting}.")
        if not found:
            print(f"{wanted or 'A sensor'} is not in range now, so it could not be tried.")
            return None, {role.setting: wanted} if wanted else {}
        self._shows(found[0])
        return found[0], {role.setting: found[0].address}

    def _shows(self, sensor: Sensor) -> bool:
        if not self._given.preview_s:
            return True
        print(f"{sensor}, live. Take a deep breath and watch it change:", flush=True)
        if not (usable := preview.show(sensor, self._settings.adapter, self._given.preview_s)):
            print("It gave no usable signal. Is it on? Watches and arm bands seldom give one.")
        return usable

    def _broker(self) -> Changes:
        given, settings = self._given, self._settings
        kept = "Enter keeps the present one" if settings.mqtt else "Enter for none"
        if given.mqtt_user and not (given.mqtt or settings.mqtt or given.attended):
            raise UsageError("--mqtt-user needs a broker: give --mqtt too")
        while True:
            url = given.mqtt or self._ask(f"Your MQTT broker, as for Home Assistant ({kept}):")
            url = url or (given.mqtt_user and settings.mqtt) or ""
            if not url or url == NONE:
                return dict.fromkeys(("mqtt", "mqtt_user", "mqtt_password")) if url else {}
            changes = self._login(url)
            tried = replace(
                settings, mqtt=changes[0], mqtt_user=changes[1], mqtt_password=changes[2]
            )
            try:
                if url != "embedded":
                    broker_from(tried)
            except UsageError as error:
                if given.mqtt or not given.attended:
                    raise
                print(error)
                continue
            try:
                print(f"Broker: {checks.broker(tried)}")
            except EupneaError as error:
                print(f"The broker could not be used: {error}")
                if not (given.mqtt or self._agrees("Keep it all the same?", not given.attended)):
                    continue
            return dict(zip(("mqtt", "mqtt_user", "mqtt_password"), changes, strict=True))

    def _login(self, url: str) -> tuple[str, str | None, str | None]:
        """The address without a login, the user, and the password."""
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        except ValueError:
            return url, None, None
        user = self._given.mqtt_user or unquote(parts.username or "")
        user = user or self._ask("Its user name (Enter for none):")
        password = unquote(parts.password or "") or os.environ.get("EUPNEA_MQTT_PASSWORD")
        if user and not password and self._given.attended:
            hidden = sys.stdin.isatty()
            password = getpass.getpass("Its password: ") if hidden else self._ask("Its password:")
        bare = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        bare, before = url if url == "embedded" else bare, self._settings
        if bare == before.mqtt and user in ("", before.mqtt_user) and not self._given.attended:
            return bare, before.mqtt_user, password or before.mqtt_password
        return bare, user or None, password or None

    def _page(self) -> Changes:
        settings = self._settings
        question = "Show the page to phones on this network? It is locked with a token."
        if self._given.web is None and settings.web and not self._given.attended:
            return {}
        if not self._agrees(question, True, self._given.web):
            return {"web": False}
        changes: Changes = {"web": True}
        if settings.web_host == Settings.web_host:
            changes["web_host"] = "0.0.0.0"
        if len(settings.web_token or "") < SHORTEST_TOKEN:
            changes["web_token"] = secrets.token_hex(16)
        return changes
