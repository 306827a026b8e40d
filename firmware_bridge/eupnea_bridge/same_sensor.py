"""Whether two sightings are of one sensor. Some straps get a new address with each battery."""

import re

# As in "Polar H10 1A2B3C4D" or "GDX-RB 0K1002H6". A name without one, a partner's may have too.
_SERIAL = re.compile(r"[\s:_-]([\dA-F]{4,}|(?=[A-Z]*\d)[\dA-Z]{8,})$")


def is_same(one: tuple[str | None, str | None], other: tuple[str | None, str | None]) -> bool:
    """Each is an address and a name."""
    return one[0] == other[0] or (one[1] == other[1] and bool(_SERIAL.search(one[1] or "")))
