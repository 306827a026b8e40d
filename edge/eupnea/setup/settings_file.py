"""Changes some settings in a file, and leaves the rest of it, comments too, as it was."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from tempfile import NamedTemporaryFile

import tomlkit

from eupnea.errors import UsageError
from eupnea.settings import FORMAT_VERSION, find_file, load_settings, usual_files


def file_to_write(named: Path | None) -> Path:
    """The one that is in use, which may be the service's and closed to this user."""
    usual = usual_files(os.environ)
    path = named or find_file(os.environ) or next((p for p in usual if p.exists()), usual[0])
    path = path.resolve()
    folder = next(each for each in path.parents if each.exists())
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.R_OK | os.W_OK)):
        raise UsageError(f"can't write the settings in {path}: run `sudo eupnea setup`")
    return path


def write(path: Path, changes: Mapping[str, str | bool | None]) -> None:
    """None takes a setting out. The file is replaced only by one that loads."""
    text = path.read_text("utf-8-sig") if path.exists() else f"version = {FORMAT_VERSION}\n"
    present = tomlkit.parse(text)
    for name, value in changes.items():
        if name not in present and value is not None:  # it goes where its example stands
            example = rf'^# ?{name} = ("[^"\n]*"|true|false) *$'
            text = re.sub(example, f'{name} = ""', text, count=1, flags=re.MULTILINE)
        elif value is None and name not in _SECRETS:  # this keeps a comment beside it
            text = re.sub(rf'^(?={name} *= *"[^"\n]+")', "# ", text, count=1, flags=re.MULTILINE)
    document = tomlkit.parse(text)
    for name, value in changes.items():
        if value is not None:
            document[name] = value
        elif name in document:
            del document[name]
    path.parent.mkdir(parents=True, exist_ok=True)
    with NamedTemporaryFile("w", encoding="utf-8", dir=path.parent, delete=False) as file:
        try:
            file.write(tomlkit.dumps(document))
            file.flush()
            os.fsync(file.fileno())
            load_settings(Path(file.name), environ={})
            _pass_on_rights(path, file.fileno(), has_secret=any(map(document.get, _SECRETS)))
            Path(file.name).replace(path)
        finally:
            Path(file.name).unlink(missing_ok=True)


_SECRETS = ("web_token", "mqtt_password")


def _pass_on_rights(path: Path, descriptor: int, *, has_secret: bool) -> None:
    if not path.exists():
        return
    old = path.stat()
    if os.geteuid() == 0:
        os.fchown(descriptor, old.st_uid, old.st_gid)
    os.fchmod(descriptor, old.st_mode & (0o770 if has_secret else 0o777))
