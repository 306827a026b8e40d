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
    json: options.Json = False,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """List or delete stored nights."""
    from eupnea.history.night_history import NightHistory
    from eupnea.presentation.terminal import listing
    from eupnea.store.reader import Store

    store = Store(load_settings(config, data_dir=data_dir).data_dir)
    if delete:
        _delete(store, delete)
        return
    history = NightHistory.of(store)
    if compare and json:
        listing.print_what_helps_as_json(history)
    elif compare:
        listing.print_what_helps(history)
    elif json:
        listing.print_listing_as_json(history)
    else:
        listing.print_listing(history)


def _delete(store: "Store", names: list[str]) -> None:
    """Delete all these nights, or none if one is unknown or still being recorded."""
    from eupnea.store.locks import check_not_recording

    rows = [store.get(name) for name in names]
    for row in rows:
        check_not_recording(row, store.data_dir)
    for row in rows:
        store.delete(row.id)
        print(f"Deleted {row.id}")
