"""Whose nights the page shows to a browser, and whom a form is about."""

from collections.abc import Mapping
from urllib.parse import quote, unquote

from werkzeug import Request, Response

from eupnea.errors import InputError, UsageError
from eupnea.history.household_history import HouseholdHistory
from eupnea.person.people import Person
from eupnea.store.household.model import Household

_COOKIE = "eupnea_person"
_REMEMBERED_S = 365 * 86400
NEW_PERSON = "new"
"""The choice, under "Whose night?", of the person whose name is typed beside it."""


def person_shown(request: Request, home: HouseholdHistory) -> Person:
    """Return the person whom the address names, or else the one whom this browser chose last.

    A browser that has chosen nobody gets the person of the latest night.
    """
    household = home.household
    if household.is_home_of_one:
        return household.people[0]
    asked = request.args.get("person")
    if asked:
        person = household.with_id(asked) or household.find(asked)
        if person is None:
            raise InputError("There is no such person here. They may have been removed.")
        return person
    remembered = household.with_id(unquote(request.cookies.get(_COOKIE, "")))
    with_nights = [recording.person for recording in home.recordings if recording.person]
    return remembered or (with_nights[-1] if with_nights else household.people[0])


def remember(response: Response, person: Person) -> Response:
    """Have the browser go on showing this person."""
    value = quote(person.id)
    response.set_cookie(_COOKIE, value, max_age=_REMEMBERED_S, httponly=True, samesite="Lax")
    return response


def person_in_form(fields: Mapping[str, str], household: Household) -> Person:
    """Return the person whom a form names: by a new or known name, by their id, or by default.

    Forms leave the unnamed person's id out, as it lasts only once the household has been saved.
    """
    name = fields.get("new_person", "").strip()
    choice = fields.get("person")
    if name:
        return household.get_or_add(name)
    if choice == NEW_PERSON:
        raise UsageError("Type the name of the person whose night it is.")
    if choice:
        person = household.with_id(choice) or household.find(choice)
        if person is None:
            raise InputError("There is no such person here. They may have been removed.")
        return person
    if household.default_person is None:
        raise UsageError("Say whose it is.")
    return household.default_person
