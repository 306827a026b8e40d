"""The bodies of POST requests, within limits."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import parse_qsl

from werkzeug import Request
from werkzeug.exceptions import HTTPException
from werkzeug.sansio.multipart import Data, Epilogue, Event, Field, File, MultipartDecoder, NeedData

from eupnea.errors import UsageError
from eupnea.web.errors import TooLargeError
from eupnea.web.uploads import MOST_IN_FOLDER, file_name

LARGEST_FORM_BYTES = 10_000
_BLOCK_BYTES = 1 << 16
_HIDDEN = re.compile(r"(^|/)\.[^./]")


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


def _events_in(request: Request) -> Iterator[Event]:
    boundary = request.mimetype_params.get("boundary", "").encode(errors="replace")
    if request.mimetype != "multipart/form-data" or not boundary:
        raise UsageError("Send an upload as multipart/form-data.")
    decoder = MultipartDecoder(boundary, 4 * _BLOCK_BYTES, max_parts=MOST_IN_FOLDER + 8)
    try:
        while not isinstance(event := decoder.next_event(), Epilogue):
            if isinstance(event, NeedData):
                decoder.receive_data(request.stream.read(_BLOCK_BYTES) or None)
            else:
                yield event
    except (ValueError, HTTPException) as error:
        raise UsageError(
            f"The upload was cut off, came too slowly, or has over {MOST_IN_FOLDER} files."
        ) from error


def files_of(
    request: Request, folder: Path, check_room: Callable[[], object]
) -> tuple[dict[str, str], list[Path]]:
    """An upload's fields, and its files as saved into the folder; or that, if one was sent."""
    fields: dict[str, bytearray] = {}
    files: list[Path] = []
    is_folder = False
    take: Callable[[bytes], object] = len
    with ExitStack() as current:
        for event in _events_in(request):
            if isinstance(event, Field):
                take = fields.setdefault(event.name or "", bytearray()).extend
            elif isinstance(event, File):
                current.close()
                is_folder |= event.name == "folder" and bool(event.filename)
                if not event.filename or (is_folder and _HIDDEN.search(event.filename)):
                    take = len  # which keeps nothing
                    continue
                path = folder / file_name(event.filename)
                path = path.with_name(f"{len(files) + 1} {path.name}") if path.exists() else path
                files.append(path)
                take = current.enter_context(path.open("wb")).write
            elif isinstance(event, Data):
                check_room()
                take(event.data)
            if sum(len(name) + len(text) for name, text in fields.items()) > LARGEST_FORM_BYTES:
                raise TooLargeError(f"An upload's fields may have {LARGEST_FORM_BYTES} bytes.")
    texts = {name: text.decode(errors="replace") for name, text in fields.items()}
    return texts, [folder] if is_folder else files
