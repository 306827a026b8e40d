"""A person's own words for a night."""

import re
import unicodedata
from collections.abc import Iterable

from eupnea.errors import UsageError

SUGGESTED = ("alcohol", "mouthguard", "CPAP")
LONGEST = 40
_TREATMENT = (
    r"\b([ca]|bi|v)?pap\b|bi-?level|\basv\b|mouth ?(guard|piece)|\bm[ar]d\b|mandibular|splint"
    r"|oral (appliance|device)|schiene|treat|therap|\binspire\b"
)
_WITHOUT = r"\b(no|not|non|without|off|ohne|forgot|skipped)\b|w/o|untreated"


def tidied(tag: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", tag).split())
    if not 1 <= len(text) <= LONGEST:
        raise UsageError(f"a tag has 1 to {LONGEST} characters, and this one {len(text)}")
    if not text.replace("\u200d", "").isprintable():  # emoji are joined by that one
        raise UsageError(f"the tag {text!r} has a character that can't be shown")
    return text


def treatments(tags: Iterable[str]) -> list[str]:
    """Those that name a treatment for sleep apnea."""
    return [
        tag
        for tag in tags
        if re.search(_TREATMENT, tag, re.IGNORECASE) and not re.search(_WITHOUT, tag, re.IGNORECASE)
    ]
