"""The page as a WSGI application: it checks access, routes a request, and shows errors as pages."""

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

_DEFAULT_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; connect-src 'self'; "
        "img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # with no referrer at all, a form's Origin would be null
    "X-Content-Type-Options": "nosniff",
}
_NOT_OUR_FORM = (
    "That form was out of date, or came from another site. Go back, reload, and try again."
)
_LONGEST_DRAIN_S = 20
_DRAIN_BLOCK_BYTES = 64 * 1024


class Application:
    """The WSGI callable that answers every request to the page."""

    def __init__(self, settings: Settings, routes: Routes) -> None:
        self._host = settings.web_host
        self._token = settings.web_token
        self._routes = routes

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request = Request(environ)
        response = access.check_access(request, self._host, self._token)
        if response is None:
            response = self._respond(request)
        for name, value in _DEFAULT_HEADERS.items():
            response.headers.setdefault(name, value)
        response.call_on_close(lambda: _drain_body(request))
        return response(environ, start_response)

    def _respond(self, request: Request) -> Response:
        """Return the response of the request's view, or one that explains an expected failure."""
        try:
            return self._call_view(request)
        except MethodNotAllowed as error:
            allowed = ", ".join(sorted(error.valid_methods or ()))
            return Response(f"Use {allowed}.", error.code, {"Allow": allowed})
        except NotFound:
            return self._refusal(request, HTTPStatus.NOT_FOUND, "no such page")
        except ClientDisconnected:
            return self._refusal(request, HTTPStatus.BAD_REQUEST, "The form was cut off.")
        except (EupneaError, OSError) as error:
            return self._refusal(request, _status_for(error, request), str(error))

    def _call_view(self, request: Request) -> Response:
        """Find the request's view and call it, unless it is a POST that may change nothing."""
        view, _ = self._routes.map.bind("").match(request.path, request.method)
        form_key = self._routes.site.form_key
        if request.method == "POST" and not access.may_change(request, self._token, form_key):
            return self._refusal(request, HTTPStatus.FORBIDDEN, _NOT_OUR_FORM)
        response: Response = view(request)
        return response

    def _refusal(self, request: Request, status: HTTPStatus, cause: str) -> Response:
        """Return a page that gives the cause of a refusal, and a link back."""
        is_upload = request.path == "/upload"
        response = self._routes.site.page(
            "refused.html",
            cause=cause,
            back="/add" if is_upload else "/",
            is_unusable_upload=is_upload and status == HTTPStatus.BAD_REQUEST,
        )
        response.status_code = status
        return response


def _status_for(error: Exception, request: Request) -> HTTPStatus:
    if isinstance(error, TooLargeError):
        return HTTPStatus.REQUEST_ENTITY_TOO_LARGE
    if isinstance(error, BusyError):
        return HTTPStatus.SERVICE_UNAVAILABLE
    if isinstance(error, UsageError):
        return HTTPStatus.BAD_REQUEST
    if isinstance(error, InputError):
        # In an upload it means an unusable file. Elsewhere it mostly means that a night is missing.
        return HTTPStatus.BAD_REQUEST if request.path == "/upload" else HTTPStatus.NOT_FOUND
    return HTTPStatus.INTERNAL_SERVER_ERROR


def _drain_body(request: Request) -> None:
    """Read and drop the rest of a body. A browser shows a refusal only once it has sent it all."""
    deadline_s = time.monotonic() + _LONGEST_DRAIN_S
    with suppress(HTTPException, OSError):
        while time.monotonic() < deadline_s:
            block = request.stream.read(_DRAIN_BLOCK_BYTES)
            if not block:
                break
