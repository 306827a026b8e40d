"""The pages and forms about people and their treatments."""

from collections.abc import Mapping

from werkzeug import Request, Response

from eupnea.errors import UsageError
from eupnea.history.household_history import HouseholdHistory
from eupnea.history.stored_recording import evening_of
from eupnea.person import treatment as periods
from eupnea.person.people import Person
from eupnea.store.people import erase_person, nights_of
from eupnea.web import forms, viewer
from eupnea.web.responses import redirect_to
from eupnea.web.site import Site, night_address


class PeoplePages:
    """The handlers of `/people` and of the forms on it."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._store = site.store

    def people(self, _: Request) -> Response:
        """Show everyone with their treatments, the nights that nobody has claimed, and backups."""
        home = HouseholdHistory.of(self._store)
        return self._site.page("people.html", home=home, pacemaker=self._site.settings.pacemaker)

    def save_person(self, request: Request) -> Response:
        """Add a person, or save someone's name, age, sex and pacemaker."""
        fields = forms.read_fields(request)
        with self._store.changing_household() as household:
            if "add" in fields:
                household.add(fields["add"])
            elif "save" in fields:
                person = viewer.person_in_form(fields, household)
                if "name" in fields:
                    household.rename(person, fields["name"])
                _set_details(person, fields, pacemaker_setting=self._site.settings.pacemaker)
        return redirect_to("/people")

    def confirm_removal(self, request: Request) -> Response:
        """Ask whether to erase a person."""
        person = viewer.person_in_form(request.args, self._store.household())
        night_count = len(nights_of(self._store, person))
        return self._site.page("remove_person.html", person=person, night_count=night_count)

    def remove_person(self, request: Request) -> Response:
        """Erase the person with exactly this id. A second tap must not find someone else."""
        person = self._store.household().with_id(forms.read_fields(request).get("person"))
        if person is None:
            raise UsageError("There is no such person here. They may have been removed already.")
        erase_person(self._store, person)
        return redirect_to("/people")

    def give(self, request: Request) -> Response:
        """Give a night to a person; with `sensor`, also its sensor and that one's other nights."""
        fields = forms.read_fields(request)
        row = self._store.get(fields.get("id", ""))
        with self._store.changing_household() as household:
            person = viewer.person_in_form(fields, household)
            nights = self._store.nights()
            given = [row]
            if "sensor" in fields and row.origin == "live":
                waiting = [night for night in nights if not household.stated_owner_of(night)]
                household.give_sensor(row.sensor, person, nights)
                given += [night for night in waiting if household.stated_owner_of(night)]
            household.give_night(row, person)
        self._site.rescore_for(person, self._store, given)
        address = "/people" if "sensor" in fields else night_address(id=row.id)
        return viewer.remember(redirect_to(address), person)

    def treatment(self, request: Request) -> Response:
        """Note a period of treatment, or forget one."""
        fields = forms.read_fields(request)
        name = fields.get("name", "")
        with self._store.changing_household() as household:
            person = viewer.person_in_form(fields, household)
            if "remove" in fields:
                first = periods.parse_evening(fields["remove"])
                person.treatments = [
                    period
                    for period in person.treatments
                    if not (period.is_named(name) and period.first == first)
                ]
            else:
                dates = (fields.get("from"), fields.get("to"))
                person.treatments = periods.with_dates(person.treatments, name, *dates)
        return redirect_to("/people")

    def treatment_in_night(self, request: Request) -> Response:
        """Say that a period's treatment was left off in one night, or was used after all."""
        fields = forms.read_fields(request)
        row = self._store.get(fields.get("id", ""))
        name = fields.get("used") or fields.get("not_used", "")
        with self._store.changing_household() as household:
            person = household.stated_owner_of(row)
            if person is None or row.start is None:
                raise UsageError("This night has no person or no date, and so lies in no period.")
            person.treatments = periods.with_exception(
                person.treatments, name, evening_of(row.start), was_used="used" in fields
            )
        return redirect_to("/" if "home" in fields else night_address(id=row.id))


def _set_details(person: Person, fields: Mapping[str, str], *, pacemaker_setting: bool) -> None:
    """Take over a form's age, sex and pacemaker. An empty field clears its answer."""
    try:
        person.set_age(int(fields["age"]) if "age" in fields else None)
    except ValueError:
        raise UsageError("The age must be a whole number.") from None
    person.set_sex(fields.get("sex"))
    is_ticked = "pacemaker" in fields
    # Left as the setting has it, it goes on following the setting.
    if person.pacemaker is not None or is_ticked != pacemaker_setting:
        person.pacemaker = is_ticked
