"""What a container holds: files on the disk, files in an archive, or sheets of a spreadsheet.

Each has a `place`, the folders and name by which it is recognised and its night is named.
As text, each gives what errors call it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import BinaryIO, cast
from zipfile import ZipFile

from eupnea.sources.files.containers.archive import open_archive


@dataclass(frozen=True)
class File:
    """A file on the disk."""

    path: Path

    @property
    def place(self) -> PurePosixPath:
        return PurePosixPath(self.path.as_posix())

    def __str__(self) -> str:
        return str(self.path)

    @contextmanager
    def open(self, _archive: ZipFile | None = None) -> Iterator[BinaryIO]:
        """Open the file. The argument is unused, and there to match `Member.open`."""
        with self.path.open("rb") as file:
            yield file

    def size(self) -> int:
        return self.path.stat().st_size


@dataclass(frozen=True)
class Member:
    """A file in a zip archive."""

    path: Path
    """The archive's path."""
    index: int
    """The file's position in the archive's list."""
    place: PurePosixPath
    unpacked_bytes: int

    def __str__(self) -> str:
        return f"{self.path}: {self.place}"

    @contextmanager
    def open(self, archive: ZipFile | None = None) -> Iterator[BinaryIO]:
        """Open the file. If its `archive` is open already, pass it, to save loading its list."""
        if archive is None:
            with open_archive(self.path) as newly_opened, self.open(newly_opened) as file:
                yield file
        else:
            with archive.open(archive.infolist()[self.index]) as member:
                yield cast(BinaryIO, member)

    def size(self) -> int:
        return self.unpacked_bytes


@dataclass(frozen=True)
class Sheet:
    """A sheet of a spreadsheet."""

    path: Path
    """The spreadsheet's path."""
    index: int
    title: str
    """Empty where it is the only sheet that is listed."""

    @property
    def place(self) -> PurePosixPath:
        """The spreadsheet's path with the title added, as in `nights-Monday.xlsx`."""
        stem = self.path.stem
        if self.title:
            stem += "-" + self.title.replace("/", "-")
        return PurePosixPath(self.path.parent.as_posix(), stem + self.path.suffix)

    def __str__(self) -> str:
        return f"{self.path}: sheet {self.title!r}" if self.title else str(self.path)
