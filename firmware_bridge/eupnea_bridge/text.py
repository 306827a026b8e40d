"""Text from outside, made safe to show."""


def printable(text: str) -> str:
    """A control character in a name could drive the terminal that shows it."""
    return "".join(c if c.isprintable() else "?" for c in text)
