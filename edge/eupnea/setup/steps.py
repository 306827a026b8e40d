"""The steps of `eupnea setup`: ask, write the settings, restart, and say where results will be."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import segno

from eupnea.doctor.service import run_systemctl
from eupnea.errors import StoreError, UsageError
from eupnea.mqtt.home_assistant import entity_ids
from eupnea.presentation.sentences.notices import DISCLAIMER
from eupnea.settings import Settings, load_settings
from eupnea.setup import settings_file
from eupnea.setup.asking import SetupFlags
from eupnea.setup.interview import ALL_INTERFACES, interview
from eupnea.setup.person_question import give_sensors_to_their_wearer
from eupnea.store.people import sensor_called
from eupnea.store.reader import Store
from eupnea.web.server import address_of_page

_HOSTNAME_TIMEOUT_S = 5


def set_up(config: Path | None, flags: SetupFlags, *, restart: bool) -> None:
    """Ask the questions and write the settings. Without `restart`, leave the service alone.

    A running service is stopped meanwhile, since it would hold on to the sensor. It is started
    again whatever happens, and a night in progress then goes on.
    """
    path = settings_file.file_to_write(config)
    old_settings = load_settings(path, environ={}) if path.exists() else Settings()
    old_settings = replace(old_settings, name=flags.name or old_settings.name)

    has_service = False
    was_stopped = False
    if restart:
        if run_systemctl("is-active"):
            has_service = True
            was_stopped = run_systemctl("stop")
        else:
            has_service = run_systemctl("is-enabled")
    try:
        settings_file.write(path, interview(old_settings, flags))
        _note_wearer(load_settings(path), flags)
    except BaseException:  # Ctrl-C too
        if was_stopped:
            run_systemctl("start")
        raise

    print(f"\nThe settings are in {path}.")
    if not has_service:
        print("Start recording with `eupnea run`.")
    elif run_systemctl("restart"):
        print("The service is restarted, and records whenever you wear the sensor.")
    else:
        print("The service could not be restarted: try `sudo systemctl restart eupnea`.")
    _say_where_results_will_be(load_settings(path, environ={}))


def _note_wearer(settings: Settings, flags: SetupFlags) -> None:
    """Give the sensors that the settings name to their wearer. The settings stand if that fails."""
    store = Store(settings.data_dir)
    names = [name for name in (settings.device, settings.oximeter) if name and name != "-"]
    if not names:
        return
    try:
        household = store.household()
        sensors = [sensor_called(store, household, name) for name in names]
        give_sensors_to_their_wearer(store, sensors, flags, pacemaker=settings.pacemaker)
    except (StoreError, UsageError) as error:
        print(f"Whose sensors these are could not be noted: {error}")


def _say_where_results_will_be(settings: Settings) -> None:
    if settings.mqtt and settings.home_assistant:
        print("\nIn Home Assistant it will appear as:", *entity_ids(settings), sep="\n  ")
    if settings.web:
        _show_address_of_page(settings)
    print(DISCLAIMER)


def _show_address_of_page(settings: Settings) -> None:
    """Print the page's address with its token, as text and as a QR code."""
    query = f"?token={quote(settings.web_token, safe='')}" if settings.web_token else ""
    address = address_of_page(settings.web_host, settings.web_port) + query
    print(f"\nOpen the page on your phone, and keep this address to yourself:\n  {address}")
    if settings.web_host == ALL_INTERFACES:
        # Some phones can't look up a name that ends in .local.
        ip_address = _first_ip_address()
        if ip_address:
            print(f"  or {address_of_page(ip_address, settings.web_port)}{query}")
    has_block_characters = sys.stdout.encoding.lower().startswith("utf")
    segno.make(address).terminal(compact=has_block_characters, border=2)


def _first_ip_address() -> str | None:
    """Return this machine's first IP address, or None if `hostname` can't tell."""
    try:
        result = subprocess.run(
            ["hostname", "-I"], capture_output=True, text=True, timeout=_HOSTNAME_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    addresses = result.stdout.split()
    return addresses[0] if addresses else None
