"""How a failure is put to the user, by the command and by the page's scorer alike."""

import os

from eupnea_bridge.text import printable


def describe_os_error(error: OSError) -> str:
    """Return the error as "FILE: cause", or only its cause if it names no file."""
    cause = error.strerror or str(error)
    if error.filename:
        return f"{os.fsdecode(error.filename)}: {cause}"
    return cause


def printable_lines(text: str) -> str:
    """Return the text with every control character replaced, except for its line breaks."""
    return "\n".join(printable(line) for line in text.split("\n"))
