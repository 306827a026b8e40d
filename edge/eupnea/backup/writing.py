"""Makes a backup as a stream of bytes, in little memory and without a temporary file."""

import io
import json
import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, fields
from datetime import datetime
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

from eupnea.backup import format
from eupnea.messages import Message
from eupnea.settings import Settings
from eupnea.store.faults import READ_ERRORS
from eupnea.store.fetched_files import fetched_files
from eupnea.store.household import file as household_file
from eupnea.store.reader import Store
from eupnea.store.whole_nights import WholeNight, reading_whole_night
from eupnea.version import installed_version

log = logging.getLogger(__name__)

_SECRET_SETTINGS = ("mqtt_password", "web_token")
_PIECE_BYTES = 256 * 1024


class _Outgoing(io.RawIOBase):
    """A file that holds what the zip has written, until that is taken."""

    def __init__(self) -> None:
        self.pending = bytearray()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.pending += data
        return len(data)

    def take(self) -> bytes:
        taken = bytes(self.pending)
        self.pending.clear()
        return taken


class Backup:
    """One backup of a store. Iterate over `pieces`, and then look at the two lists."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self.saved_nights: list[str] = []
        self.unreadable_nights: list[str] = []
        """Left out, since a card that is dying must still give up the rest."""
        self._store = store
        self._settings = settings
        self._outgoing = _Outgoing()
        self._night_folders: list[str] = []

    def pieces(self) -> Iterator[bytes]:
        """Yield the zip's bytes."""
        store = self._store
        store.try_to_settle_household()
        nights = store.nights()
        household = store.household()
        household.settle(nights, store.summaries())

        with ZipFile(self._outgoing, "w") as archive:
            yield from self._add(archive, format.HOUSEHOLD, [household_file.to_json(household)])
            yield from self._add(archive, format.SETTINGS, [_without_secrets(self._settings)])
            for number, row in enumerate(nights, 1):
                yield from self._add_night(archive, row.id, f"nights/{number}")
            for path in fetched_files(store.data_dir):
                with suppress(FileNotFoundError):  # it has been scored meanwhile
                    name = f"{format.FETCHED_FOLDER}/{path.name}"
                    yield from self._add(archive, name, [path.read_bytes()])
            yield from self._add(archive, format.MANIFEST, [self._manifest()])
        yield self._outgoing.take()

    def _add_night(self, archive: ZipFile, night_id: str, folder: str) -> Iterator[bytes]:
        try:
            with reading_whole_night(self._store, night_id) as night:
                if night is None:
                    return
                lines = (f"{_checked(message.json)}\n".encode() for message in night.messages)
                yield from self._add(archive, f"{folder}/{format.NIGHT}", [_description(night)])
                yield from self._add(archive, f"{folder}/{format.MESSAGES}", lines)
                samples = f"{folder}/{format.SAMPLES}"
                yield from self._add(archive, samples, _sound_blocks(night), is_packed=True)
        except (*READ_ERRORS, ValueError, LookupError, TypeError) as error:
            log.warning("The night %s can't be read, and is left out: %s", night_id, error)
            self.unreadable_nights.append(night_id)
            return
        self.saved_nights.append(night_id)
        self._night_folders.append(folder)

    def _add(
        self, archive: ZipFile, name: str, content: Iterable[bytes], *, is_packed: bool = False
    ) -> Iterator[bytes]:
        """Write one member, and yield the zip's bytes whenever enough have gathered."""
        info = ZipInfo(name, max(time.localtime()[:6], (1980, 1, 1, 0, 0, 0)))
        info.compress_type = ZIP_STORED if is_packed else ZIP_DEFLATED
        with archive.open(info, "w") as member:
            for piece in content:
                member.write(piece)
                if len(self._outgoing.pending) >= _PIECE_BYTES:
                    yield self._outgoing.take()

    def _manifest(self) -> bytes:
        manifest = {
            "application": format.APPLICATION,
            "version": format.FORMAT_VERSION,
            "made": datetime.now().astimezone().isoformat(timespec="seconds"),
            "made_by": installed_version(),
            "nights": self._night_folders,
            "unreadable_nights": self.unreadable_nights,
        }
        return json.dumps(manifest, indent=1).encode()


def _description(night: WholeNight) -> bytes:
    streams = [asdict(stream) for stream in night.streams]
    return json.dumps({"row": asdict(night.row), "streams": streams, "tags": night.tags}).encode()


def _checked(message_json: str) -> str:
    """Return a stored message, having parsed it: one damaged row would get the backup refused."""
    Message.from_json(message_json)
    return message_json


def _sound_blocks(night: WholeNight) -> Iterator[bytes]:
    """Yield a night's framed blocks, each having been unpacked to see that it is whole."""
    for block in night.blocks:
        format.numbers_in(block)
        yield format.framed(block)


def _without_secrets(settings: Settings) -> bytes:
    """The settings that differ from their defaults, as TOML, for setting up a new machine."""
    defaults = Settings(name="-", data_dir=Path())
    lines = ["# The settings when this backup was made, without the token and the password."]
    for setting in fields(Settings):
        value = getattr(settings, setting.name)
        if setting.name in _SECRET_SETTINGS or value == getattr(defaults, setting.name):
            continue
        if setting.name == "mqtt":
            value = _without_login(value)
        as_toml = json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)
        lines.append(f"{setting.name} = {as_toml}")
    return "".join(f"{line}\n" for line in lines).encode(errors="replace")


def _without_login(url: str) -> str:
    """A broker's URL without any user and password before its host."""
    login, _, host = url.rpartition("@")
    for scheme in ("mqtt://", "mqtts://"):
        if login.lower().startswith(scheme):
            return scheme + host
    return host
