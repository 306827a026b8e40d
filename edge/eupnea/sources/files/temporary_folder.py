"""Private folders for copies that a recording reads from."""

import weakref
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from eupnea.samples import Chunk
from eupnea.sources.recording import Recording


class Scratch:
    """A temporary folder that is removed once nothing refers to it.

    `TemporaryDirectory` would warn of such a removal.
    """

    def __init__(self) -> None:
        import shutil
        import tempfile

        self.path = Path(tempfile.mkdtemp(prefix="eupnea-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def kept_by(self, recording: Recording) -> Recording:
        def chunks(_kept_alive: object = self) -> Iterator[Chunk]:
            yield from recording.chunks()

        return replace(recording, chunks=chunks)
