"""The page's addresses."""

from collections.abc import Callable

from werkzeug.routing import Map, Rule

from eupnea.messages import State
from eupnea.settings import Settings
from eupnea.web.form_actions import FormActions
from eupnea.web.site import Site
from eupnea.web.views import Views


class Routes:
    """The URL map, whose endpoints are the views and the changes themselves."""

    def __init__(self, settings: Settings, latest_state: Callable[[], State | None]) -> None:
        self.site = site = Site(settings)
        views, changes = Views(site, latest_state), FormActions(site)
        shown = {
            "/": views.home,
            "/live": views.live,
            "/nights": views.nights,
            "/helps": views.helps,
            "/add": views.add,
            "/refresh.js": views.script,
            "/touch.js": views.script,
            "/night": views.night,
            "/uploaded": views.uploaded,
            "/delete": views.deleting,
            "/report": views.report,
            "/export": views.export,
        }
        changing = {
            "/tag": changes.tag,
            "/checklist": changes.checklist,
            "/delete": changes.delete,
            "/upload": changes.upload,
            "/keep": changes.keep,
        }
        rules = [Rule(path, endpoint=view, methods=["GET"]) for path, view in shown.items()]
        rules += [Rule(path, endpoint=view, methods=["POST"]) for path, view in changing.items()]
        self.map = Map(rules, merge_slashes=False)
