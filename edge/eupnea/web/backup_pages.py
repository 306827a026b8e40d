"""Downloads a backup from the page, and restores one that is uploaded."""

from datetime import date

from werkzeug import Request, Response

from eupnea.errors import UsageError
from eupnea.web import forms
from eupnea.web.responses import streamed_download
from eupnea.web.site import Site
from eupnea.web.workers import tasks
from eupnea.web.workers.launcher import LARGEST_FILE_BYTES


class BackupPages:
    """The handlers of `/backup` and `/restore`. Child processes do the work of both."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._store = site.store

    def backup(self, _: Request) -> Response:
        """Stream a backup as a download."""
        blocks = self._site.export_workers.run(tasks.backup, self._store, self._site.settings)
        return streamed_download(blocks, "application/zip", f"eupnea-backup-{date.today()}.zip")

    def restore(self, request: Request) -> Response:
        """Receive a backup, restore it, and say what that did."""
        size_bytes = forms.checked_size(request, LARGEST_FILE_BYTES, "a backup")
        with self._site.uploads.receiving(size_bytes) as folder:
            fields, files = forms.receive_upload(
                request, folder.files, check_room=folder.spare_bytes
            )
            if len(files) != 1:
                raise UsageError("Choose one backup.")
            person = fields.get("name", "").strip() or None
            blocks = self._site.export_workers.run(tasks.restore, files[0], self._store, person)
            outcome = b"".join(blocks)
        return self._site.page("restored.html", outcome=outcome.decode())
