"""What the page's forms do."""

import threading
from collections.abc import Mapping
from urllib.parse import parse_qsl, urlencode

from werkzeug import Request, Response

from eupnea.errors import InputError, UsageError
from eupnea.person.checklist import Checklist
from eupnea.store.locks import check_not_recording
from eupnea.store.tagging import change_tags, mark_treatments
from eupnea.web import forms, uploads, viewer
from eupnea.web.responses import redirect_to
from eupnea.web.site import Site, fields_naming_night, night_address


class FormActions:
    """The handlers of POST requests. Each makes its change, and redirects to the page to show."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._store = site.store
        self._uploads = site.uploads
        self._keep_lock = threading.Lock()

    def tag(self, request: Request) -> Response:
        """Add or remove a night's tag, or say whether a tag is a treatment."""
        fields = forms.read_fields(request)
        row = self._store.get(fields.get("id", ""))
        night_id = row.id
        to_add = [fields["add"]] if "add" in fields else []
        to_remove = [fields["remove"]] if "remove" in fields else []
        change_tags(self._store, night_id, add=to_add, remove=to_remove)
        if "treatment" in fields:
            mark_treatments(self._store, row, [fields["treatment"]], is_treatment=True)
        if "no_treatment" in fields:
            mark_treatments(self._store, row, [fields["no_treatment"]], is_treatment=False)

        page_of_form = "/" if "home" in fields else night_address(id=night_id)
        return redirect_to(f"{page_of_form}#tags")

    def checklist(self, request: Request) -> Response:
        """Save or clear the checklist, and go back to the night or the report that has the form."""
        fields = forms.read_fields(request)
        store, row = self._site.find_night(fields)
        checklist = Checklist() if "clear" in fields else Checklist.from_form(fields)
        with store.changing_household() as household:
            person = household.stated_owner_of(row)
            if person is None:
                raise UsageError("Say first whose night this is. The answers are then theirs.")
            person.checklist = checklist
        if "report" in fields:
            # It holds the report's query. That is encoded anew, since it goes into a header.
            report_query = urlencode(parse_qsl(fields["report"]))
            return redirect_to(f"/report?{report_query}")
        return redirect_to(night_address(**fields_naming_night(fields, row)))

    def delete(self, request: Request) -> Response:
        """Delete the night with exactly this id, unless it is being recorded."""
        night_id = forms.read_fields(request).get("id", "")
        row = self._store.find(night_id)
        # "last" is not accepted, because a second tap would find it to be another night.
        if row is None or row.id != night_id:
            raise InputError("There is no such night here. It may have been deleted already.")
        check_not_recording(row, self._store.data_dir)
        self._store.delete(row.id)
        return redirect_to("/nights")

    def upload(self, request: Request) -> Response:
        """Receive and score an upload, and keep it at once if the form says so.

        A single night is then shown in full. Several, or any beside refused files, are listed.
        """
        size_bytes = forms.checked_size(request, uploads.LARGEST_UPLOAD_BYTES, "an upload")
        with self._uploads.receiving(size_bytes) as folder:
            fields, files = forms.receive_upload(
                request, folder.files, check_room=folder.spare_bytes
            )
            key = self._uploads.score(folder, files, fields)

        should_keep = bool(fields.get("keep"))
        has_refusals = bool(self._uploads.refusals(key))
        if has_refusals or len(self._uploads.store(key).nights()) > 1:
            if should_keep:
                self._copy_into_store(key, fields)  # not discarded, since the list needs it
            return redirect_to(f"/uploaded?{urlencode({'upload': key})}")
        if should_keep:
            return self._move_into_store(key, fields)
        return redirect_to(night_address(upload=key))

    def keep(self, request: Request) -> Response:
        """Keep an upload that was scored earlier."""
        fields = forms.read_fields(request)
        return self._move_into_store(fields.get("upload", ""), fields)

    def _move_into_store(self, key: str, fields: Mapping[str, str]) -> Response:
        """Keep an upload's nights, discard the upload, and redirect to where they are shown."""
        night_ids = self._copy_into_store(key, fields)
        self._uploads.discard(key)
        if len(night_ids) == 1:
            return redirect_to(night_address(id=night_ids[0]))
        response = redirect_to("/nights")
        person = self._store.owner_of(self._store.get(night_ids[0]))
        return viewer.remember(response, person) if person else response

    def _copy_into_store(self, key: str, fields: Mapping[str, str]) -> list[str]:
        """Keep an upload's nights for the person whom the form names, and return their ids."""
        with self._keep_lock:  # a double tap sends two requests
            kept = self._uploads.kept_night_ids(key)
            if kept is not None:
                return kept
            uploaded = self._uploads.store(key)
            with self._store.changing_household() as household:
                person = viewer.person_in_form(fields, household)
            self._site.rescore_for(person, uploaded, uploaded.nights())
            return self._uploads.keep(key, self._store, person)
