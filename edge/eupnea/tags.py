"""Tags: a person's own labels for a night, such as "alcohol" or "CPAP"."""

import re
import unicodedata
from collections.abc import Iterable

from eupnea.errors import UsageError

SUGGESTED = ("alcohol", "mouthguard", "CPAP")
LONGEST = 40
_TREATMENT = re.compile(
    r"\b([ca]|bi|v|auto)?-?pap(?![a-z])|bi-?level|\basv\b|mouth[ -]?(guard|piece)|\bm[ar]d\b"
    r"|mandibular|splint|oral (appliance|device)|schiene|\btreat(ed|ment)|therap|\binspire\b"
)
_CLAUSES = r"[,;+&]| (?:and|but|with|und) "
_WITHOUT_BEFORE = (
    r"\b(no|not|non|without|w/o|off|before|pre|forgot|skipped|stopped|ohne|keine?)\b|n.t\b"
)
_WITHOUT_AFTER = r"\w*\W*(off|free|broken?|forgotten|skipped|stopped|not (used|worn)|no$)"


def tidied(tag: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", tag).split())
    if not 1 <= len(text) <= LONGEST:
        raise UsageError(f"a tag has 1 to {LONGEST} characters, and this one {len(text)}")
    if not text.replace("\u200d", "").isprintable():  # the zero-width joiner of emoji
        raise UsageError(f"the tag {text!r} has a character that can't be shown")
    return text


def treatments(tags: Iterable[str]) -> list[str]:
    """The tags that name a treatment for sleep apnea."""
    return [tag for tag in tags if any(map(_is_treated, re.split(_CLAUSES, tag.lower())))]


def _is_treated(clause: str) -> bool:
    if not (found := _TREATMENT.search(clause)):
        return False
    before, after = clause[: found.start()], clause[found.end() :]
    return not (re.search(_WITHOUT_BEFORE, before) or re.match(_WITHOUT_AFTER, after))
