"""What the page shows. All but the sensor's link comes from the store."""

import logging
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any
from urllib.parse import urlencode

import numpy as np
from werkzeug import Request, Response

from eupnea.errors import EupneaError, InputError, UsageError
from eupnea.exports.csv_tables import TABLES, file_name_for
from eupnea.history.night_history import NightHistory
from eupnea.messages import State
from eupnea.night_view.traces import FITS, whole_wave
from eupnea.night_view.view import NightView, view_stored
from eupnea.person.tags import SUGGESTED
from eupnea.presentation.html import render, render_span
from eupnea.presentation.sentences.unscored import UNSCORED
from eupnea.store.locks import sensors_in_use
from eupnea.store.records import NightRow
from eupnea.web import uploads
from eupnea.web.site import Query, Site, content, naming, query_of
from eupnea.web.workers import tasks

log = logging.getLogger(__name__)
_SHORTEST_SPAN_S = 30


class Views:
    def __init__(self, site: Site, latest_state: Callable[[], State | None]) -> None:
        self._site, self._store, self._latest_state = site, site.store, latest_state

    def home(self, _: Request) -> Response:
        weeks = NightHistory.of(self._store)
        return self._site.page("home.html", weeks=weeks, **self._tagging(), **self._tonight())

    def live(self, _: Request) -> Response:
        return self._site.page("live.html", **self._tonight())

    def nights(self, _: Request) -> Response:
        return self._site.page("nights.html", weeks=NightHistory.of(self._store))

    def helps(self, _: Request) -> Response:
        return self._site.page("helps.html", weeks=NightHistory.of(self._store))

    def add(self, _: Request) -> Response:
        return self._site.page("add.html", uploads=uploads)

    def script(self, request: Request) -> Response:
        return content(render(request.path[1:]), "text/javascript")

    def night(self, request: Request) -> Response:
        store, row = self._site.find(query := query_of(request))
        longest_s = max(int(row.reached_s), _SHORTEST_SPAN_S)
        span = min(max(_whole(query, "span", 180), _SHORTEST_SPAN_S), longest_s)
        page = self._site.viewers.run(
            tasks.night_page,
            store,
            row,
            form_key=self._site.form_key,
            several="upload" in query and len(store.nights()) > 1,
            which=naming(query, row),
            at=min(_whole(query, "at", 0), longest_s - span) if "at" in query else None,
            span=span,
            **self._tagging(),
        )
        return content(b"".join(page))

    def uploaded(self, request: Request) -> Response:
        key, held = query_of(request).get("upload", ""), self._site.uploads
        return self._site.page(
            "uploaded.html",
            weeks=NightHistory.of(held.store(key)),
            upload=key,
            refusals=held.refusals(key),
            is_kept=key in held.kept,
        )

    def deleting(self, request: Request) -> Response:
        _, row = self._site.find({"id": query_of(request).get("id", "")})
        night = next(each for each in NightHistory.of(self._store).listed if each.row.id == row.id)
        return self._site.page("delete.html", night=night)

    def report(self, request: Request) -> Response:
        site, query = self._site, query_of(request)
        if {"nights", "from", "to"} & query.keys():
            count = _whole(query, "nights", 0) or None
            weeks = NightHistory.of(self._store).between(query.get("from"), query.get("to"), count)
            served = self._served(query, (weeks.latest or weeks.own[-1]).row, "/nights")
            report, name = render_span(weeks, served), "eupnea-nights.html"
        else:
            store, row = site.find(query)
            served = self._served(query, row, f"/night?{urlencode(naming(query, row))}")
            report = b"".join(site.viewers.run(tasks.report, store, row, site.settings, served))
            name = file_name_for(row.id, ".html")
        return content(report, saved_as=None if served else name)

    def _served(self, query: Query, row: NightRow, back: str) -> dict[str, Any] | None:
        """What a report's buttons and checklist need; None if it is to be a file."""
        which = naming(query, row) | {"report": urlencode({**query, "id": row.id})}
        served = {"key": self._site.form_key, "which": which, "back": back}
        return None if "download" in query else served

    def export(self, request: Request) -> Response:
        store, row = self._site.find(query := query_of(request))
        table = None if query.get("format") == "edf" else query.get("table", TABLES[0])
        if table and table not in TABLES:
            raise UsageError(f"no table {table!r}; choose from {', '.join(TABLES)}")
        blocks = self._site.exporters.run(tasks.export, store, row, self._site.settings, table)
        response = content(
            chain([next(blocks)], _broken_off_on_failure(blocks)),  # a refusal comes first
            "text/csv" if table else "application/octet-stream",
            file_name_for(row.id, f"-{table}.csv" if table else ".edf"),
        )
        response.call_on_close(blocks.close)
        return response

    def _tagging(self) -> dict[str, Any]:
        used = [tag for tags in reversed(self._store.tags().values()) for tag in tags]
        offered = {tag.casefold(): tag for tag in (*used, *SUGGESTED, *used)}
        return {"offered_tags": list(offered.values())[:8]}

    def _tonight(self) -> dict[str, Any]:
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


def _broken_off_on_failure(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A download that ends in good order would pass for whole."""
    try:
        yield from blocks
    except (EupneaError, OSError) as error:
        log.warning("A download was broken off: %s", error)
        raise ConnectionAbortedError from error


def _fit(night: NightView) -> str:
    """A sentence on whether the sensor is on properly."""
    recent = whole_wave(night.trace(max(night.length_s - 20, 0), night.length_s)).values
    if len(recent) < 3 or not np.isfinite(recent).any():
        return "No signal just now. " + UNSCORED["no_signal"].advice
    return FITS[night.described.family.model](recent, night.minutes)
