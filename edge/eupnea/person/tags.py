"""Tags: a person's own labels for a night, such as "alcohol" or "CPAP"."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from eupnea.errors import UsageError

SUGGESTED_TAGS = ("alcohol", "slept badly", "mouthguard", "CPAP")
_POOR_SLEEP_TAGS = {
    "slept badly",
    "slept poorly",
    "badly slept",
    "bad sleep",
    "poor sleep",
    "bad night",
    "insomnia",
}
_MOST_CHARACTERS = 40
_ZERO_WIDTH_JOINER = "\u200d"  # it is part of many emoji, yet doesn't count as printable

# A whole tag that names a treatment. Longer text is never guessed at: "left CPAP at home" and
# "pas de CPAP" hold the name too, and a wrong guess changes the advice on an elevated night.
_TREATMENT = re.compile(
    r"""
    (   (c|a|bi|auto)-?pap | asv                                    # machines
      | mouth[ -]?guard | oral[ ]appliance | mandibular[ ]advancement   # splints
    )
    ( [ ]? \d [\d .,/-]* (cm[ ]?(h2o)? | mm)? )?    # a setting, as in "CPAP 8-12 cm"
    """,
    re.IGNORECASE | re.VERBOSE,
)


def normalise_tag(tag: str) -> str:
    """Return a tag in the form in which it is stored, or raise `UsageError` if it can't be one."""
    return normalise_label(tag, "tag")


def normalise_label(label: str, what: str) -> str:
    """Tidy a short text that a person typed, such as a tag or a name. `what` names it in an error.

    Spaces are collapsed and accents composed, so that labels which look the same are the same.
    """
    words = unicodedata.normalize("NFC", label).split()
    text = " ".join(words)
    if not 1 <= len(text) <= _MOST_CHARACTERS:
        raise UsageError(
            f"a {what} has 1 to {_MOST_CHARACTERS} characters, and this one {len(text)}"
        )
    if not text.replace(_ZERO_WIDTH_JOINER, "").isprintable():
        raise UsageError(f"the {what} {text!r} has a character that can't be shown")
    return text


def says_slept_badly(tags: Iterable[str]) -> bool:
    """Whether one of a night's tags says that the person lay awake for much of it."""
    return any(tag.casefold() in _POOR_SLEEP_TAGS for tag in tags)


def treatment_tags(tags: Iterable[str], answers: Mapping[str, bool]) -> list[str]:
    """Return the tags that name a treatment for sleep apnea.

    `answers` has the person's own word on that, by case-folded tag. Any other tag counts only if it
    is nothing but the name of a usual treatment.
    """
    return [tag for tag in tags if answers.get(tag.casefold(), bool(_TREATMENT.fullmatch(tag)))]
