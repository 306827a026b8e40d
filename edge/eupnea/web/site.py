"""What the page's views share: the store, the uploads and the workers."""

import secrets
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import quote

from werkzeug import Request, Response

from eupnea.errors import InputError
from eupnea.presentation.html import render
from eupnea.settings import Settings
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.web.uploads import Uploads
from eupnea.web.workers.launcher import ProcessLauncher
from eupnea.web.workers.pool import WorkerPool

Query = Mapping[str, str]


class Site:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.store = settings, Store(settings.data_dir)
        self._children = children = ProcessLauncher()
        self.uploads = Uploads(settings, children)
        # Apart, so that no slow download holds up a page.
        self.viewers = WorkerPool(children, 1, "Another night is being drawn. Try again.")
        self.exporters = WorkerPool(
            children, 2, "Other downloads are running. Try again after them."
        )
        self.form_key = secrets.token_urlsafe(16)
        """The CSRF token in each of our forms. Another site can't read it, and so can't send it."""

    def page(self, template: str, **values: Any) -> Response:
        return content(render(template, form_key=self.form_key, **values))

    def find(self, query: Query) -> tuple[Store, NightRow]:
        """The night that a query or a form names, and the store or the upload that holds it."""
        store = self.uploads.store(query["upload"]) if "upload" in query else self.store
        if not (row := store.find(query.get("id", "last"))):
            raise InputError("There is no such night here. It may have been deleted.")
        return store, row

    def sweep(self) -> None:
        """Let go of the uploads and the workers that have lain unused."""
        for each in (self.uploads, self.viewers, self.exporters):
            each.sweep()

    def close(self) -> None:
        self._children.close()
        self.uploads.close()


def query_of(request: Request) -> Query:
    """The query's fields, without those that a form left empty."""
    return {name: value for name, value in request.args.items() if value}


def naming(query: Query, row: NightRow) -> dict[str, str]:
    """The fields by which `Site.find` finds this night again."""
    return {name: query[name] for name in ("upload",) if name in query} | {"id": row.id}


def content(
    body: Iterable[bytes] | bytes, kind: str = "text/html", saved_as: str | None = None
) -> Response:
    response = Response(body, mimetype=kind)
    if saved_as:
        response.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quote(saved_as)}"
    return response
