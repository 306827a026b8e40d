"""What each address of the bedside page shows or does. All but the link comes from the store."""

import secrets
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

import numpy as np

from eupnea.errors import InputError, UsageError
from eupnea.messages import State
from eupnea.settings import Settings
from eupnea.signals import load
from eupnea.sinks.export import TABLES, file_name_for, to_csv
from eupnea.sinks.night import NightView, view_concluded, view_stored
from eupnea.sinks.pages import render, render_report, render_span, uploads
from eupnea.sinks.pages.forms import Form
from eupnea.sinks.weeks import Weeks
from eupnea.store.copying import copy_night
from eupnea.store.locks import sensors_in_use
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.tagging import change_tags
from eupnea.tags import SUGGESTED
from eupnea.wording import UNSCORED

CHANGING = ("/tag", "/upload", "/keep")
_SHORTEST_SPAN_S = 30
Query = Mapping[str, str]


@dataclass(frozen=True)
class Page:
    content: bytes
    kind: str = "text/html; charset=utf-8"
    saved_as: str | None = None


class Routes:
    def __init__(self, settings: Settings, latest_state: Callable[[], State | None]) -> None:
        self._settings, self._latest_state = settings, latest_state
        self._store = Store(settings.data_dir)
        self.uploads = uploads.Uploads(settings)
        self._keeping = threading.Lock()
        self._kept: dict[str, str] = {}
        self.form_key = secrets.token_urlsafe(16)
        """In every form of ours. Another site can't read it, and so can't send it."""

    def page(self, template: str, **values: Any) -> Page:
        return Page(render(template, form_key=self.form_key, **values))

    def answer(self, path: str, query: Query) -> Page:
        """Raises InputError for a page that doesn't exist."""
        match path:
            case "/":
                weeks = Weeks.of(self._store)
                return self.page("home.html", weeks=weeks, **self._tagging(), **self._live())
            case "/live":
                return self.page("live.html", **self._live())
            case "/nights":
                return self.page("nights.html", weeks=Weeks.of(self._store))
            case "/helps":
                return self.page("helps.html", weeks=Weeks.of(self._store))
            case "/add":
                return self.page("add.html", uploads=uploads)
            case "/refresh.js" | "/touch.js":
                return Page(render(path[1:]), "text/javascript; charset=utf-8")
            case "/night":
                return self._night(query)
            case "/report" if {"nights", "from", "to"} & query.keys():
                count = _whole(query, "nights", 0) or None
                weeks = Weeks.of(self._store).between(query.get("from"), query.get("to"), count)
                name = "eupnea-nights.html" if "download" in query else None
                return Page(render_span(weeks), saved_as=name)
            case "/report":
                night = view_concluded(*self._find(query), self._settings)
                name = file_name_for(night, ".html") if "download" in query else None
                return Page(render_report(night), saved_as=name)
            case "/export":
                return _export(view_concluded(*self._find(query), self._settings), query)
        raise InputError("no such page")

    def change(self, path: str, form: Form) -> str:
        """Gives the address to go on to."""
        if path == "/upload":
            form.limit(uploads.LARGEST_BYTES, "an upload")
            with self.uploads.receiving(form.size) as folder:
                fields, files = form.files(folder)
                key = self.uploads.score(files, fields)
            return self._keep(key) if fields.get("keep") else f"/night?{urlencode({'upload': key})}"
        fields = form.fields()
        if path == "/keep":
            return self._keep(fields.get("upload", ""))
        night = self._store.get(fields.get("id", "")).id
        add, remove = ([fields[name]] if name in fields else [] for name in ("add", "remove"))
        change_tags(self._store, night, add=add, remove=remove)
        return "/#tags" if "home" in fields else f"/night?{urlencode({'id': night})}#tags"

    def _keep(self, key: str) -> str:
        with self._keeping:  # a double tap sends two
            if not (night := self._kept.get(key)):
                source = self.uploads.store(key)
                night = self._kept[key] = copy_night(source.get("last"), source, self._store)
                self.uploads.discard(key)
        return f"/night?{urlencode({'id': night})}"

    def _find(self, query: Query) -> tuple[Store, NightRow]:
        store = self.uploads.store(query["upload"]) if "upload" in query else self._store
        if not (row := store.find(query.get("id", "last"))):
            raise InputError("There is no such night here. It may have been deleted.")
        return store, row

    def _night(self, query: Query) -> Page:
        night = view_stored(*self._find(query))
        longest_s = max(int(night.length_s), _SHORTEST_SPAN_S)
        span = min(max(_whole(query, "span", 180), _SHORTEST_SPAN_S), longest_s)
        at = min(_whole(query, "at", 0), longest_s - span) if "at" in query else None
        which = {"upload": query["upload"]} if "upload" in query else {"id": night.id}
        return self.page(
            "night.html", night=night, which=which, at=at, span=span, **self._tagging()
        )

    def _tagging(self) -> dict[str, Any]:
        used = [tag for tags in reversed(self._store.tags().values()) for tag in tags]
        offered = {tag.casefold(): tag for tag in (*used, *SUGGESTED, *used)}
        return {"offered_tags": list(offered.values())[:8]}

    def _live(self) -> dict[str, Any]:
        in_use = sensors_in_use(self._store.data_dir)
        rows = [row for row in self._store.unfinished() if row.sensor_address in in_use]
        nights = [view_stored(self._store, row) for row in rows]
        return {
            "tonight": [(night, _fit(night)) for night in nights],
            "state": self._latest_state(),
        }


def _whole(query: Query, name: str, default: int) -> int:
    try:
        return max(int(query.get(name, default)), 0)
    except ValueError:
        raise InputError(f"{name} must be a whole number") from None


def _export(night: NightView, query: Query) -> Page:
    if query.get("format") == "edf":
        from eupnea.sinks.edf_export import to_edf

        return Page(to_edf(night), "application/octet-stream", file_name_for(night, ".edf"))
    if (table := query.get("table", TABLES[0])) not in TABLES:
        raise UsageError(f"no table {table!r}; choose from {', '.join(TABLES)}")
    name = file_name_for(night, f"-{table}.csv")
    return Page(to_csv(night, table), "text/csv; charset=utf-8", name)


def _fit(night: NightView) -> str:
    """Whether the sensor is on properly."""
    recent = night.trace(max(night.length_s - 20, 0), night.length_s).values
    if len(recent) < 3 or not np.isfinite(recent).any():
        return "No signal just now. " + UNSCORED["no_signal"].advice
    return str(load(night.look.fit)(recent, night.minutes))
