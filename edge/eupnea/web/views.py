"""What the page shows. All but the sensor's link comes from the store."""

from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlencode

import numpy as np
from werkzeug import Request, Response

from eupnea.errors import InputError, UsageError
from eupnea.exports.csv_tables import TABLES, file_name_for
from eupnea.history.household_history import HouseholdHistory
from eupnea.history.stored_recording import StoredRecording
from eupnea.messages import State
from eupnea.night_view.traces import FIT_DESCRIPTIONS, whole_wave
from eupnea.night_view.view import NightView, view_of_samples
from eupnea.person.tags import SUGGESTED_TAGS
from eupnea.presentation.html import render, render_span
from eupnea.presentation.sentences.unscored import UNSCORED
from eupnea.store.locks import sensors_in_use
from eupnea.store.records import NightRow
from eupnea.web import uploads, viewer
from eupnea.web.responses import content_response, streamed_download
from eupnea.web.site import Query, Site, fields_naming_night, night_address
from eupnea.web.workers import tasks

_SHORTEST_ZOOM_S = 30
_DEFAULT_ZOOM_S = 180
_MOST_OFFERED_TAGS = 8
_FIT_WINDOW_S = 20
"""How much of the latest signal is used to tell whether the sensor is on properly."""
_FEWEST_SAMPLES_FOR_FIT = 3


class Views:
    """The handlers of GET requests. Those that read a whole night leave that to a worker."""

    def __init__(self, site: Site, latest_state: Callable[[], State | None]) -> None:
        self._site = site
        self._store = site.store
        self._latest_state = latest_state

    def home(self, request: Request) -> Response:
        """Show one person's last night and trend, and any night that is being recorded."""
        return self._page_of_person(
            request, "home.html", tonight=self._nights_being_recorded(), state=self._latest_state()
        )

    def live(self, _: Request) -> Response:
        """Give the part of the home page that shows tonight, which the browser polls."""
        return self._site.page(
            "live.html", tonight=self._nights_being_recorded(), state=self._latest_state()
        )

    def nights(self, request: Request) -> Response:
        """List all of one person's nights."""
        return self._page_of_person(request, "nights.html")

    def what_helps(self, request: Request) -> Response:
        """Compare one person's nights by their treatments and tags, and by body position."""
        return self._page_of_person(request, "helps.html")

    def _page_of_person(self, request: Request, template: str, **values: Any) -> Response:
        """Return a page on the nights of whoever this browser has chosen, and keep a choice."""
        home = HouseholdHistory.of(self._store)
        person = viewer.person_shown(request, home)
        history = home.history_of(person)
        response = self._site.page(
            template,
            history=history,
            household=home.household,
            offered_tags=_offered_tags(history.recordings),
            **values,
        )
        return viewer.remember(response, person) if "person" in request.args else response

    def upload_form(self, _: Request) -> Response:
        """Show the form that adds a file. It reads its limits from the `uploads` module."""
        return self._site.page("add.html", uploads=uploads, household=self._store.household())

    def script(self, request: Request) -> Response:
        """Give one of the page's scripts, each of which is the template of the same name."""
        template = request.path.removeprefix("/")
        return content_response(render(template), "text/javascript")

    def night(self, request: Request) -> Response:
        """Show one night. With `at`, it is zoomed in on `span` seconds from that time."""
        query = _query_of(request)
        store, row = self._site.find_night(query)
        zoom_start_s, zoom_span_s = _zoom_within_night(query, row)
        is_one_of_several_uploaded = "upload" in query and len(store.nights()) > 1
        home = HouseholdHistory.of(self._store)
        person = None if "upload" in query else home.recording(row.id).person
        blocks = self._site.page_workers.run(
            tasks.night_page,
            store,
            row,
            form_key=self._site.form_key,
            several=is_one_of_several_uploaded,
            which=fields_naming_night(query, row),
            at=zoom_start_s,
            span=zoom_span_s,
            household=home.household,
            offered_tags=_offered_tags(home.recordings_of(person) if person else []),
        )
        response = content_response(b"".join(blocks))
        if person and not home.household.is_home_of_one:
            viewer.remember(response, person)  # so that the menu leads on to the same person
        return response

    def uploaded(self, request: Request) -> Response:
        """List the nights of an upload, and say why some of its files gave none."""
        key = _query_of(request).get("upload", "")
        uploaded = HouseholdHistory.of(self._site.uploads.store(key))
        return self._site.page(
            "uploaded.html",
            history=uploaded.history_of(uploaded.household.get(None)),
            household=self._store.household(),
            upload=key,
            refusals=self._site.uploads.refusals(key),
            is_kept=self._site.uploads.is_kept(key),
        )

    def confirm_deletion(self, request: Request) -> Response:
        """Ask whether to delete a night of the main store."""
        night_id = _query_of(request).get("id", "")
        _, row = self._site.find_night({"id": night_id})
        night = HouseholdHistory.of(self._store).recording(row.id)
        return self._site.page("delete.html", night=night)

    def report(self, request: Request) -> Response:
        """Show the report on one night or on a span of them; with `download`, as a file."""
        query = _query_of(request)
        is_span = "nights" in query or "from" in query or "to" in query
        if is_span:
            report = self._span_report(request)
            file_name = "eupnea-nights.html"
        else:
            store, row = self._site.find_night(query)
            back = night_address(**fields_naming_night(query, row))
            controls = self._report_controls(query, row, back)
            blocks = self._site.page_workers.run(
                tasks.report, store, row, self._site.settings, controls
            )
            report = b"".join(blocks)
            file_name = file_name_for(row.id, ".html")
        return content_response(report, download_name=file_name if "download" in query else None)

    def _span_report(self, request: Request) -> bytes:
        """Return the report on the nights that `from`, `to` and `nights` select."""
        query = _query_of(request)
        night_count = _whole_number(query, "nights", default=0)
        home = HouseholdHistory.of(self._store)
        history = home.history_of(viewer.person_shown(request, home)).between(
            query.get("from"), query.get("to"), night_count if night_count > 0 else None
        )
        night_for_checklist = history.latest or history.own_recordings[-1]
        controls = self._report_controls(query, night_for_checklist.row, back="/nights")
        return render_span(history, controls)

    def _report_controls(self, query: Query, row: NightRow, back: str) -> dict[str, Any] | None:
        """Return what a report's buttons and checklist form need, or None if it is to be a file."""
        if "download" in query:
            return None
        hidden_fields = fields_naming_night(query, row)
        # The query by which saving the checklist leads back to this report.
        hidden_fields["report"] = urlencode({**query, "id": row.id})
        return {"key": self._site.form_key, "which": hidden_fields, "back": back}

    def export(self, request: Request) -> Response:
        """Stream a night as a download: one table as CSV, or with `format=edf` all as EDF."""
        query = _query_of(request)
        store, row = self._site.find_night(query)
        if query.get("format") == "edf":
            table = None
            mimetype = "application/octet-stream"
            suffix = ".edf"
        else:
            table = query.get("table", TABLES[0])
            if table not in TABLES:
                raise UsageError(f"no table {table!r}; choose from {', '.join(TABLES)}")
            mimetype = "text/csv"
            suffix = f"-{table}.csv"

        blocks = self._site.export_workers.run(tasks.export, store, row, self._site.settings, table)
        return streamed_download(blocks, mimetype, file_name_for(row.id, suffix))

    def _nights_being_recorded(self) -> list[tuple[NightView, str]]:
        """Return each night that a process is recording, with a sentence on its sensor's fit."""
        addresses_in_use = sensors_in_use(self._store.data_dir)
        nights = []
        for row in self._store.unfinished():
            if row.sensor_address in addresses_in_use:
                night = view_of_samples(self._store, row)
                nights.append((night, _describe_fit(night)))
        return nights


def _offered_tags(recordings: Sequence[StoredRecording]) -> list[str]:
    """Return the tags to offer for one tap: a person's own, and then our suggestions."""
    spellings = {}
    for recording in reversed(recordings):
        for tag in recording.tags:
            spellings[tag.casefold()] = tag
    for tag in SUGGESTED_TAGS:
        spellings.setdefault(tag.casefold(), tag)
    return list(spellings.values())[:_MOST_OFFERED_TAGS]


def _query_of(request: Request) -> Query:
    """Return the fields of the request's query, without those that a form left empty."""
    return {name: value for name, value in request.args.items() if value}


def _whole_number(query: Query, name: str, *, default: int) -> int:
    """Return a field of the query as a whole number. A negative one counts as 0."""
    try:
        number = int(query.get(name, default))
    except ValueError:
        raise InputError(f"{name} must be a whole number") from None
    return max(number, 0)


def _zoom_within_night(query: Query, row: NightRow) -> tuple[int | None, int]:
    """Return the start and the length in seconds of the zoom, made to fit into the night.

    The start is None if the query asks for no zoom.
    """
    longest_span_s = max(int(row.reached_s), _SHORTEST_ZOOM_S)
    asked_span_s = _whole_number(query, "span", default=_DEFAULT_ZOOM_S)
    span_s = min(max(asked_span_s, _SHORTEST_ZOOM_S), longest_span_s)
    if "at" not in query:
        return None, span_s
    latest_start_s = longest_span_s - span_s
    start_s = min(_whole_number(query, "at", default=0), latest_start_s)
    return start_s, span_s


def _describe_fit(night: NightView) -> str:
    """Return a sentence on whether the sensor is on properly, going by its latest signal."""
    window_start_s = max(night.length_s - _FIT_WINDOW_S, 0)
    recent_values = whole_wave(night.trace(window_start_s, night.length_s)).values
    if len(recent_values) < _FEWEST_SAMPLES_FOR_FIT or not np.isfinite(recent_values).any():
        return "No signal just now. " + UNSCORED["no_signal"].advice
    describe = FIT_DESCRIPTIONS[night.main_signal.family.model]
    return describe(recent_values, night.minutes)
