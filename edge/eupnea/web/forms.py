"""Reads the bodies of POST requests, within limits."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO
from urllib.parse import parse_qsl

from werkzeug import Request
from werkzeug.exceptions import HTTPException
from werkzeug.sansio.multipart import Data, Epilogue, Event, Field, File, MultipartDecoder, NeedData

from eupnea.errors import UsageError
from eupnea.web.errors import TooLargeError
from eupnea.web.uploads import MOST_FILES_IN_FOLDER
from eupnea_bridge.text import printable

LARGEST_FORM_BYTES = 10_000

_MEGABYTE = 1e6
_READ_BLOCK_BYTES = 64 * 1024
_LARGEST_DECODER_BUFFER_BYTES = 4 * _READ_BLOCK_BYTES
_MOST_PARTS_BESIDES_FOLDER = 8
"""Room for the upload form's other fields, each of which is a part of the body too."""
_LONGEST_STEM_CHARACTERS = 60
_LONGEST_SUFFIX_CHARACTERS = 6  # with its dot
_HIDDEN_PATH = re.compile(
    r"""
    (^|/)       # the name of a file or of any folder above it
    \.[^./]     # begins with a dot, but is not "." or ".."
    """,
    re.VERBOSE,
)


def checked_size(request: Request, most_bytes: int, description: str) -> int:
    """Return the length that a request declares for its body, or refuse it if that is too much.

    A request that declares no length must have no body. `description` names it in a refusal.
    """
    size_bytes = request.content_length
    if size_bytes is None:
        if "Transfer-Encoding" in request.headers:
            raise UsageError(f"Send {description} with a Content-Length.")
        return 0
    if size_bytes <= most_bytes:
        return size_bytes

    if most_bytes > _MEGABYTE:
        size = f"{size_bytes / _MEGABYTE:.0f} MB"
        limit = f"{most_bytes / _MEGABYTE:.0f} MB"
    else:
        size = f"{size_bytes} bytes"
        limit = f"{most_bytes} bytes"
    raise TooLargeError(f"That is {size}; {description} may have at most {limit}.")


def read_fields(request: Request) -> dict[str, str]:
    """Return the fields of a small URL-encoded form, whatever content type the request gives."""
    checked_size(request, LARGEST_FORM_BYTES, "a form")
    return dict(parse_qsl(request.get_data(as_text=True)))


def receive_upload(
    request: Request, folder: Path, check_room: Callable[[], object]
) -> tuple[dict[str, str], list[Path]]:
    """Save an upload's files into `folder`, and return its text fields and the paths to score.

    The paths are those of the files or, if a whole folder was sent, that of `folder` alone.
    `check_room` is called before each block is taken, and raises if the disk is too full.
    """
    with closing(_UploadReceiver(folder)) as receiver:
        for event in _multipart_events(request):
            if isinstance(event, Field):
                receiver.begin_field(event)
            elif isinstance(event, File):
                receiver.begin_file(event)
            elif isinstance(event, Data):
                check_room()
                receiver.add_data(event.data)
            receiver.check_size_of_fields()

    fields = {name: value.decode(errors="replace") for name, value in receiver.fields.items()}
    paths = [folder] if receiver.is_folder_upload else receiver.files
    return fields, paths


class _UploadReceiver:
    """Takes the parts of an upload as they arrive: fields into memory, and files onto the disk."""

    def __init__(self, folder: Path) -> None:
        self.fields: dict[str, bytearray] = {}
        self.files: list[Path] = []
        self.is_folder_upload = False
        self._folder = folder
        # The current part's data goes to one of these. With neither, it is dropped.
        self._current_field: bytearray | None = None
        self._current_file: BinaryIO | None = None

    def begin_field(self, part: Field) -> None:
        self._end_part()
        self._current_field = self.fields.setdefault(part.name or "", bytearray())

    def begin_file(self, part: File) -> None:
        """Open a file for this part, unless it has no name or is a hidden file of a folder."""
        self._end_part()
        if not part.filename:
            return
        if part.name == "folder":
            self.is_folder_upload = True
        if self.is_folder_upload and _HIDDEN_PATH.search(part.filename):
            return

        path = self._folder / _safe_file_name(part.filename)
        if path.exists():
            file_number = len(self.files) + 1
            path = path.with_name(f"{file_number} {path.name}")
        self.files.append(path)
        self._current_file = path.open("wb")

    def add_data(self, data: bytes) -> None:
        if self._current_field is not None:
            self._current_field.extend(data)
        elif self._current_file is not None:
            self._current_file.write(data)

    def check_size_of_fields(self) -> None:
        """Refuse the upload once its fields, which are held in memory, are together too large."""
        size_bytes = sum(len(name) + len(value) for name, value in self.fields.items())
        if size_bytes > LARGEST_FORM_BYTES:
            raise TooLargeError(f"An upload's fields may have {LARGEST_FORM_BYTES} bytes.")

    def _end_part(self) -> None:
        if self._current_file is not None:
            self._current_file.close()
        self._current_file = None
        self._current_field = None

    def close(self) -> None:
        self._end_part()


def _multipart_events(request: Request) -> Iterator[Event]:
    """Yield the start of each part of a multipart body, and then its data, a block at a time."""
    boundary = request.mimetype_params.get("boundary", "").encode(errors="replace")
    if request.mimetype != "multipart/form-data" or not boundary:
        raise UsageError("Send an upload as multipart/form-data.")
    decoder = MultipartDecoder(
        boundary,
        max_form_memory_size=_LARGEST_DECODER_BUFFER_BYTES,
        max_parts=MOST_FILES_IN_FOLDER + _MOST_PARTS_BESIDES_FOLDER,
    )
    try:
        while True:
            event = decoder.next_event()
            if isinstance(event, Epilogue):
                return
            if isinstance(event, NeedData):
                block = request.stream.read(_READ_BLOCK_BYTES)
                decoder.receive_data(block if block else None)  # None says that the body has ended
            else:
                yield event
    except (ValueError, HTTPException) as error:
        raise UsageError(
            f"The upload was cut off, came too slowly, or has over {MOST_FILES_IN_FOLDER} files."
        ) from error


def _safe_file_name(sent_name: str) -> str:
    """Return an uploaded file's name without folders or control characters, and not too long.

    As much of the name as possible is kept, because it can date a night.
    """
    _folders, _, name = sent_name.replace("\\", "/").rpartition("/")
    name = printable(name).strip(". ")
    if not name:
        return "night"
    has_suffix = "." in name[-_LONGEST_SUFFIX_CHARACTERS:]
    if not has_suffix:
        return name[:_LONGEST_STEM_CHARACTERS]
    stem, _, suffix = name.rpartition(".")
    return f"{stem[:_LONGEST_STEM_CHARACTERS]}.{suffix}"
