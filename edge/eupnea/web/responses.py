"""The two kinds of response that the page gives: content, and a redirect."""

from collections.abc import Iterable
from http import HTTPStatus
from urllib.parse import quote

from werkzeug import Response


def content_response(
    body: Iterable[bytes] | bytes, mimetype: str = "text/html", download_name: str | None = None
) -> Response:
    """Return a response with this body. With a `download_name`, the browser saves it as a file."""
    response = Response(body, mimetype=mimetype)
    if download_name:
        disposition = f"attachment; filename*=UTF-8''{quote(download_name)}"
        response.headers["Content-Disposition"] = disposition
    return response


def redirect_to(address: str) -> Response:
    """Return a response that makes the browser GET this address, even after a POST."""
    return Response(status=HTTPStatus.SEE_OTHER, headers={"Location": address})
