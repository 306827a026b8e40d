"""The bodies of POST requests, within limits."""

import re
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import parse_qsl

from werkzeug import Request
from werkzeug.exceptions import HTTPException
from werkzeug.formparser import FormDataParser

from eupnea.errors import UsageError
from eupnea.web.uploads import MOST_IN_FOLDER, file_name

LARGEST_FORM_BYTES = 10_000


class TooLargeError(UsageError):
    pass


def checked_size(request: Request, most: int, what: str) -> int:
    """The length that a request declares, refused if over `most`. Without one it must be empty."""
    if (size := request.content_length) is None and "Transfer-Encoding" in request.headers:
        raise UsageError(f"Send {what} with a Content-Length.")
    if size and size > most:
        given, limit = (f"{n / 1e6:.0f} MB" if most > 1e6 else f"{n} bytes" for n in (size, most))
        raise TooLargeError(f"That is {given}; {what} may have at most {limit}.")
    return size or 0


def fields_of(request: Request) -> dict[str, str]:
    """A small form's fields, whatever type the request gives it."""
    checked_size(request, LARGEST_FORM_BYTES, "a form")
    return dict(parse_qsl(request.get_data(as_text=True)))


def files_of(request: Request, folder: Path) -> tuple[dict[str, str], list[Path]]:
    """An upload's fields, and its files as saved into the folder; or that, if one was sent."""
    opened: list[IO[bytes]] = []

    def open_file(filename: str | None = None, **_: Any) -> IO[bytes]:
        if opened:
            opened[-1].close()
        path = folder / file_name(filename or "")
        path = path.with_name(f"{len(opened) + 1} {path.name}") if path.exists() else path
        opened.append(path.open("w+b"))
        return opened[-1]

    parser = FormDataParser(cast(Any, open_file), silent=False, max_form_parts=MOST_IN_FOLDER + 8)
    try:
        _, fields, files = parser.parse(
            request.stream, request.mimetype, request.content_length, dict(request.mimetype_params)
        )
    except (ValueError, HTTPException) as error:
        raise UsageError(f"The upload was cut off, or has over {MOST_IN_FOLDER} files.") from error
    finally:
        for file in opened:
            file.close()
    chosen = [each for _, each in files.items(multi=True) if each.filename]
    if not any(each.name == "folder" for each in chosen):
        return fields.to_dict(), [Path(each.stream.name) for each in chosen]
    for _, each in files.items(multi=True):
        if not each.filename or re.search(r"(^|/)\.[^./]", each.filename):  # empty, or hidden
            Path(each.stream.name).unlink()
    return fields.to_dict(), [folder]
