"""Runs the child process that scores an upload, for one upload at a time."""

import subprocess
import threading

from eupnea.errors import InputError
from eupnea.web.errors import BusyError
from eupnea.web.upload_folder import UploadFolder
from eupnea.web.workers.launcher import LARGEST_FILE_BYTES, ProcessLauncher
from eupnea.web.workers.scoring_job import ScoringJob, ScoringResult

_SCORER_MODULE = "eupnea.replay.upload_scorer"
"""Named and never imported, since the recorder's process must not load the file readers."""
_LONGEST_SCORING_S = 600
_NICENESS = 19  # the lowest priority there is
_MOST_LARGE_FILES = 2
"""The scorer writes an unpacked copy and the store, and no other large file."""


class UploadScorer:
    """Scores uploads in turn, each in a new child process."""

    def __init__(self, launcher: ProcessLauncher) -> None:
        self._launcher = launcher
        self._turn = threading.Lock()

    def score(self, job: ScoringJob, folder: UploadFolder) -> ScoringResult | None:
        """Wait for this job's turn, run it, and return its result.

        None means that the child crashed or was stopped. What it stored may be part of a night.
        """
        if not self._turn.acquire(timeout=_LONGEST_SCORING_S):
            raise BusyError("Other uploads are being scored. Try again later.")
        try:
            job.write(folder.job_file)
            self._run_child(folder)
            return ScoringResult.read(folder.result_file)
        finally:
            self._turn.release()

    def _run_child(self, folder: UploadFolder) -> None:
        """Run the scorer to its end, and raise if it took too long or ran out of memory."""
        largest_file_bytes = min(folder.spare_bytes() // _MOST_LARGE_FILES, LARGEST_FILE_BYTES)
        child = self._launcher.start(
            _SCORER_MODULE,
            str(folder.job_file),
            str(folder.result_file),
            niceness=_NICENESS,
            largest_file_bytes=largest_file_bytes,
            temporary_folder=folder.scratch,
            cwd=folder.path,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            child.wait(_LONGEST_SCORING_S)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
            raise InputError("Scoring it took over 10 minutes, and was given up.") from None
        self._launcher.check_end(child)
