"""The files of recordings that were fetched from rings, as backing up and erasing see them."""

import json
from contextlib import suppress
from pathlib import Path

from eupnea.person.people import Person

FOLDER_NAME = "fetched"
SUFFIXES = (".dat", ".unscored", ".json")
"""A recording's own file, one that could not be scored, and its description, which comes last."""


def fetched_files(data_dir: Path) -> list[Path]:
    """Return all such files, with the descriptions last."""
    folder = data_dir / FOLDER_NAME
    return [path for suffix in SUFFIXES for path in sorted(folder.glob(f"*{suffix}"))]


def erase_fetched_files(data_dir: Path, person: Person) -> None:
    """Delete whatever was fetched from a person's rings."""
    for description in (data_dir / FOLDER_NAME).glob("*.json"):
        is_theirs = False
        with suppress(ValueError, LookupError, TypeError):
            sensor = json.loads(description.read_bytes())["sensor"]
            is_theirs = person.has_sensor((sensor["address"], sensor["name"]))
        if is_theirs:
            for suffix in SUFFIXES:
                description.with_suffix(suffix).unlink(missing_ok=True)
