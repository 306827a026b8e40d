"""Helpers that keep the files holding a person's nights private to that person."""

import os
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from eupnea.errors import UsageError


def adopt(path: Path) -> None:
    """When running as root, give a file to the owner of its directory."""
    if os.geteuid() == 0:
        owner = path.parent.stat()
        os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


def check_not_pdf(path: Path | None) -> None:
    """Refuse a name under which a doctor would be sent a file that no PDF reader opens."""
    if path and path.suffix.lower() == ".pdf":
        raise UsageError(
            f"Eupnea writes no PDF. Write a report as {path.stem}.html, open that in a browser, "
            "and print it to PDF."
        )


def write_private(path: Path, blocks: Iterable[bytes]) -> None:
    """Write a private file. If that fails midway it is removed, as a part could pass for all."""
    is_new, rest = not path.exists(), iter(blocks)
    first = next(rest, b"")  # most failures come by now, and leave any older file alone
    with open(path, "wb", opener=_privately) as file:
        try:
            file.writelines(chain([first], rest))
            file.flush()
        except BaseException:
            if path.is_file() and not path.is_symlink():
                path.unlink()
            raise
        if is_new and os.geteuid() == 0 and os.environ.get("SUDO_UID", "").isdecimal():
            os.fchown(file.fileno(), int(os.environ["SUDO_UID"]), -1)


def write_whole(path: Path, content: bytes) -> None:
    """Write a private file so that a power cut leaves all of it under its name, or nothing."""
    draft = path.with_suffix(".part")
    with open(draft, "wb", opener=_privately) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    adopt(draft)
    draft.replace(path)


def _privately(name: str, flags: int) -> int:
    return os.open(name, flags, 0o600)
