"""What a worker does for the page. Each task can mean reading all of a night's samples."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from eupnea.backup import restoring
from eupnea.backup.writing import Backup
from eupnea.errors import FileError, UsageError
from eupnea.exports.csv_tables import to_csv
from eupnea.exports.edf import to_edf
from eupnea.night_view.view import view_concluded, view_stored
from eupnea.presentation.html import render, render_report
from eupnea.rescoring import rescore_for_pacemaker
from eupnea.settings import Settings
from eupnea.store.reader import Store
from eupnea.store.records import NightRow


def night_page(store: Store, row: NightRow, **template_values: Any) -> Iterator[bytes]:
    """Yield the night's page as one block."""
    yield render("night.html", night=view_stored(store, row), **template_values)


def report(
    store: Store, row: NightRow, settings: Settings, served: Mapping[str, Any] | None
) -> Iterator[bytes]:
    """Yield the night's report as one block. `served` is None for one that is to be a file."""
    yield render_report(view_concluded(store, row, settings), served)


def export(store: Store, row: NightRow, settings: Settings, table: str | None) -> Iterator[bytes]:
    """Return the blocks of one table as CSV or, with no table, of the whole night as EDF."""
    night = view_concluded(store, row, settings)
    if table:
        return to_csv(night, table)
    return to_edf(night)


def backup(store: Store, settings: Settings) -> Iterator[bytes]:
    """Yield a backup of the store."""
    return Backup(store, settings).pieces()


def restore(path: Path, store: Store, person: str | None) -> Iterator[bytes]:
    """Restore a backup, and yield a sentence on what that did."""
    try:
        yield restoring.restore(path, store, person).describe().encode()
    except FileError as error:  # its path is the server's, and means nothing to the sender
        raise UsageError(f"That file can't be restored: {error.cause}") from error


def rescore(store: Store, rows: Sequence[NightRow], *, pacemaker: bool) -> Iterator[bytes]:
    """Judge these nights anew where their person differs in having a pacemaker. Yield nothing."""
    for row in rows:
        rescore_for_pacemaker(store, row, pacemaker=pacemaker)
    return iter(())
