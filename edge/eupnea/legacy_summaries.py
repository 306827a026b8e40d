"""Reads summaries that were stored before summaries had `caveats` and `likely_class`.

This is the only code that learns anything from a finished sentence. The phrases below are those
that the releases wrote, so they are frozen: they must not follow today's wording.
"""

from collections.abc import Sequence
from typing import Any

_CAVEAT_KIND_BY_OPENING = {
    "The oximeter's pulse matched the heart rate in only ": "other_wearer",
    "The oximeter's pulse did not rise and fall with the heart rate": "other_wearer",
    "But whoever wore the oximeter had": "other_wearer_needs_doctor",
}
_CLASS_BY_LEAST_AHI = {30: "severe", 15: "moderate", 5: "mild", 0: "normal"}


def add_later_fields(fields: dict[str, Any]) -> None:
    """Give a stored summary the fields that it lacks, where its other fields tell them.

    `chance_moderate` is not among them: those releases stretched a range to fit its verdict.
    """
    if "caveats" not in fields:
        fields["caveats"] = _caveats_in(fields.get("reasons", ()))
    ahi = fields.get("ahi_estimate")
    if "likely_class" not in fields and ahi is not None:
        classes = [name for least, name in _CLASS_BY_LEAST_AHI.items() if ahi >= least]
        fields["likely_class"] = classes[0]


def _caveats_in(reasons: Sequence[str]) -> list[dict[str, str]]:
    """The caveats about another wearer in an old summary's reasons.

    The advice to see a doctor depends on these. Its other caveats stay in its reasons alone.
    """
    caveats = []
    for reason in reasons:
        for opening, kind in _CAVEAT_KIND_BY_OPENING.items():
            if reason.startswith(opening):
                caveats.append({"kind": kind, "text": reason})
    return caveats


def with_one_as_ratio(reason: str) -> str:
    """A reason from a night of two signals, as it can be shown beside that night's AS ratio.

    One release called each signal's own share "the AS ratio", which contradicts the joined one.
    """
    return reason.replace("(the AS ratio)", "by this signal alone")
