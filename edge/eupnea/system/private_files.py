"""Helpers that keep the files holding a person's nights private to that person."""

import os
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from eupnea.errors import UsageError

_ROOT_UID = 0
_SAME_GROUP = -1
_OWNER_ONLY = 0o600


def give_to_directory_owner(path: Path) -> None:
    """When running as root, give a file to the owner of its directory."""
    if os.geteuid() == _ROOT_UID:
        directory = path.parent.stat()
        os.chown(path, directory.st_uid, directory.st_gid, follow_symlinks=False)


def check_not_pdf(path: Path | None) -> None:
    """Refuse an output file named `.pdf`: a doctor would be sent what no PDF reader opens."""
    if path and path.suffix.lower() == ".pdf":
        raise UsageError(
            f"Eupnea writes no PDF. Write a report as {path.stem}.html, open that in a browser, "
            "and print it to PDF."
        )


def write_private(path: Path, blocks: Iterable[bytes], *, sync: bool = False) -> None:
    """Write a file that, if it is new, only its owner can read.

    If writing fails midway the file is removed, since a part of it could pass for the whole. With
    `sync`, this returns only once the file is on the disk.
    """
    is_new = not path.exists()
    later_blocks = iter(blocks)
    # Most failures come while the first block is made. Making it first leaves an older file alone.
    first_block = next(later_blocks, b"")
    with open(path, "wb", opener=_open_for_owner_only) as file:
        try:
            file.writelines(chain([first_block], later_blocks))
            file.flush()
            if sync:
                os.fsync(file.fileno())
        except BaseException:
            if path.is_file() and not path.is_symlink():
                path.unlink()
            raise
        if is_new:
            _give_to_sudo_user(file.fileno())


def write_atomically(path: Path, content: bytes) -> None:
    """Write a private file so that a power cut leaves all of it under its name, or nothing."""
    draft = path.with_suffix(".part")
    with open(draft, "wb", opener=_open_for_owner_only) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    give_to_directory_owner(draft)
    draft.replace(path)


def _open_for_owner_only(name: str, flags: int) -> int:
    return os.open(name, flags, _OWNER_ONLY)


def _give_to_sudo_user(descriptor: int) -> None:
    """Under sudo, give an open file to the user who ran the command, so that they can read it."""
    sudo_uid = os.environ.get("SUDO_UID", "")
    if os.geteuid() == _ROOT_UID and sudo_uid.isdecimal():
        os.fchown(descriptor, int(sudo_uid), _SAME_GROUP)
