"""Sets a damaged store aside, never deleting it, and salvages it while recording goes on."""

import fcntl
import logging
import os
import sqlite3
import threading
import time
from contextlib import closing
from itertools import count
from pathlib import Path

from eupnea.store import salvage
from eupnea.store.database import FILE_NAME, open_database

log = logging.getLogger(__name__)
_UNFINISHED = ".salvaging"


def identity_of(data_dir: Path) -> int | None:
    """Changes when the store's file is replaced."""
    try:
        return (data_dir / FILE_NAME).stat().st_ino
    except OSError:
        return None


class Rescue:
    def __init__(self, data_dir: Path) -> None:
        self.notice: str | None = None
        self._data_dir = data_dir
        self._stop = threading.Event()
        self._threads: dict[Path, threading.Thread] = {}

    def set_aside(self, identity: int | None) -> None:
        """Does nothing if another process has already replaced that file."""
        folder = os.open(self._data_dir, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            if identity is None or identity != identity_of(self._data_dir):
                return
            stamp = time.strftime("%Y-%m-%d")
            names = (self._data_dir / f"damaged-{stamp}-{n}.sqlite" for n in count(1))
            aside = next(path for path in names if not path.exists())
            aside.with_suffix(_UNFINISHED).touch(0o600)
            for part in ("-wal", "-shm", ""):
                if (path := self._data_dir / f"{FILE_NAME}{part}").exists():
                    path.rename(f"{aside}{part}")
        finally:
            os.close(folder)

    def go_on(self) -> None:
        """Takes up any unfinished salvage. Nothing may be saved until this has returned."""
        for marker in sorted(self._data_dir.glob(f"damaged-*{_UNFINISHED}")):
            if marker in self._threads or not (damaged := marker.with_suffix(".sqlite")).exists():
                continue
            with salvage.opened(damaged) as old, closing(open_database(self._data_dir)) as new:
                salvage.copy_recent(old, new)
                (nights,) = new.execute("SELECT count(*) FROM nights").fetchone()
            self.notice = (
                f"The store was damaged, and is kept as {damaged}. "
                f"What can be read of {nights} nights is salvaged into a new one."
            )
            log.warning("%s", self.notice)
            thread = threading.Thread(target=self._finish, args=(marker,), name="salvage")
            self._threads[marker] = thread
            thread.start()

    def _finish(self, marker: Path) -> None:
        try:
            with (
                salvage.opened(marker.with_suffix(".sqlite")) as old,
                closing(open_database(self._data_dir)) as new,
            ):
                salvage.copy_rest(old, new, self._stop)
            if not self._stop.is_set():
                marker.unlink(missing_ok=True)
        except (sqlite3.Error, OSError) as error:
            self.notice = f"{self.notice} That stopped ({error}); it goes on at the next start."
            log.warning("%s", self.notice)

    def close(self, patience_s: float | None) -> None:
        for thread in self._threads.values():
            thread.join(patience_s)
        self._stop.set()
        for thread in self._threads.values():
            thread.join()
