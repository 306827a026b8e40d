"""The kinds of response that the page gives: content, a streamed download, and a redirect."""

import logging
from collections.abc import Generator, Iterable, Iterator
from http import HTTPStatus
from itertools import chain
from urllib.parse import quote

from werkzeug import Response

from eupnea.errors import EupneaError

log = logging.getLogger(__name__)


def content_response(
    body: Iterable[bytes] | bytes, mimetype: str = "text/html", download_name: str | None = None
) -> Response:
    """Return a response with this body. With a `download_name`, the browser saves it as a file."""
    response = Response(body, mimetype=mimetype)
    if download_name:
        disposition = f"attachment; filename*=UTF-8''{quote(download_name)}"
        response.headers["Content-Disposition"] = disposition
    return response


def streamed_download(blocks: Generator[bytes, None, None], mimetype: str, name: str) -> Response:
    """Return a response that sends a worker's blocks as they come, to be saved under this name."""
    # Waited for before the response begins, so that a refusal can still be shown as a page.
    first_block = next(blocks)
    body = chain([first_block], _abort_connection_on_failure(blocks))
    response = content_response(body, mimetype, name)
    response.call_on_close(blocks.close)  # stops the worker if the browser gives up
    return response


def _abort_connection_on_failure(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the blocks, and break the connection off if they fail midway.

    A download that ended in good order would pass for whole.
    """
    try:
        yield from blocks
    except (EupneaError, OSError) as error:
        log.warning("A download was broken off: %s", error)
        raise ConnectionAbortedError from error


def redirect_to(address: str) -> Response:
    """Return a response that makes the browser GET this address, even after a POST."""
    return Response(status=HTTPStatus.SEE_OTHER, headers={"Location": address})
