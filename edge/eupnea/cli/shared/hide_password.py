"""Keeps a password that was typed into the broker's URL out of the process list."""

import os
import re
import sys
from urllib.parse import unquote

_WITH_PASSWORD = re.compile(
    r"(--mqtt=)?((?:mqtts?://)?[^:/]*):(?!//)(.*)(@[^@]*)", re.DOTALL | re.IGNORECASE
)


def restart_without_password() -> None:
    """Replaces this process with one that has the password in its environment instead."""
    arguments = list(sys.orig_argv)
    for index, argument in enumerate(arguments):
        is_url = argument.startswith("--mqtt=") or arguments[index - 1] == "--mqtt"
        if is_url and (match := _WITH_PASSWORD.fullmatch(argument)):
            arguments[index] = f"{match[1] or ''}{match[2]}{match[4]}"
            environment = os.environ | {"EUPNEA_MQTT_PASSWORD": unquote(match[3])}
            os.execve(sys.executable, arguments, environment)
