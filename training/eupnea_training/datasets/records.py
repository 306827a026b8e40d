"""Finds record files in folders, and names them for the `wfdb` package."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from eupnea.errors import InputError


def folders_within(folders: Sequence[Path]) -> Iterator[Path]:
    """Yield each folder, followed by all the folders inside it."""
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder")
        yield folder
        yield from sorted(path for path in folder.rglob("*") if path.is_dir())


def edfs_in(folder: Path) -> list[Path]:
    """The folder's EDF files, without the Holter ECG that UCDDB has beside each night."""
    edfs = sorted(path for path in folder.iterdir() if path.suffix.lower() in (".edf", ".rec"))
    return [path for path in edfs if not path.stem.endswith("_lifecard")]


def wfdb_name(header: Path) -> str:
    """The name by which `wfdb` opens a record: its header's full path, without the suffix."""
    return str(header.resolve().with_suffix(""))
