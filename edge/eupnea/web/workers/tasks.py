"""What a worker makes of one night. Each of these can mean reading all of its samples."""

from collections.abc import Iterator, Mapping
from typing import Any

from eupnea.exports.csv_tables import to_csv
from eupnea.exports.edf import to_edf
from eupnea.night_view.view import view_concluded, view_stored
from eupnea.presentation.html import render, render_report
from eupnea.settings import Settings
from eupnea.store.reader import Store
from eupnea.store.records import NightRow


def night_page(store: Store, row: NightRow, **values: Any) -> Iterator[bytes]:
    yield render("night.html", night=view_stored(store, row), **values)


def report(
    store: Store, row: NightRow, settings: Settings, served: Mapping[str, Any] | None
) -> Iterator[bytes]:
    yield render_report(view_concluded(store, row, settings), served)


def export(store: Store, row: NightRow, settings: Settings, table: str | None) -> Iterator[bytes]:
    """One table as CSV, or with none the night as EDF."""
    night = view_concluded(store, row, settings)
    return to_csv(night, table) if table else to_edf(night)
