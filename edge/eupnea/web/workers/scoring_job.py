"""What the page and the process that scores an upload tell each other, in two small JSON files."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from eupnea.system.private_files import write_atomically


@dataclass(frozen=True, kw_only=True)
class ScoringJob:
    """The uploaded files to score, and how. Paths are text, so that they fit into JSON."""

    files: list[str]
    """One night's files, with the main one first; or one folder or archive of any nights."""
    files_folder: str
    """Where the files lie. The user is not shown this path."""
    data_dir: str
    """The store in which the nights are to be saved."""
    pacemaker: bool
    most_nights: int
    most_unpacked_bytes: int

    # What the form says about the files, as it was typed. These are `eupnea replay`'s flags.
    signal: str | None = None
    channel: str | None = None
    rate: str | None = None
    date_order: str | None = None

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self)))

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(**json.loads(path.read_text()))


@dataclass(frozen=True, kw_only=True)
class ScoringResult:
    """What came of a job that ran to its end."""

    nights: list[str] = field(default_factory=list)
    """The ids of the nights that were scored and saved."""
    refusals: list[str] = field(default_factory=list)
    """Lines of text on why some files of a folder or archive gave no night."""
    error: str | None = None
    """Why the upload was refused as a whole, if it was."""

    def write(self, path: Path) -> None:
        """Write the file so that it appears whole or not at all."""
        write_atomically(path, json.dumps(asdict(self)).encode())

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """Return the result in this file, or None if the scorer ended without writing it."""
        try:
            text = path.read_text()
        except FileNotFoundError:
            return None
        return cls(**json.loads(text))
