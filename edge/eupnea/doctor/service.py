"""Whether the installed service runs, and can reach the files that the settings name."""

import os
import pwd
import stat
import subprocess
from pathlib import Path

from eupnea.errors import EupneaError
from eupnea.settings import Settings

_ASKED = (
    *("LoadState", "ActiveState", "SubState", "UnitFileState", "User"),
    *("ProtectHome", "PrivateTmp", "ProtectSystem", "StateDirectory", "ReadWritePaths"),
)
_RESTART_S = 300  # resuming a night means replaying it
_HIDDEN = {"ProtectHome": ("/home", "/root", "/run/user"), "PrivateTmp": ("/tmp", "/var/tmp")}


def check(settings: Settings) -> str:
    if (unit := _properties()).get("LoadState") != "loaded":
        return "not installed"
    faults = []
    if unit.get("ActiveState") != "active":
        faults.append(
            f"it is {unit.get('ActiveState')} ({unit.get('SubState')}): see `journalctl -u eupnea`"
        )
    if unit.get("UnitFileState") == "disabled":
        faults.append("it won't start at boot: run `sudo systemctl enable eupnea`")
    card = settings.model and settings.model.with_suffix(".json")
    for path in (settings.mqtt_ca, settings.mqtt_cert, settings.mqtt_key, settings.model, card):
        if path and (why := _why_unreadable(path.resolve(), unit)):
            faults.append(f"it can't read {path}, as {why}: put it in /etc/eupnea, in group eupnea")
    writable = [f"/var/lib/{name}" for name in unit.get("StateDirectory", "").split()]
    writable += [name.lstrip("-+") for name in unit.get("ReadWritePaths", "").split()]
    if unit.get("ProtectSystem") == "strict" and not _is_under(
        settings.data_dir.resolve(), writable
    ):
        faults.append(
            f"it can't write to {settings.data_dir}: if these are its settings, add that folder "
            "to ReadWritePaths= with `sudo systemctl edit eupnea`"
        )
    if faults:
        raise EupneaError("; ".join(faults))
    return "running, and able to reach its files"


def ask_systemd(verb: str) -> bool:
    """Whether `systemctl VERB eupnea` succeeds."""
    command = ["systemctl", verb, "eupnea", "--quiet", "--no-ask-password"]
    try:
        return not subprocess.run(command, capture_output=True, timeout=_RESTART_S).returncode
    except (OSError, subprocess.TimeoutExpired):
        return False


def _properties() -> dict[str, str]:
    command = ["systemctl", "show", "eupnea.service", f"--property={','.join(_ASKED)}"]
    try:
        shown = subprocess.run(command, capture_output=True, text=True, timeout=5).stdout
    except (OSError, subprocess.TimeoutExpired):
        return {}
    return dict(line.split("=", 1) for line in shown.splitlines() if "=" in line)


def _is_under(path: Path, folders: list[str] | tuple[str, ...]) -> bool:
    return any(path.is_relative_to(folder) for folder in folders)


def _why_unreadable(path: Path, unit: dict[str, str]) -> str | None:
    for protection, folders in _HIDDEN.items():
        if unit.get(protection) in ("yes", "tmpfs") and _is_under(path, folders):
            return "its sandbox hides that folder"
    try:
        user = pwd.getpwnam(unit.get("User") or "root")
        groups = os.getgrouplist(user.pw_name, user.pw_gid)
        for part in [*path.parents, path] if user.pw_uid else []:
            found, needed = part.stat(), stat.S_IROTH if part == path else stat.S_IXOTH
            shift = 6 if found.st_uid == user.pw_uid else 3 if found.st_gid in groups else 0
            if not found.st_mode & needed << shift:
                return f"the user {user.pw_name} has no right to {part}"
    except KeyError:
        return f"the user {unit.get('User')} doesn't exist"
    except OSError as error:
        return f"that gives {error.strerror!r}"
    return None
