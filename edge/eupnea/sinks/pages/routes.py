"""What each address of the bedside page shows. Everything but the link comes from the store."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eupnea.errors import InputError
from eupnea.messages import State
from eupnea.settings import Settings
from eupnea.signals import load
from eupnea.sinks.night import NightView, view_concluded, view_stored
from eupnea.sinks.pages import render, render_report
from eupnea.store.locks import sensors_in_use
from eupnea.store.reader import Store
from eupnea.wording import UNSCORED


class Routes:
    def __init__(self, settings: Settings, latest_state: Callable[[], State | None]) -> None:
        self._settings, self._latest_state = settings, latest_state
        self._store = Store(settings.data_dir)

    def answer(self, path: str, query: Mapping[str, str]) -> bytes:
        """Raises InputError for a page that doesn't exist."""
        store = self._store
        match path:
            case "/":
                return render(
                    "home.html",
                    rows=store.nights(),
                    summaries=store.summaries(),
                    together=store.combined(),
                    **self._live(),
                )
            case "/live":
                return render("live.html", **self._live())
            case "/refresh.js":
                return render("refresh.js")
            case "/report":
                row = store.get(query.get("id", "last"))
                return render_report(view_concluded(store, row, self._settings))
            case "/night":
                night = view_stored(store, store.get(query.get("id", "last")))
                try:
                    span = min(max(int(query.get("span", 180)), 30), 3600)
                    at = (
                        min(max(int(query["at"]), 0), int(night.length_s))
                        if "at" in query
                        else None
                    )
                except ValueError:
                    raise InputError("at and span must be whole seconds") from None
                return render("night.html", night=night, at=at, span=span)
        raise InputError("no such page")

    def _live(self) -> dict[str, Any]:
        in_use = sensors_in_use(self._store.data_dir)
        rows = [
            row for row in self._store.nights() if not row.finished and row.sensor_address in in_use
        ]
        nights = [view_stored(self._store, row) for row in rows]
        return {
            "tonight": [(night, _fit(night)) for night in nights],
            "state": self._latest_state(),
        }


def _fit(night: NightView) -> str:
    """Whether the sensor is on properly."""
    recent = night.trace(max(night.length_s - 20, 0), night.length_s).values
    if len(recent) < 3 or not np.isfinite(recent).any():
        return "No signal just now. " + UNSCORED["no_signal"].advice
    return str(load(night.look.fit)(recent, night.minutes))
