"""One `run` for each sensor and store. The kernel frees a lock when its process dies."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from urllib.parse import quote, unquote

from eupnea.errors import UsageError
from eupnea.store.records import NightRow
from eupnea.system.private_files import adopt


def already_running(sensor: str, data_dir: Path) -> UsageError:
    return UsageError(f"another `eupnea run` is already recording {sensor} into {data_dir}")


def hold_sensor(data_dir: Path, address: str, name: str) -> AbstractContextManager[None]:
    path = data_dir / "locks" / quote(address, safe="")
    return _hold(path, name, already_running(f"{name} ({address})", data_dir))


def hold_topics(data_dir: Path, topic_root: str) -> AbstractContextManager[None]:
    """The outbox is kept by topic, so two runs must not share one."""
    taken = UsageError(
        f"another `eupnea run` is already recording into {data_dir} as {topic_root}; "
        "for a second sensor, give it its own --name"
    )
    return _hold(data_dir / "topics" / sha256(topic_root.encode()).hexdigest()[:16], "", taken)


def hold_fetched(data_dir: Path) -> AbstractContextManager[None]:
    """Fetched recordings are made into nights by one process at a time."""
    return _hold(data_dir / "fetched" / "lock", "", UsageError("they are being scored"))


@contextmanager
def _hold(path: Path, name: str, taken: UsageError) -> Iterator[None]:
    try:
        for folder in (path.parent.parent, path.parent):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o600)
    except OSError:  # where no lock can be made, nothing can be saved for it to protect
        descriptor = -1
    if descriptor < 0:
        yield
        return
    try:
        adopt(path.parent)
        adopt(path)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise taken from None
        with suppress(OSError):  # the lock holds on a full disk too
            os.ftruncate(descriptor, 0)
            os.write(descriptor, name.encode())
        yield
    finally:
        os.close(descriptor)


def sensors_in_use(data_dir: Path) -> dict[str, str]:
    """The name of each sensor that is being recorded, by address."""
    held = {}
    for path in data_dir.glob("locks/*"):
        with suppress(OSError), path.open(encoding="utf-8", errors="replace") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                held[unquote(path.name)] = file.read()
    return held


def check_not_recording(night: NightRow, data_dir: Path) -> None:
    if not night.finished and night.sensor_address in sensors_in_use(data_dir):
        raise UsageError(f"{night.id} is being recorded; let it end, or stop `eupnea run` first")
