"""`eupnea nights`: lists, compares or deletes stored nights.

The work is imported inside the functions, so that `eupnea --help` starts at once.
"""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.settings import load_settings

if TYPE_CHECKING:
    from eupnea.store.reader import Store


def nights(
    delete: Annotated[
        list[str] | None, Option(metavar="NIGHT", help="Delete this night, for good.")
    ] = None,
    compare: Annotated[
        bool, Option("--compare", help="Compare tagged nights with the rest, and body positions.")
    ] = False,
    person: options.PersonName = None,
    json: options.Json = False,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """List or delete stored nights."""
    from eupnea.history.household_history import HouseholdHistory
    from eupnea.presentation.terminal import listing
    from eupnea.store.reader import Store

    store = Store(load_settings(config, data_dir=data_dir).data_dir)
    if delete:
        _delete(store, delete, person)
        return
    home = HouseholdHistory.of(store)
    if compare:
        history = home.history_of(home.household.get(person))
        if json:
            listing.print_what_helps_as_json(history)
        else:
            listing.print_what_helps(history)
        return
    only = None if person is None else home.household.get(person)
    if json:
        listing.print_listing_as_json(home, only)
    else:
        listing.print_listing(home, only)


def _delete(store: "Store", names: list[str], person: str | None) -> None:
    """Delete all these nights, or none if one is unknown or still being recorded."""
    from eupnea.store.locks import check_not_recording
    from eupnea.store.people import night_named

    rows = [night_named(store, name, person) for name in names]
    for row in rows:
        check_not_recording(row, store.data_dir)
    for row in rows:
        store.delete(row.id)
        print(f"Deleted {row.id}")
