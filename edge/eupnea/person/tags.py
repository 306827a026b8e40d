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

# Only names that mean nothing else: a wrong guess changes the advice on an elevated night.
_TREATMENT = (
    r"\b("
    r"(c|a|bi|auto)-?pap|asv"  # machines
    r"|mouth[ -]?guard|oral appliance|mandibular advancement"  # splints
    r")(?![^\W\d])"  # no letter may follow, but a digit may, as in "cpap10"
)
# What parts the clauses of a tag such as "CPAP, no alcohol".
_CLAUSE_SEPARATOR = r"[,;+&]| (?:and|but|with|und) "
# What shows that a treatment was not used, if it stands anywhere before the name in its clause.
_DENIAL_BEFORE = (
    r"\b("
    r"no|not|non|without|w/o|off|before|pre|forgot|skipped|stopped"
    r"|ohne|keine?|sans|sin"  # German, French and Spanish
    r"|(a?wait|need|want|order)\w*"  # as in "awaiting CPAP"
    r"|(did|could)nt"
    r")\b"
    r"|n['\u2019]t\b"  # as in "didn't", with either apostrophe
)
# And what shows that if it stands anywhere after the name.
_DENIAL_AFTER = (
    r"\b("
    r"off|free|broken?|forgotten|skipped|stopped|none|intoleran\w+|ordered|not (used|worn)"
    r"|no$"  # only as the last word, as in "CPAP: no"
    r")\b"
)


def normalise_tag(tag: str) -> str:
    """Return a tag in the form in which it is stored, or raise `UsageError` if it can't be one.

    Spaces are collapsed and accents composed, so that tags which look the same are the same.
    """
    words = unicodedata.normalize("NFC", tag).split()
    text = " ".join(words)
    if not 1 <= len(text) <= _MOST_CHARACTERS:
        raise UsageError(f"a tag has 1 to {_MOST_CHARACTERS} characters, and this one {len(text)}")
    if not text.replace(_ZERO_WIDTH_JOINER, "").isprintable():
        raise UsageError(f"the tag {text!r} has a character that can't be shown")
    return text


def says_slept_badly(tags: Iterable[str]) -> bool:
    """Whether one of a night's tags says that the person lay awake for much of it."""
    return any(tag.casefold() in _POOR_SLEEP_TAGS for tag in tags)


def treatment_tags(tags: Iterable[str], answers: Mapping[str, bool]) -> list[str]:
    """Return the tags that name a treatment for sleep apnea.

    `answers` has the person's own word on that, by case-folded tag. The other tags are guessed.
    """
    return [tag for tag in tags if answers.get(tag.casefold(), _sounds_like_treatment(tag))]


def _sounds_like_treatment(tag: str) -> bool:
    clauses = re.split(_CLAUSE_SEPARATOR, tag.lower())
    return any(_affirms_treatment(clause) for clause in clauses)


def _affirms_treatment(clause: str) -> bool:
    """Whether a clause names a treatment and doesn't deny it, as "no cpap" or "cpap off" do."""
    name = re.search(_TREATMENT, clause)
    if name is None:
        return False
    is_denied_before = re.search(_DENIAL_BEFORE, clause[: name.start()]) is not None
    is_denied_after = re.search(_DENIAL_AFTER, clause[name.end() :]) is not None
    return not is_denied_before and not is_denied_after
