"""What the page's forms do."""

from urllib.parse import parse_qsl, urlencode

from werkzeug import Request, Response

from eupnea.errors import InputError
from eupnea.person.checklist import Checklist
from eupnea.store.answers import save_checklist
from eupnea.store.locks import check_not_recording
from eupnea.store.tagging import change_tags, mark_treatments
from eupnea.web import forms, uploads
from eupnea.web.access import see_other
from eupnea.web.site import Site, naming


class FormActions:
    def __init__(self, site: Site) -> None:
        self._site, self._store, self._uploads = site, site.store, site.uploads

    def tag(self, request: Request) -> Response:
        night = self._store.get((fields := forms.fields_of(request)).get("id", "")).id
        add, remove = ([fields[name]] if name in fields else [] for name in ("add", "remove"))
        change_tags(self._store, night, add=add, remove=remove)
        for name in fields.keys() & {"treatment", "no_treatment"}:
            mark_treatments(self._store, [fields[name]], is_treatment=name == "treatment")
        return see_other("/#tags") if "home" in fields else _to_night("#tags", id=night)

    def checklist(self, request: Request) -> Response:
        store, row = self._site.find(fields := forms.fields_of(request))
        checklist = Checklist() if "clear" in fields else Checklist.from_form(fields)
        save_checklist(store.data_dir, row, checklist)
        if "report" in fields:
            return see_other(f"/report?{urlencode(parse_qsl(fields['report']))}")
        return _to_night(**naming(fields, row))

    def delete(self, request: Request) -> Response:
        night = forms.fields_of(request).get("id", "")
        # Not by `last`, which a second tap would find to be another night.
        if not (row := self._store.find(night)) or row.id != night:
            raise InputError("There is no such night here. It may have been deleted already.")
        check_not_recording(row, self._store.data_dir)
        self._store.delete(row.id)
        return see_other("/nights")

    def upload(self, request: Request) -> Response:
        size = forms.checked_size(request, uploads.LARGEST_BYTES, "an upload")
        with self._uploads.receiving(size) as folder:
            fields, files = forms.files_of(request, folder.files, folder.spare_bytes)
            key = self._uploads.score(folder, files, fields)
        if self._uploads.refusals(key) or len(self._uploads.store(key).nights()) > 1:
            if fields.get("keep"):
                self._uploads.keep(key, self._store)
            return see_other(f"/uploaded?{urlencode({'upload': key})}")
        return self._keep(key) if fields.get("keep") else _to_night(upload=key)

    def keep(self, request: Request) -> Response:
        return self._keep(forms.fields_of(request).get("upload", ""))

    def _keep(self, key: str) -> Response:
        first, *others = self._uploads.keep(key, self._store)
        self._uploads.discard(key)
        return see_other("/nights") if others else _to_night(id=first)


def _to_night(place: str = "", **which: str) -> Response:
    return see_other(f"/night?{urlencode(which)}{place}")
