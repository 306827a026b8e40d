"""What a person has said of their nights: which tags are treatments, and their checklist.

It is a small file beside the store, so that no answer ever waits for tonight, nor tonight for it.
"""

import fcntl
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from eupnea.errors import StoreError
from eupnea.person.checklist import Checklist
from eupnea.store.records import NightRow
from eupnea.system.private_files import write_whole
from eupnea_bridge.same_sensor import is_same

FORMAT_VERSION = 1
FILE_NAME = "answers.json"


class _Sleeper(NamedTuple):
    """Whom a checklist is about: one sensor's wearer, or whoever the saved files are from."""

    origin: str
    address: str | None
    name: str | None

    def slept(self, night: NightRow) -> bool:
        return self.origin == night.origin and is_same((self.address, self.name), night.sensor)


@dataclass
class Answers:
    treatments: dict[str, bool] = field(default_factory=dict)
    """Whether a tag is a treatment, by its case-folded text."""
    checklists: dict[_Sleeper, Checklist] = field(default_factory=dict)

    def checklist_of(self, night: NightRow) -> Checklist:
        found = (each for sleeper, each in self.checklists.items() if sleeper.slept(night))
        return next(found, Checklist())

    def set_checklist(self, night: NightRow, checklist: Checklist) -> None:
        """Set the checklist for all of this sleeper's nights. A blank one removes it."""
        self.checklists = {k: each for k, each in self.checklists.items() if not k.slept(night)}
        if not checklist.is_blank:
            self.checklists[_Sleeper(night.origin, *night.sensor)] = checklist

    def keep_only(self, nights: Sequence[NightRow], tags: Iterable[str]) -> None:
        """Forget what is about none of these nights and tags."""
        used = set(map(str.casefold, tags))
        self.treatments = {tag: each for tag, each in self.treatments.items() if tag in used}
        self.checklists = {k: v for k, v in self.checklists.items() if any(map(k.slept, nights))}


def read_answers(data_dir: Path) -> Answers:
    path = data_dir / FILE_NAME
    try:
        stored = json.loads(path.read_bytes())
        if (version := stored["version"]) > FORMAT_VERSION:
            raise StoreError(
                f"{path} has format {version}; this Eupnea reads {FORMAT_VERSION}. Upgrade it."
            )
        return Answers(
            dict(stored["treatments"]),
            {_Sleeper(*each.pop("sleeper")): Checklist(**each) for each in stored["checklists"]},
        )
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
    folder = os.open(data_dir, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        before = _encoded(answers := read_answers(data_dir))
        yield answers
        if (after := _encoded(answers)) != before:
            write_whole(data_dir / FILE_NAME, after)
            os.fsync(folder)
    except OSError as error:
        raise StoreError(f"can't save to {data_dir / FILE_NAME}: {error.strerror}") from error
    finally:
        os.close(folder)


def save_checklist(data_dir: Path, night: NightRow, checklist: Checklist) -> None:
    with changing_answers(data_dir) as answers:
        answers.set_checklist(night, checklist)


def _encoded(answers: Answers) -> bytes:
    checklists = [{"sleeper": key, **asdict(each)} for key, each in answers.checklists.items()]
    stored = {"version": FORMAT_VERSION, "treatments": answers.treatments, "checklists": checklists}
    return json.dumps(stored, indent=1).encode()
