"""The part of `eupnea setup` that asks for an MQTT broker and its login, and tries them."""

import getpass
import os
import sys
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import unquote

from eupnea.doctor.checks import check_broker
from eupnea.errors import EupneaError, UsageError
from eupnea.mqtt.broker import broker_from, split_broker_url
from eupnea.settings import Settings
from eupnea.setup.asking import NONE, Changes, SetupFlags, ask, ask_yes_or_no


class _BrokerLogin(NamedTuple):
    """A broker's address, and apart from it the login."""

    url: str
    user: str | None
    password: str | None


def ask_for_broker(settings: Settings, flags: SetupFlags) -> Changes:
    """Return the changes to the broker's settings.

    A typed address is asked for again if it is malformed, or doesn't work and isn't wanted anyway.
    """
    if flags.mqtt_user and not (flags.mqtt or settings.mqtt or flags.attended):
        raise UsageError("--mqtt-user needs a broker: give --mqtt too")
    while True:
        url = _ask_for_url(settings, flags)
        if not url:
            return {}
        if url == NONE:
            return {"mqtt": None, "mqtt_user": None, "mqtt_password": None}
        login = _ask_for_login(url, settings, flags)
        new_settings = replace(
            settings, mqtt=login.url, mqtt_user=login.user, mqtt_password=login.password
        )
        is_valid = url == "embedded" or _is_valid(new_settings, flags)
        if is_valid and _works_or_is_wanted_anyway(new_settings, flags):
            return {"mqtt": login.url, "mqtt_user": login.user, "mqtt_password": login.password}


def _ask_for_url(settings: Settings, flags: SetupFlags) -> str:
    """Return the broker's address from its flag or the person; empty to leave it as it is set."""
    if flags.mqtt:
        return flags.mqtt
    hint = "Enter keeps the present one" if settings.mqtt else "Enter for none"
    url = ask(f"Your MQTT broker, as for Home Assistant ({hint}):", attended=flags.attended)
    if not url and flags.mqtt_user and settings.mqtt:
        return settings.mqtt  # the new user is for the present broker
    return url


def _ask_for_login(url: str, settings: Settings, flags: SetupFlags) -> _BrokerLogin:
    """Take any login out of the address, and complete it from flags, environment or the person.

    Unattended, naming the present broker again, with no other user, keeps its present login.
    """
    try:
        parts = split_broker_url(url)
    except ValueError:
        return _BrokerLogin(url, None, None)  # `_is_valid` says what is wrong with it

    user = flags.mqtt_user or unquote(parts.username or "")
    if not user:
        user = ask("Its user name (Enter for none):", attended=flags.attended)
    password = unquote(parts.password or "") or os.environ.get("EUPNEA_MQTT_PASSWORD")
    if user and not password and flags.attended:
        password = _ask_for_password()

    if url != "embedded":
        _, _, host_and_port = parts.netloc.rpartition("@")
        url = f"{parts.scheme}://{host_and_port}{parts.path}"
    is_present_login = url == settings.mqtt and user in ("", settings.mqtt_user)
    if is_present_login and not flags.attended:
        return _BrokerLogin(url, settings.mqtt_user, password or settings.mqtt_password)
    return _BrokerLogin(url, user or None, password or None)


def _ask_for_password() -> str:
    if sys.stdin.isatty():
        return getpass.getpass("Its password: ")
    return ask("Its password:", attended=True)


def _is_valid(settings: Settings, flags: SetupFlags) -> bool:
    """Return whether the broker's address and certificates can be read, and print why if not.

    Raise instead where the address can't be asked for again.
    """
    try:
        broker_from(settings)
    except UsageError as error:
        if flags.mqtt or not flags.attended:
            raise
        print(error)
        return False
    return True


def _works_or_is_wanted_anyway(settings: Settings, flags: SetupFlags) -> bool:
    """Try the broker and print the result. If it fails, ask whether to keep it all the same."""
    try:
        print(f"Broker: {check_broker(settings)}")
    except EupneaError as error:
        print(f"The broker could not be used: {error}")
        if flags.mqtt or not flags.attended:
            return True
        return ask_yes_or_no("Keep it all the same?", default=False, attended=True)
    return True
