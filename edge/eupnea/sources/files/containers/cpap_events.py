"""Reads when a ResMed CPAP itself counted an apnea or a hypopnea.

The machine writes these to DATE_TIME_EVE.edf, an EDF+ file with annotations and no signal.
"""

import gzip
import re
import zlib
from datetime import datetime, timedelta
from typing import BinaryIO, cast

from eupnea.errors import InputError
from eupnea.sources.files.binary import edf_header
from eupnea.sources.files.containers.cpap_card import CardFile, CpapNight, is_gzipped

# An event takes under 100 bytes, so no true file comes near this.
_MOST_BYTES = 2**20
_COUNTED_ANNOTATION = re.compile(
    rb"""
    \+ (\d{1,6}) (?: \.\d* )?             # its time, in seconds from the file's start
    (?: \x15 [\d.]* )?                    # its length
    \x14 [a-z ]* (?: apnea | hypopnea ) \x14    # as in "Central Apnea"; an arousal is no event
    """,
    re.IGNORECASE | re.VERBOSE,
)


def machine_events_per_hour(night: CpapNight) -> float | None:
    """Return the machine's own count for a night, per hour of use.

    It is None if the card has no events for that night, or any of them can't be read: a count that
    lacks some would reassure falsely.
    """
    if not night.event_files:
        return None
    times = []
    for file in night.event_files:
        file_times = _event_times(file)
        if file_times is None:
            return None
        times += file_times
    count = sum(1 for time in times if night.start <= time <= night.end)
    return round(count * 3600 / night.used_s, 1)


def _event_times(file: CardFile) -> list[datetime] | None:
    """Return the time of each apnea and hypopnea in a file; None if it is damaged."""
    try:
        with file.open() as stored:
            content = cast(BinaryIO, gzip.GzipFile(fileobj=stored)) if is_gzipped(file) else stored
            data = content.read(_MOST_BYTES)
    except (InputError, OSError, EOFError, zlib.error):
        return None
    start = edf_header.start_of_complete_file(data)
    if start is None:
        return None
    return [start + timedelta(seconds=int(at_s)) for at_s in _COUNTED_ANNOTATION.findall(data)]
