"""Keeps a password that was typed into the broker's URL out of the process list."""

import os
import re
import sys
from urllib.parse import unquote

_URL_WITH_PASSWORD = re.compile(
    r"""
    (?P<up_to_user>
        (?:--mqtt=)?        # the flag, if the URL is joined to it
        (?:mqtts?://)?      # the scheme, which may be left out
        [^:/]*              # the user
    )
    :(?!//)                 # a colon that is not the scheme's
    (?P<password>.*)        # up to the last @, so it may hold any character
    (?P<at_host>@[^@]*)
    """,
    re.DOTALL | re.IGNORECASE | re.VERBOSE,
)


def restart_without_password() -> None:
    """If --mqtt has a password, replace this process with one that has it in its environment."""
    arguments = list(sys.orig_argv)
    for index, argument in enumerate(arguments):
        is_broker_url = argument.startswith("--mqtt=") or arguments[index - 1] == "--mqtt"
        if not is_broker_url:
            continue
        match = _URL_WITH_PASSWORD.fullmatch(argument)
        if match:
            arguments[index] = match["up_to_user"] + match["at_host"]
            environment = os.environ | {"EUPNEA_MQTT_PASSWORD": unquote(match["password"])}
            os.execve(sys.executable, arguments, environment)
