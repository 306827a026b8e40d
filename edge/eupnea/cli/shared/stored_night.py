"""A stored night as an argument, and the file that a command makes of it."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from eupnea.settings import Settings
from eupnea.system.private_files import write_private

# Whatever loads NumPy is imported only in the functions, so that `eupnea --help` does not.
if TYPE_CHECKING:
    from eupnea.night_view.view import NightView

log = logging.getLogger(__name__)

Night = Annotated[str, Argument(metavar="[NIGHT]", help="A stored night's id. Default: the last.")]
Out = Annotated[
    Path | None, Option("--out", "-o", metavar="FILE", help="Default: named after the night.")
]


def load_night(night: str, person: str | None, settings: Settings) -> "NightView":
    """Return a stored night with its result. If it was asked for as "last", say which it is."""
    from eupnea.night_view.view import view_concluded
    from eupnea.store.people import night_named
    from eupnea.store.reader import Store

    store = Store(settings.data_dir)
    row = night_named(store, night, person)
    if row.id != night:
        log.info("This is the last stored night, %s. `replay` keeps one only with --save.", row.id)
    return view_concluded(store, row, settings)


def write_out(out: Path | None, night: "NightView", suffix: str, content: Iterable[bytes]) -> None:
    """Write a private file and print its path: `out`, or else the night's id with this suffix."""
    from eupnea.exports.csv_tables import file_name_for

    if out is None:
        out = Path(file_name_for(night.id, suffix))
    write_private(out, content)
    print(out)
