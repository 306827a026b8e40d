"""What the page's forms do."""

from urllib.parse import parse_qsl, urlencode

from werkzeug import Request, Response

from eupnea.errors import InputError
from eupnea.person.checklist import Checklist
from eupnea.store.answers import save_checklist
from eupnea.store.locks import check_not_recording
from eupnea.store.tagging import change_tags, mark_treatments
from eupnea.web import forms, uploads
from eupnea.web.responses import redirect_to
from eupnea.web.site import Site, fields_naming_night, night_address


class FormActions:
    """The handlers of POST requests. Each makes its change, and redirects to the page to show."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._store = site.store
        self._uploads = site.uploads

    def tag(self, request: Request) -> Response:
        """Add or remove a night's tag, or say whether a tag is a treatment."""
        fields = forms.read_fields(request)
        night_id = self._store.get(fields.get("id", "")).id
        to_add = [fields["add"]] if "add" in fields else []
        to_remove = [fields["remove"]] if "remove" in fields else []
        change_tags(self._store, night_id, add=to_add, remove=to_remove)
        if "treatment" in fields:
            mark_treatments(self._store, [fields["treatment"]], is_treatment=True)
        if "no_treatment" in fields:
            mark_treatments(self._store, [fields["no_treatment"]], is_treatment=False)

        page_of_form = "/" if "home" in fields else night_address(id=night_id)
        return redirect_to(f"{page_of_form}#tags")

    def checklist(self, request: Request) -> Response:
        """Save or clear the checklist, and go back to the night or the report that has the form."""
        fields = forms.read_fields(request)
        store, row = self._site.find_night(fields)
        checklist = Checklist() if "clear" in fields else Checklist.from_form(fields)
        save_checklist(store.data_dir, row, checklist)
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
                self._uploads.keep(key, self._store)  # not discarded, since the list needs it
            return redirect_to(f"/uploaded?{urlencode({'upload': key})}")
        if should_keep:
            return self._move_into_store(key)
        return redirect_to(night_address(upload=key))

    def keep(self, request: Request) -> Response:
        """Keep an upload that was scored earlier."""
        key = forms.read_fields(request).get("upload", "")
        return self._move_into_store(key)

    def _move_into_store(self, key: str) -> Response:
        """Keep an upload's nights, discard the upload, and redirect to where they are shown."""
        night_ids = self._uploads.keep(key, self._store)
        self._uploads.discard(key)
        if len(night_ids) > 1:
            return redirect_to("/nights")
        return redirect_to(night_address(id=night_ids[0]))
