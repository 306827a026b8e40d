"""Tells whether two sightings are of one sensor. A new battery can change a strap's address."""

import re
from typing import TypeAlias

AddressAndName: TypeAlias = tuple[str | None, str | None]

_SERIAL_NUMBER_AT_END = re.compile(
    r"""
    [\s:_-]                         # a separator, and then either
    (
        [\dA-F]{4,}                 # four or more hexadecimal digits: "Polar H10 1A2B3C4D"
      | (?=[A-Z]*\d) [\dA-Z]{8,}    # or eight or more capitals and digits, with at least one digit:
    )$                              # "GDX-RB 0K1002H6"
    """,
    re.VERBOSE,
)


def is_same_identity(one: AddressAndName, other: AddressAndName) -> bool:
    """Return whether two sightings share an address, or a name that ends in a serial number.

    A name without a serial number is not enough, since a partner's sensor may have it too.
    """
    address, name = one
    other_address, other_name = other
    if address == other_address:
        return True
    return name == other_name and bool(_SERIAL_NUMBER_AT_END.search(name or ""))
