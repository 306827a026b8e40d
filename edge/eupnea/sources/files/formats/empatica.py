"""Reads Empatica's IBI.csv: the Unix start and `IBI`, then each beat's time and interval in s."""

import re
from dataclasses import replace
from datetime import UTC, datetime

from eupnea.sources.files.columns.interval_timing import IntervalTiming
from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.layout import SAMPLE_LINES
from eupnea.sources.files.text.rows import content_lines
from eupnea.sources.files.text.table import Table
from eupnea.sources.files.times.row_clock import Timing
from eupnea.sources.recording import Recording

# As in "1495437325.000000, IBI".
_FIRST_LINE = r'"?(?P<unix_s>[12]\d{9})([.,]\d*)?\W+IBI\W*'
_TIME_COLUMN = 0
_INTERVAL_COLUMN = 1
_LONGEST_DELAY_S = 1e6


def read(table: Table, request: Request) -> Recording | None:
    # The first line holds a number, so it may have been taken for a row of data.
    top_of_file = " ".join([*table.preamble, *table.sample[0]])
    if table.width != 2 or "ibi" not in top_of_file.lower():
        return None
    (first_line,) = content_lines(table.path, table.encoding, 1)
    match = re.fullmatch(_FIRST_LINE, first_line, re.IGNORECASE)
    if not match:
        return None
    beats = replace(table, preamble=[first_line], header=["time s", "ibi"])
    beats = beats.with_sample_from(SAMPLE_LINES)
    if not beats.sample:
        return None
    return read_intervals(
        beats,
        request,
        format="Empatica",
        column=_INTERVAL_COLUMN,
        known_timing=IntervalTiming("s", Timing(_TIME_COLUMN)),
        start=_start_of_first_interval(beats, stated_unix_s=int(match["unix_s"])),
    )


def _start_of_first_interval(beats: Table, *, stated_unix_s: int) -> datetime:
    """Return when the first interval begins, which can be minutes after the stated start."""
    delay_s = beats.numbers(_TIME_COLUMN)[0] - beats.numbers(_INTERVAL_COLUMN)[0]
    if not 0 < delay_s < _LONGEST_DELAY_S:
        delay_s = 0
    return datetime.fromtimestamp(stated_unix_s + delay_s, UTC).astimezone()
