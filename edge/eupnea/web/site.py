"""What the page's views and forms share: the store, the uploads and the workers."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

from werkzeug import Response

from eupnea.errors import InputError
from eupnea.person.people import Person, has_pacemaker
from eupnea.presentation.html import render
from eupnea.rescoring import needs_rescoring
from eupnea.settings import Settings
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.web.responses import content_response
from eupnea.web.uploads import Uploads
from eupnea.web.workers import tasks
from eupnea.web.workers.launcher import ProcessLauncher
from eupnea.web.workers.pool import WorkerPool

Query = Mapping[str, str]
"""The fields of an address's query, or of a form."""

_FORM_KEY_BYTES = 16


class Site:
    """The state of the page, which lasts as long as its server and is shared by all requests."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = Store(settings.data_dir)
        self._launcher = ProcessLauncher()
        self.uploads = Uploads(settings, self._launcher)
        # There are two pools, so that no slow download holds up a page.
        self.page_workers = WorkerPool(
            self._launcher, size=1, busy_message="Another night is being drawn. Try again."
        )
        self.export_workers = WorkerPool(
            self._launcher,
            size=2,
            busy_message="Other downloads are running. Try again after them.",
        )
        self.form_key = secrets.token_urlsafe(_FORM_KEY_BYTES)
        """The CSRF token in each of our forms. Another site can't read it, and so can't send it."""

    def page(self, template: str, **values: Any) -> Response:
        """Return a response with this template, which is given the form key besides the values."""
        return content_response(render(template, form_key=self.form_key, **values))

    def find_night(self, query: Query) -> tuple[Store, NightRow]:
        """Return the store that holds the night which a query names, and that night's row.

        `upload` selects an upload's store in place of the main one. Without `id` it is the last.
        """
        store = self.uploads.store(query["upload"]) if "upload" in query else self.store
        row = store.find(query.get("id", "last"))
        if row is None:
            raise InputError("There is no such night here. It may have been deleted.")
        return store, row

    def rescore_for(self, person: Person, store: Store, rows: Sequence[NightRow]) -> None:
        """Judge nights anew that come to a person who differs in having a pacemaker."""
        pacemaker = has_pacemaker(person, setting=self.settings.pacemaker)
        summaries = store.summaries()
        stale = [row for row in rows if needs_rescoring(summaries.get(row.id), pacemaker=pacemaker)]
        if stale:
            for _ in self.export_workers.run(tasks.rescore, store, stale, pacemaker=pacemaker):
                pass  # it gives no content

    def sweep(self) -> None:
        """Let go of the uploads and the workers that have lain unused."""
        self.uploads.sweep()
        self.page_workers.sweep()
        self.export_workers.sweep()

    def close(self) -> None:
        """Kill the child processes, and then delete the uploads."""
        self._launcher.close()
        self.uploads.close()


def fields_naming_night(query: Query, row: NightRow) -> dict[str, str]:
    """Return the fields by which `Site.find_night` finds again the night that this query found."""
    if "upload" in query:
        return {"upload": query["upload"], "id": row.id}
    return {"id": row.id}


def night_address(**fields: str) -> str:
    """Return the address of the page of the night that these fields name."""
    return f"/night?{urlencode(fields)}"
