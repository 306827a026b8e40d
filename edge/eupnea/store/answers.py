"""What a person has said of their nights: which tags are treatments, and their checklist.

The answers are kept in a small JSON file beside the store, not in it. Saving an answer therefore
never waits for tonight's recording, and the recording never waits for an answer.
"""

import fcntl
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from eupnea.errors import StoreError
from eupnea.person.checklist import Checklist
from eupnea.store.records import NightRow
from eupnea.system.private_files import write_atomically
from eupnea_bridge.same_sensor import is_same_identity

FORMAT_VERSION = 1
FILE_NAME = "answers.json"


class _Sleeper(NamedTuple):
    """Whom a checklist is about: one sensor's wearer, or whoever the saved files are from."""

    origin: str
    sensor_address: str | None
    sensor_name: str | None

    def slept(self, night: NightRow) -> bool:
        """Return whether the night is this sleeper's, going by its origin and its sensor."""
        sensor = (self.sensor_address, self.sensor_name)
        return self.origin == night.origin and is_same_identity(sensor, night.sensor)


@dataclass
class Answers:
    """The contents of the answers file."""

    treatments: dict[str, bool] = field(default_factory=dict)
    """Whether a tag is a treatment, by its case-folded text."""
    checklists: dict[_Sleeper, Checklist] = field(default_factory=dict)

    def checklist_of(self, night: NightRow) -> Checklist:
        """Return the checklist of whoever slept this night, or a blank one if they have none."""
        for sleeper, checklist in self.checklists.items():
            if sleeper.slept(night):
                return checklist
        return Checklist()

    def set_checklist(self, night: NightRow, checklist: Checklist) -> None:
        """Set the checklist for all nights of whoever slept this one. A blank one removes it."""
        for sleeper in list(self.checklists):
            if sleeper.slept(night):
                del self.checklists[sleeper]
        if not checklist.is_blank:
            sleeper = _Sleeper(night.origin, night.sensor_address, night.sensor_name)
            self.checklists[sleeper] = checklist

    def keep_only(self, nights: Sequence[NightRow], tags: Iterable[str]) -> None:
        """Forget every answer that is about none of these nights and tags."""
        tags_in_use = {tag.casefold() for tag in tags}
        for tag in list(self.treatments):
            if tag not in tags_in_use:
                del self.treatments[tag]
        for sleeper in list(self.checklists):
            if not any(sleeper.slept(night) for night in nights):
                del self.checklists[sleeper]


def read_answers(data_dir: Path) -> Answers:
    """Return the saved answers, which are empty if there is no file."""
    path = data_dir / FILE_NAME
    try:
        document = json.loads(path.read_bytes())
        version = document["version"]
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{path} has format {version}; this Eupnea reads {FORMAT_VERSION}. Upgrade it."
            )
        return _from_document(document)
    except (FileNotFoundError, NotADirectoryError):
        return Answers()
    except OSError as error:
        raise StoreError(f"can't read {path}: {error.strerror}") from error
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise StoreError(
            f"{path} is damaged. It holds only the checklist and which tags are treatments: "
            "remove it, and give those answers again."
        ) from error


@contextmanager
def changing_answers(data_dir: Path) -> Iterator[Answers]:
    """Provide the answers to one writer at a time, and save them if they changed."""
    # The lock is on the folder, since each save replaces the file with a new one.
    folder_descriptor = os.open(data_dir, os.O_RDONLY)
    try:
        fcntl.flock(folder_descriptor, fcntl.LOCK_EX)
        answers = read_answers(data_dir)
        before = _to_json(answers)
        yield answers
        after = _to_json(answers)
        if after != before:
            write_atomically(data_dir / FILE_NAME, after)
            os.fsync(folder_descriptor)
    except OSError as error:
        raise StoreError(f"can't save to {data_dir / FILE_NAME}: {error.strerror}") from error
    finally:
        os.close(folder_descriptor)


def save_checklist(data_dir: Path, night: NightRow, checklist: Checklist) -> None:
    """Save the checklist for all nights of whoever slept this one."""
    with changing_answers(data_dir) as answers:
        answers.set_checklist(night, checklist)


def _from_document(document: dict[str, Any]) -> Answers:
    """Build the answers from the file's parsed JSON."""
    answers = Answers(treatments=dict(document["treatments"]))
    for entry in document["checklists"]:
        sleeper = _Sleeper(*entry.pop("sleeper"))
        answers.checklists[sleeper] = Checklist(**entry)
    return answers


def _to_json(answers: Answers) -> bytes:
    checklists = [
        {"sleeper": sleeper, **asdict(checklist)}
        for sleeper, checklist in answers.checklists.items()
    ]
    document = {
        "version": FORMAT_VERSION,
        "treatments": answers.treatments,
        "checklists": checklists,
    }
    return json.dumps(document, indent=1).encode()
