"""Files from a phone, scored by another process into a store that lasts only a while."""

import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

from eupnea.errors import InputError, UsageError
from eupnea.settings import Settings
from eupnea.store.reader import Store
from eupnea_bridge.text import printable

LARGEST_BYTES = 200 * 10**6
MOST_FILES = 4
MOST_IN_FOLDER, MOST_NIGHTS = 600, 31
OPTIONS = ("signal", "rate", "channel", "date-order")
_KEPT, _KEPT_S = 3, 3600
_LONGEST_SCORING_S = 600
_ROOM_FOR_TONIGHT_BYTES = 200 * 10**6
_LONGEST_NAME = 60
# The live night comes first: for the processor, for memory, and for the disk.
_MEEKLY = """
import contextlib, os, pathlib, resource, runpy
os.nice(19)
for limit, most in ((resource.RLIMIT_DATA, 1_500_000_000), (resource.RLIMIT_FSIZE, 1_000_000_000)):
    with contextlib.suppress(ValueError):
        resource.setrlimit(limit, (most, most))
with contextlib.suppress(OSError):
    pathlib.Path("/proc/self/oom_score_adj").write_text("1000")
runpy.run_module("eupnea", run_name="__main__")
"""


class BusyError(UsageError):
    """An upload can't be taken now: another is being scored, or the disk is too full."""

    pass


def file_name(given: str) -> str:
    """A safe version of an uploaded file's name. The name is kept because it can date a night."""
    name = printable(given.replace("\\", "/").rpartition("/")[2]).strip(". ") or "night"
    stem, dot, suffix = name.rpartition(".") if "." in name[-6:] else (name, "", "")
    return stem[:_LONGEST_NAME] + dot + suffix


def _run(command: list[str], folder: Path) -> tuple[int, str]:
    """Run the scorer. Returns its exit code, and what it said."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("EUPNEA_", "NOTIFY"))}
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment | {"TMPDIR": str(folder)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        process_group=0,  # so that its worker can be stopped with it
    ) as scorer:
        try:
            said = scorer.communicate(timeout=_LONGEST_SCORING_S)[1]
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(scorer.pid, signal.SIGKILL)
            raise InputError("Scoring it took over 10 minutes, and was given up.") from None
    return scorer.returncode, said.decode(errors="replace")


def _refusals_in(said: str, scored: Collection[str]) -> list[str]:
    """The lines of a table's log that aren't about a night that was scored."""
    about = (*(f"{night}: " for night in scored), "Saved as the night", "eupnea: ")
    return [line for line in said.splitlines() if line.strip() and not line.startswith(about)]


class _Upload(NamedTuple):
    folder: Path
    made_s: float
    refusals: list[str]
    """Why some of its files gave no night."""


class Uploads:
    """Scores uploaded nights, and keeps each in a temporary store for a while."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._scoring = settings, threading.Lock()
        self._folders: dict[str, _Upload] = {}

    def _get(self, key: str) -> _Upload:
        if not (found := self._folders.get(key)):
            raise InputError("That upload was not kept, and is gone. Upload it again.")
        return found

    def store(self, key: str) -> Store:
        return Store(self._get(key).folder / "store")

    def refusals(self, key: str) -> list[str]:
        return self._get(key).refusals

    @contextmanager
    def receiving(self, size: int) -> Iterator[Path]:
        """Provide a temporary folder for an upload's files, for one upload at a time."""
        if not self._scoring.acquire(blocking=False):
            raise BusyError("Another upload is being scored. Try again in a moment.")
        try:
            # /tmp may be held in memory, of which a Pi has little.
            on_disk = "/var/tmp" if os.access("/var/tmp", os.W_OK) else None
            folder = Path(mkdtemp(prefix="eupnea-", dir=os.environ.get("TMPDIR") or on_disk))
            try:
                if shutil.disk_usage(folder).free < 4 * size + _ROOM_FOR_TONIGHT_BYTES:
                    raise BusyError("There is too little room on the disk for this upload.")
                (files := folder / "files").mkdir()
                yield files
            finally:
                is_kept = any(kept.folder == folder for kept in self._folders.values())
                shutil.rmtree(folder / "files" if is_kept else folder, ignore_errors=True)
        finally:
            self._scoring.release()

    def score(self, files: Sequence[Path], options: Mapping[str, str]) -> str:
        """Score one night's files, or a folder, in another process. Returns their store's key."""
        if not 1 <= len(files) <= MOST_FILES:
            raise UsageError(f"Choose 1 to {MOST_FILES} files of one night.")
        given = files[0] if files[0].is_dir() else files[0].parent
        folder, settings = given.parent, self._settings
        # A WFDB record is several files, and named by its header alone.
        headers = {file.stem for file in files if file.suffix == ".hea"}
        first, *more = [f for f in files if f.suffix == ".hea" or f.stem not in headers]
        (config := folder / "settings.toml").touch()
        command = [sys.executable, "-c", _MEEKLY, "replay", str(first), "--save", "--json"]
        command += [f"--with={each}" for each in more] + ["--pacemaker"] * settings.pacemaker
        command += [f"--{name}={printable(options[name])}" for name in OPTIONS if options.get(name)]
        command += ["--jobs=1", f"--most-nights={MOST_NIGHTS}"]
        command += [f"--data-dir={folder / 'store'}", f"--config={config}"]
        code, said = _run(command, folder)
        said = said.replace(f"{given}/", "").replace(f"{given}:", "The folder:")
        summaries = Store(folder / "store").summaries()
        # A table of nights ends with a count of the unusable ones, after the cause of each.
        is_table = bool(re.search(r"\d+ of \d+ recordings could not be used", said))
        refusals = _refusals_in(said, summaries) if is_table else []
        if not summaries or (code and not is_table):
            marks = [mark for mark in ("eupnea: ", "\nError: ") if mark in said]
            cause = "\n".join(refusals) or (marks and said.rpartition(marks[0])[2].strip())
            raise InputError(cause or "No night could be scored from it.")
        self._folders[key := secrets.token_urlsafe(12)] = _Upload(
            folder, time.monotonic(), refusals
        )
        self.sweep()
        return key

    def discard(self, key: str) -> None:
        if found := self._folders.pop(key, None):
            shutil.rmtree(found.folder, ignore_errors=True)

    def sweep(self, *, everything: bool = False) -> None:
        for place, (key, (_, made_s, _)) in enumerate(reversed(list(self._folders.items()))):
            if everything or place >= _KEPT or time.monotonic() - made_s > _KEPT_S:
                self.discard(key)
