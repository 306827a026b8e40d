"""Makes text from outside safe to show."""


def printable(text: str) -> str:
    """Return the text with "?" for each unprintable character.

    A control character in a name could drive the terminal that shows it.
    """
    return "".join(character if character.isprintable() else "?" for character in text)
