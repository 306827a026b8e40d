"""The only place where the readers take apart or edit the text of one of their own errors.

A reader words its refusal as "PLACE: cause" in a plain `InputError`, which doesn't keep the two
apart. What needs only one of them has to rely on that form.
"""

from pathlib import Path

from eupnea.errors import InputError


def cause_of(error: InputError) -> str:
    """Return a reader's refusal without the file's name that it begins with."""
    _place, _separator, cause = str(error).partition(": ")
    return cause


def with_path_replaced(error: InputError, path: Path, shown_name: str) -> InputError:
    """Return the same refusal with `shown_name` in place of a path that the user never saw."""
    return InputError(str(error).replace(str(path), shown_name))
