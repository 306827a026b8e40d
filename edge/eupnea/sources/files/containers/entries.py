"""A file that is on the disk, in an archive, or a sheet of a spreadsheet."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import BinaryIO, cast
from zipfile import ZipFile

from eupnea.errors import InputError
from eupnea.sources.files.containers import archive, spreadsheet
from eupnea.sources.files.detect import read_copy, read_file, stem_of
from eupnea.sources.files.request import Request
from eupnea.sources.recording import Recording


@dataclass(frozen=True)
class File:
    """A file on the disk."""

    path: Path

    @property
    def place(self) -> PurePosixPath:
        """Its folders and name, by which a CPAP's files are known."""
        return PurePosixPath(self.path.as_posix())

    def __str__(self) -> str:
        return str(self.path)

    @contextmanager
    def open(self, _: ZipFile | None = None) -> Iterator[BinaryIO]:
        with self.path.open("rb") as file:
            yield file

    def size(self) -> int:
        return self.path.stat().st_size

    def read(self, request: Request) -> Recording:
        return read_file(self.path, request)


@dataclass(frozen=True)
class Member:
    """A file in a zip archive."""

    path: Path
    index: int
    place: PurePosixPath
    unpacked_bytes: int

    def __str__(self) -> str:
        return f"{self.path}: {self.place}"

    @contextmanager
    def open(self, opened: ZipFile | None = None) -> Iterator[BinaryIO]:
        """With the archive already `opened`, its list of files needn't be loaded again."""
        if opened is None:
            with archive.opened(self.path) as opened, self.open(opened) as file:
                yield file
        else:
            with opened.open(opened.infolist()[self.index]) as member:
                yield cast(BinaryIO, member)

    def size(self) -> int:
        return self.unpacked_bytes

    def read(self, request: Request) -> Recording:
        if self.place.suffix == ".hea":
            raise InputError(f"{self}: a WFDB record, whose files go by name; unpack the archive")
        with self.open() as file:
            recording = read_copy(file, str(self), replace(request, packed_as=self.place.name))
        return replace(recording, name=stem_of(self.place.name))


@dataclass(frozen=True)
class Sheet:
    """A sheet of a spreadsheet."""

    path: Path
    index: int
    title: str
    """Empty where it is the only one."""

    @property
    def place(self) -> PurePosixPath:
        name = "-".join(filter(None, (self.path.stem, self.title.replace("/", "-"))))
        return PurePosixPath(self.path.parent.as_posix(), name + self.path.suffix)

    def __str__(self) -> str:
        return f"{self.path}: sheet {self.title!r}" if self.title else str(self.path)

    def read(self, request: Request) -> Recording:
        text = BytesIO(spreadsheet.as_text(self.path, self.index))
        name = request.name_of(self.path)
        recording = read_copy(text, str(self), replace(request, packed_as=name))
        return replace(recording, name=stem_of(self.place.name), format="spreadsheet")
