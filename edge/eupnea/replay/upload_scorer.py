"""The child process that scores an upload for the page, as `eupnea replay --save` would.

    python -m eupnea.replay.upload_scorer JOB_FILE RESULT_FILE

The result is written last of all. If this process is stopped or crashes there is none, which tells
the page not to trust whatever was stored.
"""

import gc
import os
import signal
import sys
from pathlib import Path
from typing import Any

from eupnea.errors import EupneaError, UsageError
from eupnea.presentation.error_text import describe_os_error, printable_lines
from eupnea.replay.command import ReplayOptions, replay_files
from eupnea.replay.errors import UnusableRecordingsError
from eupnea.settings import Settings
from eupnea.store.reader import Store
from eupnea.web.workers.scoring_job import ScoringJob, ScoringResult

_MOST_CHARACTERS_SHOWN = 200_000
"""A cause can quote from a file, and the server holds it in memory."""
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""As in the `eupnea` command: scoring makes many objects but few cycles."""


class _SignalWatch:
    """Tells whether this process has handled a signal, whoever installed the handler.

    A replay takes SIGTERM for a request to end the night early, and then returns as usual. Python
    writes a byte to its "wakeup" descriptor for every signal that it handles, which gives it away.
    """

    def __init__(self) -> None:
        self._read_end, write_end = os.pipe()
        os.set_blocking(self._read_end, False)
        os.set_blocking(write_end, False)
        signal.set_wakeup_fd(write_end)

    def has_seen_a_signal(self) -> bool:
        try:
            os.read(self._read_end, 1)
        except BlockingIOError:
            return False
        return True


def score_upload(job: ScoringJob) -> ScoringResult:
    """Score the job's files into its store, and return what came of them."""
    settings = Settings(data_dir=Path(job.data_dir), pacemaker=job.pacemaker)
    options = ReplayOptions(
        save=True,
        json=True,  # nobody reads the output, and this kind needs no terminal
        jobs=1,  # every further process would get a memory limit of its own
        most_nights=job.most_nights,
        most_unpacked_bytes=job.most_unpacked_bytes,
    )
    first_file, *joined_files = [Path(file) for file in job.files]
    refusals = []
    try:
        replay_files([first_file], joined_files, settings, _request_of(job), options)
    except UnusableRecordingsError as error:
        causes = _for_the_page("\n".join(error.causes), job)
        refusals = [line for line in causes.splitlines() if line.strip()]
    except EupneaError as error:
        return ScoringResult(error=_for_the_page(str(error), job).strip())
    except OSError as error:
        return ScoringResult(error=_for_the_page(describe_os_error(error), job).strip())
    nights = list(Store(settings.data_dir).summaries())
    return ScoringResult(nights=nights, refusals=refusals)


def _request_of(job: ScoringJob) -> dict[str, Any]:
    """Return what the form said about the files, as the keyword arguments of `Request`."""
    rate_hz = None
    if job.rate is not None:
        try:
            rate_hz = float(job.rate)
        except ValueError:
            raise UsageError(
                f"Invalid value for '--rate': {job.rate!r} is not a valid float."
            ) from None
    return {
        "signal": job.signal,
        "channel": job.channel,
        "rate_hz": rate_hz,
        "date_order": job.date_order,
    }


def _for_the_page(cause: str, job: ScoringJob) -> str:
    """Make a cause fit to show: printable, of limited length, and without the server's paths."""
    cause = printable_lines(cause)
    cause = cause.replace(f"{job.files_folder}/", "")
    cause = cause.replace(f"{job.files_folder}:", "The folder:")
    return cause[:_MOST_CHARACTERS_SHOWN]


def main() -> None:
    job_file, result_file = sys.argv[1:]
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    signal_watch = _SignalWatch()
    result = score_upload(ScoringJob.read(Path(job_file)))
    if signal_watch.has_seen_a_signal():
        sys.exit("Scoring was stopped, and may not have reached the end of the recording.")
    result.write(Path(result_file))


if __name__ == "__main__":
    main()
