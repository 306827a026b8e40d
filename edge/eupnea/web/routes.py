"""The page's addresses."""

from collections.abc import Callable

from werkzeug.routing import Map, Rule

from eupnea.messages import State
from eupnea.settings import Settings
from eupnea.web.backup_pages import BackupPages
from eupnea.web.form_actions import FormActions
from eupnea.web.people_pages import PeoplePages
from eupnea.web.site import Site
from eupnea.web.views import Views


class Routes:
    """The page's URL map, and the site behind it. Each endpoint is the method that handles it."""

    def __init__(self, settings: Settings, latest_state: Callable[[], State | None]) -> None:
        self.site = Site(settings)
        views = Views(self.site, latest_state)
        actions = FormActions(self.site)
        people = PeoplePages(self.site)
        backups = BackupPages(self.site)
        get_handlers = {
            "/": views.home,
            "/live": views.live,
            "/nights": views.nights,
            "/helps": views.what_helps,
            "/add": views.upload_form,
            "/refresh.js": views.script,
            "/touch.js": views.script,
            "/night": views.night,
            "/uploaded": views.uploaded,
            "/delete": views.confirm_deletion,
            "/report": views.report,
            "/export": views.export,
            "/people": people.people,
            "/remove-person": people.confirm_removal,
            "/backup": backups.backup,
        }
        post_handlers = {
            "/tag": actions.tag,
            "/checklist": actions.checklist,
            "/delete": actions.delete,
            "/upload": actions.upload,
            "/keep": actions.keep,
            "/person": people.save_person,
            "/remove-person": people.remove_person,
            "/give": people.give,
            "/treatment": people.treatment,
            "/treatment-in-night": people.treatment_in_night,
            "/restore": backups.restore,
        }
        rules = []
        for path, view in get_handlers.items():
            rules.append(Rule(path, endpoint=view, methods=["GET"]))
        for path, action in post_handlers.items():
            rules.append(Rule(path, endpoint=action, methods=["POST"]))
        self.map = Map(rules, merge_slashes=False)
