"""Checks that the systemd service runs, and can reach the files that the settings name."""

import os
import pwd
import stat
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from eupnea.errors import EupneaError
from eupnea.settings import Settings

_Unit: TypeAlias = dict[str, str]
"""The service's properties, by name, as `systemctl show` gives them."""

_PROPERTIES = (
    "LoadState",
    "ActiveState",
    "SubState",
    "UnitFileState",
    "User",
    "ProtectHome",
    "PrivateTmp",
    "ProtectSystem",
    "StateDirectory",
    "ReadWritePaths",
)
_FOLDERS_HIDDEN_BY = {
    "ProtectHome": ("/home", "/root", "/run/user"),
    "PrivateTmp": ("/tmp", "/var/tmp"),
}
_SHOW_TIMEOUT_S = 5
_RESTART_TIMEOUT_S = 300  # resuming a night means replaying it


def check_service(settings: Settings) -> str:
    """Return a line on the service, or raise an `EupneaError` that lists all its faults."""
    unit = _read_unit()
    if unit.get("LoadState") != "loaded":
        return "not installed"
    faults = []
    if unit.get("ActiveState") != "active":
        faults.append(
            f"it is {unit.get('ActiveState')} ({unit.get('SubState')}): see `journalctl -u eupnea`"
        )
    if unit.get("UnitFileState") == "disabled":
        faults.append("it won't start at boot: run `sudo systemctl enable eupnea`")
    for path in _files_to_read(settings):
        why = _why_unreadable(path.resolve(), unit)
        if why:
            faults.append(f"it can't read {path}, as {why}: put it in /etc/eupnea, in group eupnea")
    if not _sandbox_lets_write(settings.data_dir, unit):
        faults.append(
            f"it can't write to {settings.data_dir}: if these are its settings, add that folder "
            "to ReadWritePaths= with `sudo systemctl edit eupnea`"
        )
    if faults:
        raise EupneaError("; ".join(faults))
    return "running, and able to reach its files"


def run_systemctl(verb: str) -> bool:
    """Run `systemctl VERB eupnea`, and return whether it succeeded."""
    command = ["systemctl", verb, "eupnea", "--quiet", "--no-ask-password"]
    try:
        result = subprocess.run(command, capture_output=True, timeout=_RESTART_TIMEOUT_S)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return result.returncode == 0


def _read_unit() -> _Unit:
    """Return the service's properties, or none if systemd can't be asked."""
    command = ["systemctl", "show", "eupnea.service", f"--property={','.join(_PROPERTIES)}"]
    try:
        result = subprocess.run(command, capture_output=True, text=True, timeout=_SHOW_TIMEOUT_S)
    except (OSError, subprocess.TimeoutExpired):
        return {}
    unit = {}
    for line in result.stdout.splitlines():
        if "=" in line:
            name, value = line.split("=", 1)
            unit[name] = value
    return unit


def _files_to_read(settings: Settings) -> list[Path]:
    """Return the TLS files and the model that the settings name, and that model's card."""
    tls_files = (settings.mqtt_ca, settings.mqtt_cert, settings.mqtt_key)
    paths = [path for path in tls_files if path]
    if settings.model:
        card = settings.model.with_suffix(".json")
        paths += [settings.model, card]
    return paths


def _sandbox_lets_write(folder: Path, unit: _Unit) -> bool:
    """Return whether the service's sandbox lets it write to a folder."""
    if unit.get("ProtectSystem") != "strict":
        return True
    writable = [f"/var/lib/{name}" for name in unit.get("StateDirectory", "").split()]
    # A leading "-" or "+" is a flag for systemd, and no part of the path.
    writable += [path.lstrip("-+") for path in unit.get("ReadWritePaths", "").split()]
    return _is_under(folder.resolve(), writable)


def _is_under(path: Path, folders: Sequence[str]) -> bool:
    return any(path.is_relative_to(folder) for folder in folders)


def _why_unreadable(path: Path, unit: _Unit) -> str | None:
    """Return why the service can't read a file, or None if it can."""
    for protection, folders in _FOLDERS_HIDDEN_BY.items():
        if unit.get(protection) in ("yes", "tmpfs") and _is_under(path, folders):
            return "its sandbox hides that folder"
    try:
        user = pwd.getpwnam(unit.get("User") or "root")
        obstacle = _closed_to(user, path)
    except KeyError:
        return f"the user {unit.get('User')} doesn't exist"
    except OSError as error:
        return f"that gives {error.strerror!r}"
    if obstacle:
        return f"the user {user.pw_name} has no right to {obstacle}"
    return None


def _closed_to(user: pwd.struct_passwd, file: Path) -> Path | None:
    """Return a folder above the file that the user can't enter, or the file if they can't read it.

    Return None if nothing is in their way.
    """
    groups = os.getgrouplist(user.pw_name, user.pw_gid)
    if user.pw_uid == 0:  # root may read everything
        return None
    for path in [*file.parents, file]:
        status = path.stat()
        is_file = path == file
        if status.st_uid == user.pw_uid:
            needed = stat.S_IRUSR if is_file else stat.S_IXUSR
        elif status.st_gid in groups:
            needed = stat.S_IRGRP if is_file else stat.S_IXGRP
        else:
            needed = stat.S_IROTH if is_file else stat.S_IXOTH
        if not status.st_mode & needed:
            return path
    return None
