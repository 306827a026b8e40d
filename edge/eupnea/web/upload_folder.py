"""The temporary folder of one upload, and the removal of those that a killed server left."""

import fcntl
import os
import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import gettempdir, mkdtemp

from eupnea.web.errors import BusyError

_NAME_PREFIX = "eupnea-upload-"
_ROOM_FOR_TONIGHT_BYTES = 200 * 10**6


class UploadFolder:
    """A temporary folder that holds one upload's files, and the store of its nights.

    It is locked until it is closed. The kernel frees a lock when its process dies, so a folder
    that is not locked has been abandoned.
    """

    def __init__(self) -> None:
        self.path = Path(mkdtemp(prefix=_NAME_PREFIX, dir=_parent_folder()))
        self.files = self.path / "files"
        """The files as they were sent."""
        self.scratch = self.path / "tmp"
        """The scorer's temporary files."""
        self.store = self.path / "store"
        """The data directory in which the scorer saves the nights."""
        self.job_file = self.path / "job.json"
        self.result_file = self.path / "result.json"
        self._lock_descriptor = os.open(self.path, os.O_RDONLY)
        fcntl.flock(self._lock_descriptor, fcntl.LOCK_EX)

    def spare_bytes(self, needed_bytes: int = 0) -> int:
        """Return the free room that tonight's recording can do without.

        Raise BusyError unless that is more than `needed_bytes`.
        """
        spare_bytes = shutil.disk_usage(self.path).free - _ROOM_FOR_TONIGHT_BYTES
        if spare_bytes <= needed_bytes:
            raise BusyError("There is too little room on the disk for this upload.")
        return spare_bytes

    def remove_from_disk(self) -> None:
        """Delete the folder. This may be done while a request is still using it."""
        shutil.rmtree(self.path, ignore_errors=True)

    def close(self) -> None:
        """Delete the folder, and release its lock."""
        self.remove_from_disk()
        os.close(self._lock_descriptor)


def remove_abandoned_uploads() -> None:
    """Delete this user's upload folders that no running server has locked."""
    for path in _parent_folder().glob(f"{_NAME_PREFIX}*"):
        with suppress(OSError):  # which is also how a locked folder is skipped
            descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_ours = os.fstat(descriptor).st_uid == os.geteuid()
                if is_ours:
                    shutil.rmtree(path)
            finally:
                os.close(descriptor)


def _parent_folder() -> Path:
    """Return the folder for uploads: TMPDIR if that is set, and otherwise one on the disk."""
    chosen_folder = os.environ.get("TMPDIR")
    if chosen_folder:
        return Path(chosen_folder)
    # /tmp may be held in memory, of which a Pi has little.
    if os.access("/var/tmp", os.W_OK):
        return Path("/var/tmp")
    return Path(gettempdir())
