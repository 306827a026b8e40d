"""Reads the sentences of summaries that were stored before summaries had `caveats`.

This is the only code that learns anything from a finished sentence. The phrases below are those
that the releases wrote, so they are frozen: they must not follow today's wording.
"""

from collections.abc import Sequence

_CAVEAT_KIND_BY_OPENING = {
    "The oximeter's pulse matched the heart rate in only ": "other_wearer",
    "The oximeter's pulse did not rise and fall with the heart rate": "other_wearer",
    "But whoever wore the oximeter had": "other_wearer_needs_doctor",
}


def caveats_in(reasons: Sequence[str]) -> list[dict[str, str]]:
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
