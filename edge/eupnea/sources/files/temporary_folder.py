"""Private temporary copies of files, which last as long as a recording reads from them."""

import weakref
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from eupnea.errors import FileError
from eupnea.samples import Chunk
from eupnea.sources.files.request import LARGEST_BYTES, Request, too_large
from eupnea.sources.recording import Recording

_BLOCK_BYTES = 2**20


class TemporaryFolder:
    """A temporary folder that is removed once nothing refers to it.

    The standard `TemporaryDirectory` would warn of such a removal.
    """

    def __init__(self) -> None:
        # Imported here, since a plain replay needs no copy and starts sooner without these.
        import shutil
        import tempfile

        self.path = Path(tempfile.mkdtemp(prefix="eupnea-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def keep_for(self, recording: Recording) -> Recording:
        """Return the recording with a reference to this folder, which keeps its files alive."""

        # As an argument, the folder is held by the function and by every stream in progress.
        def chunks(_folder: TemporaryFolder = self) -> Iterator[Chunk]:
            yield from recording.chunks()

        return replace(recording, chunks=chunks)


def read_via_copy(
    source: BinaryIO,
    shown_name: str,
    request: Request,
    read_path: Callable[[Path, Request], Recording],
) -> Recording:
    """Copy a stream to a temporary file, and read that with `read_path`.

    The readers go over a file more than once, which a stream doesn't allow. Errors call the copy
    `shown_name`. That is its name on the disk too, unless it came out of an archive: such a name
    can't be trusted as a path.
    """
    folder = TemporaryFolder()
    file_name = "unpacked" if request.packed_as else shown_name
    copy = folder.path / file_name
    _write_copy(source, copy, shown_name)
    try:
        recording = read_path(copy, request)
    except FileError as error:
        shown_place = error.place.replace(str(copy), shown_name)
        raise FileError(shown_place, error.cause) from error
    return folder.keep_for(recording)


def _write_copy(source: BinaryIO, copy: Path, shown_name: str) -> None:
    """Write a stream to a file. One that is too large, or begins with only zeros, is refused."""
    written_bytes = 0
    with copy.open("wb") as file:
        while block := source.read(_BLOCK_BYTES):
            is_first_block = written_bytes == 0
            if is_first_block and not block.strip(b"\0"):
                raise FileError(shown_name, "a binary file of no format that Eupnea reads")
            written_bytes += file.write(block)
            if written_bytes > LARGEST_BYTES:
                raise too_large(shown_name)
