"""Reads and writes the household's file, `answers.json`."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

from eupnea.errors import StoreError, UsageError
from eupnea.person.checklist import UNITS, Checklist
from eupnea.person.people import Person
from eupnea.person.tags import normalise_label
from eupnea.person.treatment import TreatmentPeriod
from eupnea.store.household.migration import AnswersBeforePeople
from eupnea.store.household.model import Household, Source
from eupnea.system.private_files import write_atomically

FORMAT_VERSION = 2
FILE_NAME = "answers.json"
PARSING_ERRORS = (ValueError, LookupError, TypeError, AttributeError, OverflowError, UsageError)
"""What `parse` raises for content that makes no sense."""


def read(data_dir: Path) -> Household | AnswersBeforePeople:
    """Return what the file holds. Without one, the store is from before there were people."""
    path = data_dir / FILE_NAME
    try:
        return parse(path.read_bytes(), place=path)
    except (FileNotFoundError, NotADirectoryError):
        return AnswersBeforePeople()
    except OSError as error:
        raise StoreError(f"can't read {path}: {error.strerror}") from error
    except PARSING_ERRORS as error:
        raise StoreError(
            f"{path} is damaged. It holds the people, their answers and whose each night is, but "
            "no night. Move it away, and then restore a backup or give those answers again."
        ) from error


def parse(content: bytes, place: object) -> Household | AnswersBeforePeople:
    """Parse the file's content, of any format so far. An error for a newer one names `place`."""
    document = json.loads(content)
    version = document["version"]
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{place} has format {version}; this Eupnea reads {FORMAT_VERSION}. Upgrade it."
        )
    if version == 1:
        return AnswersBeforePeople(
            _yes_or_no_by_name(document["treatments"]), _checklists_from(document["checklists"])
        )
    household = Household(
        people=[_person_from(entry) for entry in document["people"]],
        night_owners={
            night: _text_or_none(owner) for night, owner in document["night_owners"].items()
        },
        unclaimed_checklists=_checklists_from(document["unclaimed_checklists"]),
        unclaimed_treatment_tags=_yes_or_no_by_name(document["unclaimed_treatment_tags"]),
    )
    if not household.people:
        raise ValueError("a household has at least one person")
    return household


def to_json(household: Household) -> bytes:
    document = {
        "version": FORMAT_VERSION,
        "people": [asdict(person) for person in household.people],
        "night_owners": household.night_owners,
        "unclaimed_checklists": [
            {"sleeper": source, **asdict(checklist)}
            for source, checklist in household.unclaimed_checklists.items()
        ],
        "unclaimed_treatment_tags": household.unclaimed_treatment_tags,
    }
    return json.dumps(document, indent=1, default=_dates_as_text).encode()


@contextmanager
def locked(data_dir: Path) -> Iterator[None]:
    """Let one writer at a time read, change and `write` the file."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The lock is on the folder, since each save replaces the file with a new one.
        folder_descriptor = os.open(data_dir, os.O_RDONLY)
        try:
            fcntl.flock(folder_descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder_descriptor)
    except OSError as error:
        raise StoreError(f"can't save to {data_dir / FILE_NAME}: {error.strerror}") from error


def write(data_dir: Path, content: bytes) -> None:
    """Replace the file, so that a kill or a power cut leaves either the old one or the new."""
    write_atomically(data_dir / FILE_NAME, content)
    folder_descriptor = os.open(data_dir, os.O_RDONLY)
    try:
        os.fsync(folder_descriptor)
    finally:
        os.close(folder_descriptor)


def _dates_as_text(value: date | frozenset[date]) -> str | list[str]:
    if isinstance(value, date):
        return value.isoformat()
    return sorted(day.isoformat() for day in value)


def _person_from(entry: dict[str, Any]) -> Person:
    name = entry["name"]
    birth_year = entry["birth_year"]
    pacemaker = entry["pacemaker"]
    person = Person(
        id=str(entry["id"]),
        name=None if name is None else normalise_label(name, "name"),
        birth_year=None if birth_year is None else int(birth_year),
        pacemaker=None if pacemaker is None else bool(pacemaker),
        checklist=_checklist_from(entry["checklist"]),
        treatments=[_period_from(period) for period in entry["treatments"]],
        treatment_tags=_yes_or_no_by_name(entry["treatment_tags"]),
        sensors=[
            (_text_or_none(address), _text_or_none(sensor_name))
            for address, sensor_name in entry["sensors"]
        ],
    )
    person.set_sex(entry["sex"])
    return person


def _period_from(entry: dict[str, Any]) -> TreatmentPeriod:
    return TreatmentPeriod(
        name=normalise_label(entry["name"], "treatment"),
        first=date.fromisoformat(entry["first"]),
        last=date.fromisoformat(entry["last"]) if entry["last"] else None,
        exceptions=frozenset(date.fromisoformat(day) for day in entry["exceptions"]),
    )


def _checklists_from(entries: list[dict[str, Any]]) -> dict[Source, Checklist]:
    return {Source(*entry["sleeper"]): _checklist_from(entry) for entry in entries}


def _checklist_from(entry: dict[str, Any]) -> Checklist:
    sizes = {}
    for measure, (size, unit) in entry["sizes"].items():
        if unit not in UNITS[measure] or not size > 0:
            raise ValueError(f"{size} {unit} is no {measure}")
        sizes[measure] = (size, unit)
    answered = entry["answered"]
    return Checklist(
        answers=_yes_or_no_by_name(entry["answers"]),
        sizes=sizes,
        answered=date.fromisoformat(answered).isoformat() if answered else None,
        needs_confirming=bool(entry.get("needs_confirming")),
    )


def _text_or_none(value: object) -> str | None:
    return None if value is None else str(value)


def _yes_or_no_by_name(entry: dict[str, Any]) -> dict[str, bool]:
    return {name: bool(answer) for name, answer in entry.items()}
