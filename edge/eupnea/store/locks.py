"""File locks that keep two processes from doing the same work in one data directory.

The kernel frees a lock when its process dies, so a crash leaves none held.
"""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import IO
from urllib.parse import quote, unquote

from eupnea.errors import UsageError
from eupnea.store.records import NightRow
from eupnea.system.private_files import give_to_directory_owner

_SENSOR_LOCKS_FOLDER = "locks"
_TOPIC_HASH_DIGITS = 16


def already_running_error(sensor: str, data_dir: Path) -> UsageError:
    """Return the error for a sensor that another process is recording."""
    return UsageError(f"another `eupnea run` is already recording {sensor} into {data_dir}")


def hold_sensor(data_dir: Path, address: str, name: str) -> AbstractContextManager[None]:
    """Lock a sensor, so that no other process records it into this store.

    The lock's file is named after the address and holds the name, for `sensors_in_use` to read.
    """
    path = data_dir / _SENSOR_LOCKS_FOLDER / quote(address, safe="")
    error_if_held = already_running_error(f"{name} ({address})", data_dir)
    return _hold(path, error_if_held, content=name)


def hold_topics(data_dir: Path, topic_root: str) -> AbstractContextManager[None]:
    """Lock an MQTT topic root. The outbox is kept by that root, so two runs must not share one."""
    file_name = sha256(topic_root.encode()).hexdigest()[:_TOPIC_HASH_DIGITS]
    error_if_held = UsageError(
        f"another `eupnea run` is already recording into {data_dir} as {topic_root}; "
        "for a second sensor, give it its own --name"
    )
    return _hold(data_dir / "topics" / file_name, error_if_held)


def hold_fetched_recordings(data_dir: Path) -> AbstractContextManager[None]:
    """Lock the recordings fetched from rings, so that one process at a time makes them nights."""
    return _hold(data_dir / "fetched" / "lock", UsageError("they are being scored"))


def hold_restoring(data_dir: Path) -> AbstractContextManager[None]:
    """Lock the restoring of backups, since two at once would each add the same nights."""
    error_if_held = UsageError(f"another backup is being restored into {data_dir}")
    return _hold(data_dir / "restoring" / "lock", error_if_held)


@contextmanager
def _hold(path: Path, error_if_held: UsageError, *, content: str = "") -> Iterator[None]:
    """Hold the lock at `path` for the block, or raise the error if another process holds it."""
    descriptor = _open_lock_file(path)
    if descriptor is None:
        # Where no lock can be made, nothing can be saved for it to protect.
        yield
        return
    try:
        give_to_directory_owner(path.parent)
        give_to_directory_owner(path)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise error_if_held from None
        with suppress(OSError):  # the lock holds on a full disk too
            os.ftruncate(descriptor, 0)
            os.write(descriptor, content.encode())
        yield
    finally:
        os.close(descriptor)


def _open_lock_file(path: Path) -> int | None:
    """Return a descriptor of the lock's file, made with its folders if need be; None on failure."""
    lock_folder = path.parent
    data_dir = lock_folder.parent
    try:
        # One at a time, because `mkdir` gives its mode only to the last folder that it makes.
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock_folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return os.open(path, os.O_CREAT | os.O_RDWR, 0o600)
    except OSError:
        return None


def sensors_in_use(data_dir: Path) -> dict[str, str]:
    """Return the name of each sensor that is being recorded, by its address."""
    names_by_address = {}
    for path in data_dir.glob(f"{_SENSOR_LOCKS_FOLDER}/*"):
        with suppress(OSError), path.open(encoding="utf-8", errors="replace") as lock_file:
            if _is_held(lock_file):
                names_by_address[unquote(path.name)] = lock_file.read()
    return names_by_address


def forget_sensors(data_dir: Path, is_wanted: Callable[[str, str], bool]) -> None:
    """Delete the free locks of the sensors that `is_wanted` picks by their address and name."""
    for path in data_dir.glob(f"{_SENSOR_LOCKS_FOLDER}/*"):
        with suppress(OSError), path.open(encoding="utf-8", errors="replace") as lock_file:
            if not _is_held(lock_file) and is_wanted(unquote(path.name), lock_file.read()):
                path.unlink()


def _is_held(lock_file: IO[str]) -> bool:
    """Return whether someone holds this lock, by trying to share it until the file is closed."""
    try:
        fcntl.flock(lock_file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    return False


def check_not_recording(night: NightRow, data_dir: Path) -> None:
    """Raise UsageError if a running process is still recording this night."""
    if not night.finished and night.sensor_address in sensors_in_use(data_dir):
        raise UsageError(f"{night.id} is being recorded; let it end, or stop `eupnea run` first")
