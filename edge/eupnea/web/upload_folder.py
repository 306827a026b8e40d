"""The temporary folder of one upload, and the removal of those that a killed server left."""

import fcntl
import os
import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import gettempdir, mkdtemp

from eupnea.web.errors import BusyError

_PREFIX = "eupnea-upload-"
_ROOM_FOR_TONIGHT_BYTES = 200 * 10**6


def _parent() -> Path:
    # /tmp may be held in memory, of which a Pi has little.
    on_disk = "/var/tmp" if os.access("/var/tmp", os.W_OK) else gettempdir()
    return Path(os.environ.get("TMPDIR") or on_disk)


class UploadFolder:
    """It is locked while it is in use. The kernel frees a lock when its process dies."""

    def __init__(self) -> None:
        self.path = Path(mkdtemp(prefix=_PREFIX, dir=_parent()))
        self.files, self.scratch, self.store = (self.path / n for n in ("files", "tmp", "store"))
        self._lock = os.open(self.path, os.O_RDONLY)
        fcntl.flock(self._lock, fcntl.LOCK_EX)

    def spare_bytes(self, needed: int = 0) -> int:
        """The room on the disk that tonight can do without, refused unless over `needed`."""
        if (spare := shutil.disk_usage(self.path).free - _ROOM_FOR_TONIGHT_BYTES) <= needed:
            raise BusyError("There is too little room on the disk for this upload.")
        return spare

    def empty(self) -> None:
        """Remove it from the disk, even while its request goes on."""
        shutil.rmtree(self.path, ignore_errors=True)

    def close(self) -> None:
        self.empty()
        os.close(self._lock)


def remove_abandoned() -> None:
    for path in _parent().glob(f"{_PREFIX}*"):
        with suppress(OSError):
            lock = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if os.fstat(lock).st_uid == os.geteuid():
                    shutil.rmtree(path)
            finally:
                os.close(lock)
