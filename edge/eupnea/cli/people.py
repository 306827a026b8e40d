"""The command `eupnea people`, which lists and changes the people of a home.

The work is imported inside the functions, so that `eupnea --help` starts at once.
"""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.errors import UsageError
from eupnea.settings import load_settings

if TYPE_CHECKING:
    from eupnea.store.reader import Store


def people(
    person: Annotated[
        str | None, Option(metavar="NAME", help="Whom to change. Default: the one without a name.")
    ] = None,
    add: Annotated[str | None, Option(metavar="NAME", help="Add a person.")] = None,
    rename: Annotated[str | None, Option(metavar="NAME", help="Give them this name.")] = None,
    sensor: Annotated[
        list[str] | None,
        Option(metavar="ADDRESS|NAME", help="Give them a sensor, and its unclaimed nights."),
    ] = None,
    night: Annotated[list[str] | None, Option(metavar="ID", help="Give them a night.")] = None,
    age: Annotated[int | None, Option(help="Their age, for reports.")] = None,
    sex: Annotated[str | None, Option(metavar="female|male|other", help="For reports.")] = None,
    pacemaker: Annotated[
        bool | None, Option("--pacemaker/--no-pacemaker", help="Whether they have one.")
    ] = None,
    remove: Annotated[
        str | None, Option(metavar="NAME", help="Erase a person with all their nights, for good.")
    ] = None,
    yes: Annotated[bool, Option("--yes", "-y", help="Don't ask before erasing.")] = False,
    json: options.Json = False,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """List, add, rename or remove people, and give them sensors and nights."""
    from eupnea.history.household_history import HouseholdHistory
    from eupnea.person.people import has_pacemaker
    from eupnea.presentation.terminal.people import print_people, print_people_as_json
    from eupnea.rescoring import rescore_for_pacemaker
    from eupnea.store.people import sensor_called
    from eupnea.store.reader import Store

    settings = load_settings(config, data_dir=data_dir)
    store = Store(settings.data_dir)
    changes = (add, rename, sensor, night, age, sex, pacemaker)
    has_changes = any(change is not None for change in changes)
    if remove is not None and (has_changes or person):
        raise UsageError("--remove goes by itself")
    if add is not None and person is not None:
        raise UsageError("--add names the person; leave out --person")

    if remove is not None:
        _remove(store, remove, is_confirmed=yes)
    elif has_changes:
        rows = [store.get(name) for name in night or []]
        with store.changing_household() as household:
            changed = household.get(person) if add is None else household.add(add)
            if rename is not None:
                household.rename(changed, rename)
            if age is not None:
                changed.set_age(age)
            if sex is not None:
                changed.set_sex(sex)
            if pacemaker is not None:
                changed.pacemaker = pacemaker
            for text in sensor or []:
                household.give_sensor(
                    sensor_called(store, household, text), changed, store.nights()
                )
            for row in rows:
                household.give_night(row, changed)
        for row in rows:
            is_paced = has_pacemaker(changed, setting=settings.pacemaker)
            rescore_for_pacemaker(store, row, pacemaker=is_paced)

    home = HouseholdHistory.of(store)
    if json:
        print_people_as_json(home)
    else:
        print_people(home)


def _remove(store: "Store", name: str, *, is_confirmed: bool) -> None:
    """Erase a person, once that has been confirmed by the flag or by an answer."""
    from eupnea.presentation.sentences.numbers import format_count
    from eupnea.store.people import erase_person, nights_of

    person = store.household().get(name)
    nights = format_count(len(nights_of(store, person)), "night")
    if not is_confirmed:
        question = f"Erase {person.name}, with their {nights} and answers, for good? [y/N] "
        print(question, end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise UsageError("nobody is removed; answer yes, or give --yes")
    erase_person(store, person)
    print(f"Erased {person.name} and {nights}.", file=sys.stderr)
    for path in sorted(store.data_dir.glob("damaged-*.sqlite")):
        print(f"{path} may still hold their nights, and so may backups.", file=sys.stderr)
