"""Changes some settings in a file, and leaves the rest of it, comments too, as it was."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from tempfile import NamedTemporaryFile

import tomlkit

from eupnea.errors import UsageError
from eupnea.settings import FORMAT_VERSION, find_file, load_settings, usual_files

_SECRET_SETTINGS = ("web_token", "mqtt_password")
_ALL_PERMISSIONS = 0o777
_OWNER_AND_GROUP_PERMISSIONS = 0o770


def file_to_write(named: Path | None) -> Path:
    """Return the settings file to change: the named one, or else the one in use.

    Raise `UsageError` if this user can't write it, as when it is the service's.
    """
    path = named or find_file(os.environ) or _usual_file()
    path = path.resolve()
    nearest_folder = next(folder for folder in path.parents if folder.exists())
    is_writable = os.access(nearest_folder, os.W_OK)
    if is_writable and path.exists():
        is_writable = os.access(path, os.R_OK | os.W_OK)
    if not is_writable:
        raise UsageError(f"can't write the settings in {path}: run `sudo eupnea setup`")
    return path


def _usual_file() -> Path:
    """Return the first of the usual files that exists, readable or not; else the first of all."""
    paths = usual_files(os.environ)
    for path in paths:
        if path.exists():
            return path
    return paths[0]


def write(path: Path, changes: Mapping[str, str | bool | None]) -> None:
    """Apply changes to a settings file, or make a new one. None takes a setting out.

    The file is replaced in one step, and only by one that loads.
    """
    text = path.read_text("utf-8-sig") if path.exists() else f"version = {FORMAT_VERSION}\n"
    document = tomlkit.parse(_with_lines_prepared(text, changes))
    for name, value in changes.items():
        if value is not None:
            document[name] = value
        elif name in document:
            del document[name]
    has_secret = any(document.get(name) for name in _SECRET_SETTINGS)
    _replace_if_valid(path, tomlkit.dumps(document), has_secret=has_secret)


def _with_lines_prepared(text: str, changes: Mapping[str, str | bool | None]) -> str:
    """Return the text with the changed settings commented in or out, so that its layout stays.

    A new setting then goes where its example stood, and a removed one keeps the comment beside it.
    A removed secret is not kept as a comment.
    """
    present = tomlkit.parse(text)
    for name, value in changes.items():
        if value is None:
            if name not in _SECRET_SETTINGS:
                text = _comment_out(name, text)
        elif name not in present:
            text = _uncomment_example(name, text)
    return text


def _uncomment_example(name: str, text: str) -> str:
    """Turn the first line such as `# name = "example"` into `name = ""`, ready for its value."""
    quoted_text_or_boolean = r'("[^"\n]*"|true|false)'
    example_line = rf"^# ?{name} = {quoted_text_or_boolean} *$"
    return re.sub(example_line, f'{name} = ""', text, count=1, flags=re.MULTILINE)


def _comment_out(name: str, text: str) -> str:
    """Put `# ` before the first line such as `name = "value"`."""
    assignment = rf'{name} *= *"[^"\n]+"'
    start_of_its_line = f"^(?={assignment})"
    return re.sub(start_of_its_line, "# ", text, count=1, flags=re.MULTILINE)


def _replace_if_valid(path: Path, text: str, *, has_secret: bool) -> None:
    """Write the text to a draft beside the file, and rename that over it if it loads."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with NamedTemporaryFile("w", encoding="utf-8", dir=path.parent, delete=False) as draft:
        draft_path = Path(draft.name)
        try:
            draft.write(text)
            draft.flush()
            os.fsync(draft.fileno())
            load_settings(draft_path, environ={})
            _copy_owner_and_permissions(path, draft.fileno(), has_secret=has_secret)
            draft_path.replace(path)
        finally:
            draft_path.unlink(missing_ok=True)


def _copy_owner_and_permissions(old_path: Path, descriptor: int, *, has_secret: bool) -> None:
    """Give the open file the old one's permissions, and as root also its owner.

    A file with a secret is closed to everyone outside its group.
    """
    if not old_path.exists():
        return
    old = old_path.stat()
    if os.geteuid() == 0:
        os.fchown(descriptor, old.st_uid, old.st_gid)
    allowed = _OWNER_AND_GROUP_PERMISSIONS if has_secret else _ALL_PERMISSIONS
    os.fchmod(descriptor, old.st_mode & allowed)
