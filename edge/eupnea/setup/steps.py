"""Asks, writes the settings, restarts the service, and says where the results will be."""

import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import segno

from eupnea.doctor.service import ask_systemd
from eupnea.mqtt.home_assistant import entity_ids
from eupnea.presentation.sentences.notices import DISCLAIMER
from eupnea.settings import Settings, load_settings
from eupnea.setup import settings_file
from eupnea.setup.interview import Given, Interview
from eupnea.web.server import address_of_page


def set_up(config: Path | None, given: Given, *, restart: bool) -> None:
    path = settings_file.file_to_write(config)
    before = load_settings(path, environ={}) if path.exists() else Settings()
    before = replace(before, name=given.name or before.name)
    is_running = restart and ask_systemd("is-active")
    has_service = is_running or (restart and ask_systemd("is-enabled"))
    # It would hold on to the sensor. A night in progress goes on afterwards.
    was_stopped = is_running and ask_systemd("stop")
    try:
        settings_file.write(path, Interview(before, given).changes())
    except BaseException:
        if was_stopped:
            ask_systemd("start")
        raise
    print(f"\nThe settings are in {path}.")
    if not has_service:
        print("Start recording with `eupnea run`.")
    elif ask_systemd("restart"):
        print("The service is restarted, and records whenever you wear the sensor.")
    else:
        print("The service could not be restarted: try `sudo systemctl restart eupnea`.")
    _say_where(load_settings(path, environ={}))


def _say_where(settings: Settings) -> None:
    if settings.mqtt and settings.home_assistant:
        print("\nIn Home Assistant it will appear as:", *entity_ids(settings), sep="\n  ")
    if settings.web:
        token = f"?token={quote(settings.web_token, safe='')}" if settings.web_token else ""
        address = address_of_page(settings.web_host, settings.web_port) + token
        print(f"\nOpen the page on your phone, and keep this address to yourself:\n  {address}")
        if settings.web_host == "0.0.0.0" and (own := _own_address()):
            print(f"  or {address_of_page(own, settings.web_port)}{token}")
        segno.make(address).terminal(
            compact=sys.stdout.encoding.lower().startswith("utf"), border=2
        )
    print(DISCLAIMER)


def _own_address() -> str | None:
    """Some phones can't look up a name that ends in .local."""
    with suppress(OSError, subprocess.TimeoutExpired):
        listed = subprocess.run(["hostname", "-I"], capture_output=True, text=True, timeout=5)
        return next(iter(listed.stdout.split()), None)
    return None
