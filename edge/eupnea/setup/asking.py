"""How `eupnea setup` gets an answer: from a flag, from the person, or else from its default."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from eupnea.errors import UsageError
from eupnea.live.roles import Role

Changes: TypeAlias = dict[str, str | bool | None]
"""New values of settings, by name. None takes a setting out of the file."""

NONE = "none"
"""The answer that removes a sensor or the broker from the settings."""


@dataclass(frozen=True, kw_only=True)
class SetupFlags:
    """The answers that were given on the command line; None where nothing was said."""

    sensors: Mapping[Role, str | None]
    fetches_recordings: bool | None
    pacemaker: bool | None
    mqtt: str | None
    mqtt_user: str | None
    web: bool | None
    name: str | None
    person: str | None = None
    preview_s: float
    attended: bool
    """Whether someone is there to answer questions."""


def ask(question: str, *, attended: bool) -> str:
    """Ask a question and return the answer. Unattended, return an empty one without asking."""
    if not attended:
        return ""
    print(f"{question} ", end="", flush=True)
    line = sys.stdin.readline()
    if not line:
        raise UsageError("no answer came, and nothing is changed; --yes asks no questions")
    return line.strip()


def ask_yes_or_no(
    question: str, *, default: bool, attended: bool, flag: bool | None = None
) -> bool:
    """Return the flag if it was given, and else ask until the answer is yes, no or empty."""
    if flag is not None:
        return flag
    hint = "Y/n" if default else "y/N"
    while True:
        answer = ask(f"{question} [{hint}]", attended=attended).lower()
        if not answer:
            return default
        if answer in ("y", "yes"):
            return True
        if answer in ("n", "no"):
            return False
