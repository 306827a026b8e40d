"""Tags: a person's own labels for a night, such as "alcohol" or "CPAP"."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from eupnea.errors import UsageError

SUGGESTED = ("alcohol", "mouthguard", "CPAP")
LONGEST = 40
# Only names that mean nothing else: a wrong guess changes the advice on an elevated night.
_TREATMENT = re.compile(
    r"\b((c|a|bi|auto)-?pap|asv|mouth[ -]?guard|oral appliance|mandibular advancement)(?![^\W\d])"
)
_CLAUSES = r"[,;+&]| (?:and|but|with|und) "
_WITHOUT_BEFORE = (
    r"\b(no|not|non|without|w/o|off|before|pre|forgot|skipped|stopped|ohne|keine?|sans|sin"
    r"|(a?wait|need|want|order)\w*|(did|could)nt)\b|n['\u2019]t\b"
)
_WITHOUT_AFTER = (
    r"\b(off|free|broken?|forgotten|skipped|stopped|none|intoleran\w+|ordered|not (used|worn)|no$)"
    r"\b"
)


def tidied(tag: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", tag).split())
    if not 1 <= len(text) <= LONGEST:
        raise UsageError(f"a tag has 1 to {LONGEST} characters, and this one {len(text)}")
    if not text.replace("\u200d", "").isprintable():  # the zero-width joiner of emoji
        raise UsageError(f"the tag {text!r} has a character that can't be shown")
    return text


def treatments(tags: Iterable[str], said: Mapping[str, bool]) -> list[str]:
    """The tags that name a treatment for sleep apnea.

    `said` has the person's own answers, by case-folded tag. The other tags are guessed.
    """
    return [tag for tag in tags if said.get(tag.casefold(), _sounds_treated(tag))]


def _sounds_treated(tag: str) -> bool:
    return any(map(_is_treated, re.split(_CLAUSES, tag.lower())))


def _is_treated(clause: str) -> bool:
    if not (found := _TREATMENT.search(clause)):
        return False
    before, after = clause[: found.start()], clause[found.end() :]
    return not (re.search(_WITHOUT_BEFORE, before) or re.search(_WITHOUT_AFTER, after))
