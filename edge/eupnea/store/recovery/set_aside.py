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

from eupnea.store.database import FILE_NAME, open_database
from eupnea.store.recovery import salvage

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
        self._taken_up: set[Path] = set()
        self._threads: list[threading.Thread] = []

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
            if marker in self._taken_up or not (damaged := marker.with_suffix(".sqlite")).exists():
                continue
            kept = f"The store was damaged, and is kept as {damaged}."
            with closing(open_database(self._data_dir)) as new:
                try:
                    with salvage.opened(damaged) as old:
                        salvage.copy_recent(old, new)
                except (sqlite3.Error, OSError) as error:  # tonight may fit where the past doesn't
                    salvage.put_off(new)
                    self.notice = f"{kept} Salvaging it ({error}) waits for the next start."
                else:
                    (nights,) = new.execute("SELECT count(*) FROM nights").fetchone()
                    self.notice = f"{kept} What can be read of {nights} nights is salvaged."
                    self._threads.append(threading.Thread(target=self._finish, args=(marker,)))
                    self._threads[-1].start()
            self._taken_up.add(marker)
            log.warning("%s", self.notice)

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
        for thread in self._threads:
            thread.join(patience_s)
        self._stop.set()
        for thread in self._threads:
            thread.join()
