"""Sets a damaged store aside, never deleting it, and salvages it while recording goes on."""

import fcntl
import logging
import os
import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path

from eupnea.store.database import FILE_NAME, open_database
from eupnea.store.recovery import salvage
from eupnea.store.recovery.opening import open_damaged

log = logging.getLogger(__name__)

_MARKER_SUFFIX = ".salvaging"
"""An empty file with this suffix lies beside a damaged store until its salvage is finished."""
_STORE_FILE_ENDINGS = ("-wal", "-shm", "")
"""A store is up to three files: its write-ahead log, the index of that log, and the main file."""


def store_identity(data_dir: Path) -> int | None:
    """Return the inode of the store's file, which changes when that is replaced; None if absent."""
    try:
        return (data_dir / FILE_NAME).stat().st_ino
    except OSError:
        return None


class DamagedStoreRescue:
    """Moves a damaged store out of the way, and copies what can be read of it into a new one.

    What recording needs is copied at once, and the rest on a thread. A salvage that is cut short
    is taken up by the next process that writes to the store.
    """

    def __init__(self, data_dir: Path) -> None:
        self.notice: str | None = None
        """What the user is told of the latest salvage, if there was one."""
        self._data_dir = data_dir
        self._stop = threading.Event()
        self._handled_markers: set[Path] = set()
        self._threads: list[threading.Thread] = []

    def set_aside(self, identity: int | None) -> None:
        """Rename the store's files and mark them for salvage, if the store has this identity.

        If it has another, a different process has already replaced the damaged file.
        """
        folder_descriptor = os.open(self._data_dir, os.O_RDONLY)
        try:
            fcntl.flock(folder_descriptor, fcntl.LOCK_EX)
            if identity is None or identity != store_identity(self._data_dir):
                return
            new_path = self._unused_path()
            new_path.with_suffix(_MARKER_SUFFIX).touch(0o600)
            for ending in _STORE_FILE_ENDINGS:
                path = self._data_dir / f"{FILE_NAME}{ending}"
                if path.exists():
                    path.rename(f"{new_path}{ending}")
        finally:
            os.close(folder_descriptor)

    def _unused_path(self) -> Path:
        """Return the first free path of the form `damaged-DATE-N.sqlite`, with today's date."""
        today = time.strftime("%Y-%m-%d")
        number = 1
        while True:
            path = self._data_dir / f"damaged-{today}-{number}.sqlite"
            if not path.exists():
                return path
            number += 1

    def resume_salvage(self) -> None:
        """Take up every unfinished salvage. Nothing may be saved until this has returned."""
        for marker in sorted(self._data_dir.glob(f"damaged-*{_MARKER_SUFFIX}")):
            damaged_path = marker.with_suffix(".sqlite")
            if marker in self._handled_markers or not damaged_path.exists():
                continue
            self._begin_salvage(damaged_path, marker)
            self._handled_markers.add(marker)
            log.warning("%s", self.notice)

    def _begin_salvage(self, damaged_path: Path, marker: Path) -> None:
        """Copy what recording needs, start a thread for the rest, and set `notice`."""
        where_it_is = f"The store was damaged, and is kept as {damaged_path}."
        with closing(open_database(self._data_dir)) as new:
            try:
                with open_damaged(damaged_path) as damaged:
                    salvage.copy_recent(damaged, new)
            except (sqlite3.Error, OSError) as error:
                # The disk may have room for tonight even though it has none for the past.
                salvage.reserve_old_sample_ids(new)
                self.notice = f"{where_it_is} Salvaging it ({error}) waits for the next start."
                return
            (night_count,) = new.execute("SELECT count(*) FROM nights").fetchone()
            self.notice = f"{where_it_is} What can be read of {night_count} nights is salvaged."
            thread = threading.Thread(target=self._finish_salvage, args=(damaged_path, marker))
            self._threads.append(thread)
            thread.start()

    def _finish_salvage(self, damaged_path: Path, marker: Path) -> None:
        """Copy the older nights, and remove the marker unless that failed or was stopped."""
        try:
            with (
                open_damaged(damaged_path) as damaged,
                closing(open_database(self._data_dir)) as new,
            ):
                salvage.copy_rest(damaged, new, self._stop)
            if not self._stop.is_set():
                marker.unlink(missing_ok=True)
        except (sqlite3.Error, OSError) as error:
            self.notice = f"{self.notice} That stopped ({error}); it goes on at the next start."
            log.warning("%s", self.notice)

    def close(self, patience_s: float | None) -> None:
        """Give each running salvage `patience_s` to finish, and then stop it. None waits for it."""
        for thread in self._threads:
            thread.join(patience_s)
        self._stop.set()
        for thread in self._threads:
            thread.join()
