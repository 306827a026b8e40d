"""Files from a phone, scored by another process into a store that lasts only a while."""

import re
import secrets
import shutil
import subprocess
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from eupnea.errors import InputError, UsageError
from eupnea.person.checklist import Checklist
from eupnea.settings import Settings
from eupnea.store.answers import save_checklist
from eupnea.store.copying import copy_night
from eupnea.store.reader import Store
from eupnea.web.errors import BusyError
from eupnea.web.upload_folder import UploadFolder
from eupnea.web.workers.launcher import LARGEST_FILE_BYTES, ProcessLauncher
from eupnea_bridge.text import printable

LARGEST_BYTES = 200 * 10**6
MOST_FILES = 4
MOST_IN_FOLDER, MOST_NIGHTS = 600, 31
OPTIONS = ("signal", "rate", "channel", "date-order")
_KEPT, _KEPT_S = 3, 3600
_LONGEST_SCORING_S = 600
_LONGEST_NAME = 60
_MOST_SAID_BYTES = 200_000


def file_name(given: str) -> str:
    """A safe version of an uploaded file's name. The name is kept because it can date a night."""
    name = printable(given.replace("\\", "/").rpartition("/")[2]).strip(". ") or "night"
    stem, dot, suffix = name.rpartition(".") if "." in name[-6:] else (name, "", "")
    return stem[:_LONGEST_NAME] + dot + suffix


def _refusals_in(said: str, scored: Collection[str]) -> list[str]:
    """The lines of a table's log that aren't about a night that was scored."""
    about = (*(f"{night}: " for night in scored), "Saved as the night", "eupnea: ")
    return [line for line in said.splitlines() if line.strip() and not line.startswith(about)]


class _Upload(NamedTuple):
    folder: UploadFolder
    made_s: float
    refusals: list[str]
    """Why some of its files gave no night."""
    checklist: Checklist
    """That of the saved files, with which it began."""


class Uploads:
    """Scores uploaded nights, and keeps each in a temporary store for a while."""

    def __init__(self, settings: Settings, children: ProcessLauncher) -> None:
        self._settings, self._children, self._scoring = settings, children, threading.Lock()
        self._arriving: set[UploadFolder] = set()
        self._folders: dict[str, _Upload] = {}
        self._keeping = threading.Lock()
        self.kept: dict[str, list[str]] = {}
        """For each upload that was kept, its nights' ids in the store."""

    def _get(self, key: str) -> _Upload:
        if not (found := self._folders.get(key)):
            raise InputError("That upload was not kept, and is gone. Upload it again.")
        return found

    def store(self, key: str) -> Store:
        return Store(self._get(key).folder.store)

    def refusals(self, key: str) -> list[str]:
        return self._get(key).refusals

    @contextmanager
    def receiving(self, size: int) -> Iterator[UploadFolder]:
        """Provide a folder for an upload. Several may arrive at once, however slowly."""
        self._arriving.add(folder := UploadFolder())
        try:
            folder.spare_bytes(4 * size)
            folder.files.mkdir()
            folder.scratch.mkdir()
            yield folder
        finally:
            for part in (folder.files, folder.scratch):
                shutil.rmtree(part, ignore_errors=True)
            if folder in self._arriving:
                self._arriving.remove(folder)
                folder.close()

    def _run(self, arguments: list[str], folder: UploadFolder) -> tuple[int, str]:
        """Run the scorer once it is free. Returns its exit code, and what it said."""
        if not self._scoring.acquire(timeout=_LONGEST_SCORING_S):
            raise BusyError("Other uploads are being scored. Try again later.")
        try:
            with (folder.path / "log").open("w+b") as log:
                scorer = self._children.start(
                    "eupnea",
                    *arguments,
                    niceness=19,
                    # It writes two large files at most: an unpacked copy, and the store.
                    file_bytes=min(folder.spare_bytes() // 2, LARGEST_FILE_BYTES),
                    temporary=str(folder.scratch),
                    cwd=folder.path,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=log,
                )
                try:
                    scorer.wait(_LONGEST_SCORING_S)
                except subprocess.TimeoutExpired:
                    scorer.kill()
                    scorer.wait()
                    raise InputError("Scoring it took over 10 minutes, and was given up.") from None
                self._children.check_end(scorer)
                log.seek(max(log.tell() - _MOST_SAID_BYTES, 0))
                return scorer.returncode, log.read().decode(errors="replace")
        finally:
            self._scoring.release()

    def score(self, folder: UploadFolder, files: Sequence[Path], options: Mapping[str, str]) -> str:
        """Score one night's files, or a folder, in another process. Returns their store's key."""
        if not 1 <= len(files) <= MOST_FILES:
            raise UsageError(f"Choose 1 to {MOST_FILES} files of one night.")
        given, settings = folder.files, self._settings
        # A WFDB record is several files, and named by its header alone.
        headers = {file.stem for file in files if file.suffix == ".hea"}
        first, *more = [f for f in files if f.suffix == ".hea" or f.stem not in headers]
        (config := folder.path / "settings.toml").touch()
        command = ["replay", str(first), "--save", "--json"]
        command += [f"--with={each}" for each in more] + ["--pacemaker"] * settings.pacemaker
        command += [f"--{name}={printable(options[name])}" for name in OPTIONS if options.get(name)]
        command += [
            "--jobs=1",
            f"--most-nights={MOST_NIGHTS}",
            f"--most-bytes={LARGEST_FILE_BYTES}",
        ]
        command += [f"--data-dir={folder.store}", f"--config={config}"]
        code, said = self._run(command, folder)
        said = said.replace(f"{given}/", "").replace(f"{given}:", "The folder:")
        summaries = Store(folder.store).summaries()
        # A table of nights ends with a count of the unusable ones, after the cause of each.
        is_table = bool(re.search(r"\d+ of \d+ recordings could not be used", said))
        refusals = _refusals_in(said, summaries) if is_table else []
        if not summaries or (code and not is_table):
            marks = [mark for mark in ("eupnea: ", "\nError: ") if mark in said]
            cause = "\n".join(refusals) or (marks and said.rpartition(marks[0])[2].strip())
            raise InputError(cause or "No night could be scored from it.")
        night = Store(folder.store).get("last")
        checklist = Store(settings.data_dir).answers().checklist_of(night)
        save_checklist(folder.store, night, checklist)
        self._arriving.remove(folder)
        self._folders[key := secrets.token_urlsafe(12)] = _Upload(
            folder, time.monotonic(), refusals, checklist
        )
        self.sweep()
        return key

    def keep(self, key: str, target: Store) -> list[str]:
        """Copy an upload's nights into the store, once. Returns their ids there."""
        with self._keeping:  # a double tap sends two
            if key not in self.kept:
                source = self.store(key)
                rows = [row for row in source.nights() if row.finished]
                self.kept[key] = [copy_night(row, source, target) for row in rows]
                if (given := source.answers().checklist_of(rows[0])) != self._get(key).checklist:
                    save_checklist(target.data_dir, rows[0], given)
            return self.kept[key]

    def discard(self, key: str) -> None:
        if found := self._folders.pop(key, None):
            found.folder.close()

    def sweep(self) -> None:
        for place, (key, upload) in enumerate(reversed(list(self._folders.items()))):
            if place >= _KEPT or time.monotonic() - upload.made_s > _KEPT_S:
                self.discard(key)

    def close(self) -> None:
        """Remove every upload, also those that are still arriving or being scored."""
        for folder in list(self._arriving):
            folder.empty()
        for key in list(self._folders):
            self.discard(key)
