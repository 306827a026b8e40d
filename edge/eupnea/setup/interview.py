"""The questions of `eupnea setup`, in their order.

A flag answers its question beforehand. Unattended, the other questions take their defaults.
"""

import secrets

from eupnea.errors import UsageError
from eupnea.live.roles import FETCH_SETTING
from eupnea.settings import Settings
from eupnea.setup.asking import Changes, SetupFlags, ask_yes_or_no
from eupnea.setup.broker_questions import ask_for_broker
from eupnea.setup.sensor_questions import SensorQuestions
from eupnea.web.access import SHORTEST_TOKEN_CHARACTERS

ALL_INTERFACES = "0.0.0.0"
"""The `web_host` with which the page can be reached from the network."""
_TOKEN_BYTES = 16


def interview(settings: Settings, flags: SetupFlags) -> Changes:
    """Ask all the questions, and return the changes that the answers make to the settings."""
    sensor_questions = SensorQuestions(settings, flags)
    changes = sensor_questions.ask_all()
    changes["pacemaker"] = ask_yes_or_no(
        "Do you have a pacemaker? It can hide apnea from the heartbeat.",
        default=settings.pacemaker,
        attended=flags.attended,
        flag=flags.pacemaker,
    )
    if flags.name:
        changes["name"] = flags.name
    changes |= ask_for_broker(settings, flags)
    changes |= _ask_about_page(settings, flags)
    has_recording_ring = sensor_questions.any_keeps_recordings(changes)
    changes |= _ask_about_fetching(flags, has_recording_ring=has_recording_ring)
    return changes


def _ask_about_page(settings: Settings, flags: SetupFlags) -> Changes:
    """Ask whether to serve the page. If so, open it to the network and see that it has a token.

    Unattended and without a flag, a page that is already served is left as it is.
    """
    if flags.web is None and settings.web and not flags.attended:
        return {}
    question = "Show the page to phones on this network? It is locked with a token."
    if not ask_yes_or_no(question, default=True, attended=flags.attended, flag=flags.web):
        return {"web": False}
    changes: Changes = {"web": True}
    has_default_host = settings.web_host == Settings.web_host
    if has_default_host:
        changes["web_host"] = ALL_INTERFACES
    if len(settings.web_token or "") < SHORTEST_TOKEN_CHARACTERS:
        changes["web_token"] = secrets.token_hex(_TOKEN_BYTES)
    return changes


def _ask_about_fetching(flags: SetupFlags, *, has_recording_ring: bool) -> Changes:
    """Ask whether to fetch a ring's own recordings, if a ring that makes them was chosen.

    This comes last, and may go unanswered, so that a script whose answers end sooner still works.
    """
    if flags.fetches_recordings is not None:
        return {FETCH_SETTING: flags.fetches_recordings}
    if not (has_recording_ring and flags.attended):
        return {}
    question = "Fetch the ring's own recording when it comes off? A lost link then costs nothing."
    try:
        return {FETCH_SETTING: ask_yes_or_no(question, default=True, attended=True)}
    except UsageError:
        return {}
