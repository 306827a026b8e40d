"""Files from a phone, scored by another process into a store that lasts only a while."""

import secrets
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from eupnea.errors import InputError, UsageError
from eupnea.person.people import Person, has_pacemaker
from eupnea.settings import Settings
from eupnea.store.copying import copy_night
from eupnea.store.reader import Store
from eupnea.web.upload_folder import UploadFolder
from eupnea.web.workers.launcher import LARGEST_FILE_BYTES, ProcessLauncher
from eupnea.web.workers.scorer import UploadScorer
from eupnea.web.workers.scoring_job import ScoringJob, ScoringResult
from eupnea_bridge.text import printable

# The limits on one upload. `add.html` reads them from this module, and LARGEST_FILE_BYTES too.
LARGEST_UPLOAD_BYTES = 200 * 10**6
MOST_FILES = 4
MOST_FILES_IN_FOLDER = 600
MOST_NIGHTS = 31

_ROOM_NEEDED_PER_BYTE_SENT = 4
_MOST_UPLOADS_HELD = 3
_LONGEST_HELD_S = 3600
_KEY_BYTES = 12
_NO_NIGHT = "No night could be scored from it."


class _ScoredUpload(NamedTuple):
    """An upload whose nights can be looked at, and kept."""

    folder: UploadFolder
    scored_at_s: float
    refusals: list[str]
    """Why some of its files gave no night."""


class Uploads:
    """Scores uploaded nights, and holds each upload in a temporary store for a while.

    An upload is found again by a random key. Keeping it copies its nights into the main store.
    """

    def __init__(self, settings: Settings, launcher: ProcessLauncher) -> None:
        self._settings = settings
        self._scorer = UploadScorer(launcher)
        self._unscored_folders: set[UploadFolder] = set()
        # The scored uploads by their keys, the oldest first.
        self._scored: dict[str, _ScoredUpload] = {}
        # For the key of each upload that was kept, its nights' ids in the main store.
        self._kept_night_ids: dict[str, list[str]] = {}

    def _get(self, key: str) -> _ScoredUpload:
        upload = self._scored.get(key)
        if upload is None:
            raise InputError("That upload was not kept, and is gone. Upload it again.")
        return upload

    def store(self, key: str) -> Store:
        """Return the temporary store that holds this upload's nights."""
        return Store(self._get(key).folder.store)

    def refusals(self, key: str) -> list[str]:
        """Return lines of text on why some of this upload's files gave no night."""
        return self._get(key).refusals

    def is_kept(self, key: str) -> bool:
        return key in self._kept_night_ids

    @contextmanager
    def receiving(self, size_bytes: int) -> Iterator[UploadFolder]:
        """Provide a folder for an upload. Several may arrive at once, however slowly.

        After the block the files that were sent are deleted. So is the whole folder, unless
        `score` has accepted it.
        """
        folder = UploadFolder()
        self._unscored_folders.add(folder)
        try:
            folder.spare_bytes(needed_bytes=_ROOM_NEEDED_PER_BYTE_SENT * size_bytes)
            folder.files.mkdir()
            folder.scratch.mkdir()
            yield folder
        finally:
            shutil.rmtree(folder.files, ignore_errors=True)
            shutil.rmtree(folder.scratch, ignore_errors=True)
            if folder in self._unscored_folders:
                self._unscored_folders.remove(folder)
                folder.close()

    def score(self, folder: UploadFolder, files: Sequence[Path], fields: Mapping[str, str]) -> str:
        """Score one night's files, or a folder, in another process. Return the upload's key.

        `fields` are the form's, and may say how to read the files.
        """
        if not 1 <= len(files) <= MOST_FILES:
            raise UsageError(f"Choose 1 to {MOST_FILES} files of one night.")
        job = self._job_for(folder, files, fields)
        result = _accepted(self._scorer.score(job, folder))

        key = secrets.token_urlsafe(_KEY_BYTES)
        self._unscored_folders.remove(folder)
        self._scored[key] = _ScoredUpload(folder, time.monotonic(), result.refusals)
        self.sweep()
        return key

    def _job_for(
        self, folder: UploadFolder, files: Sequence[Path], fields: Mapping[str, str]
    ) -> ScoringJob:
        def filled_in(name: str) -> str | None:
            text = fields.get(name)
            return printable(text) if text else None

        return ScoringJob(
            files=[str(file) for file in _without_wfdb_data_files(files)],
            files_folder=str(folder.files),
            data_dir=str(folder.store),
            pacemaker=self._might_have_pacemaker(),
            most_nights=MOST_NIGHTS,
            most_unpacked_bytes=LARGEST_FILE_BYTES,
            signal=filled_in("signal"),
            channel=filled_in("channel"),
            rate=filled_in("rate"),
            date_order=filled_in("date-order"),
        )

    def _might_have_pacemaker(self) -> bool:
        """Return whether anyone here has one. Until an upload is kept, it may be anyone's."""
        people = Store(self._settings.data_dir).household().people
        return any(has_pacemaker(person, setting=self._settings.pacemaker) for person in people)

    def keep(self, key: str, target: Store, person: Person) -> list[str]:
        """Copy an upload's nights into `target` as a person's, and return their ids there.

        Any answers that were given on the upload's page go with them.
        """
        source = self.store(key)
        rows = [row for row in source.nights() if row.finished]
        self._kept_night_ids[key] = [copy_night(row, source, target, person) for row in rows]
        answers = source.household().get(None).checklist
        if not answers.is_blank:
            with target.changing_household() as household:
                keeper = household.get(person.name)
                keeper.checklist = keeper.checklist.updated_by(answers)
        return self._kept_night_ids[key]

    def kept_night_ids(self, key: str) -> list[str] | None:
        """Return the ids in the main store of an upload that was kept; None if it was not."""
        return self._kept_night_ids.get(key)

    def discard(self, key: str) -> None:
        """Delete an upload's temporary store, if it is still there."""
        upload = self._scored.pop(key, None)
        if upload is not None:
            upload.folder.close()

    def sweep(self) -> None:
        """Discard all but the newest few uploads, and any that has been held for too long."""
        newest_first = reversed(list(self._scored.items()))
        for newer_count, (key, upload) in enumerate(newest_first):
            age_s = time.monotonic() - upload.scored_at_s
            if newer_count >= _MOST_UPLOADS_HELD or age_s > _LONGEST_HELD_S:
                self.discard(key)

    def close(self) -> None:
        """Delete every upload, also those that are still arriving or being scored."""
        for folder in list(self._unscored_folders):
            folder.remove_from_disk()  # its own request closes it
        for key in list(self._scored):
            self.discard(key)


def _without_wfdb_data_files(files: Sequence[Path]) -> list[Path]:
    """Drop the files that belong to a WFDB header. Such a record is named by its header alone."""
    record_names = {file.stem for file in files if file.suffix == ".hea"}
    return [file for file in files if file.suffix == ".hea" or file.stem not in record_names]


def _accepted(result: ScoringResult | None) -> ScoringResult:
    """Return the scorer's result if it has a night to show, or else raise the reason why not."""
    if result is None:
        # The scorer never finished. Its store may hold part of a night that looks like a whole one.
        raise InputError(_NO_NIGHT)
    if result.nights:
        return result
    if result.error:
        raise InputError(result.error)
    if result.refusals:
        raise InputError("\n".join(result.refusals))
    raise InputError(_NO_NIGHT)
