"""The page as a WSGI application: guards, routing, and errors as pages."""

import time
from collections.abc import Iterable
from contextlib import suppress
from http import HTTPStatus
from wsgiref.types import StartResponse, WSGIEnvironment

from werkzeug import Request, Response
from werkzeug.exceptions import ClientDisconnected, HTTPException, MethodNotAllowed, NotFound

from eupnea.errors import EupneaError, InputError, UsageError
from eupnea.settings import Settings
from eupnea.web import access
from eupnea.web.errors import BusyError, TooLargeError
from eupnea.web.routes import Routes

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; "
    "connect-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; "
    "form-action 'self'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # with none at all, a form's Origin would be null
    "X-Content-Type-Options": "nosniff",
}
_NOT_OURS = "That form was out of date, or came from another site. Go back, reload, and try again."
_STATUSES = (
    (TooLargeError, HTTPStatus.REQUEST_ENTITY_TOO_LARGE),
    (BusyError, HTTPStatus.SERVICE_UNAVAILABLE),
    (UsageError, HTTPStatus.BAD_REQUEST),
    (InputError, HTTPStatus.NOT_FOUND),
)
_DRAIN_S = 20


class Application:
    def __init__(self, settings: Settings, routes: Routes) -> None:
        self._host, self._token, self._routes = settings.web_host, settings.web_token, routes

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request = Request(environ)
        response = access.at_the_door(request, self._host, self._token) or self._answer(request)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        response.call_on_close(lambda: _drain(request))
        return response(environ, start_response)

    def _answer(self, request: Request) -> Response:
        routes = self._routes
        try:
            view, _ = routes.map.bind("").match(request.path, request.method)
            if request.method == "POST" and not access.may_change(
                request, self._token, routes.site.form_key
            ):
                return self._refusal(request, HTTPStatus.FORBIDDEN, _NOT_OURS)
            response: Response = view(request)
        except MethodNotAllowed as error:
            allowed = ", ".join(sorted(error.valid_methods or ()))
            return Response(f"Use {allowed}.", error.code, {"Allow": allowed})
        except NotFound:
            return self._refusal(request, HTTPStatus.NOT_FOUND, "no such page")
        except ClientDisconnected:
            return self._refusal(request, HTTPStatus.BAD_REQUEST, "The form was cut off.")
        except (EupneaError, OSError) as error:
            found = (status for kind, status in _STATUSES if isinstance(error, kind))
            status = next(found, HTTPStatus.INTERNAL_SERVER_ERROR)
            is_bad_upload = request.path == "/upload" and status is HTTPStatus.NOT_FOUND
            return self._refusal(
                request, HTTPStatus.BAD_REQUEST if is_bad_upload else status, str(error)
            )
        return response

    def _refusal(self, request: Request, status: HTTPStatus, cause: str) -> Response:
        back = "/add" if request.path == "/upload" else "/"
        response = self._routes.site.page("refused.html", cause=cause, back=back)
        response.status_code = status
        return response


def _drain(request: Request) -> None:
    """Reads what is left of a body. A browser shows a refusal only once it has sent it all."""
    until_s = time.monotonic() + _DRAIN_S
    with suppress(HTTPException, OSError):
        while time.monotonic() < until_s and request.stream.read(1 << 16):
            pass
