"""Empatica's IBI.csv: the Unix start and `IBI`, then each beat's time and interval in seconds."""

import re
from dataclasses import replace
from datetime import UTC, datetime

from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table, content_lines
from eupnea.sources.recording import Recording


def read(table: Table, request: Request) -> Recording | None:
    if table.width != 2 or "ibi" not in " ".join([*table.preamble, *table.sample[0]]).lower():
        return None
    (first,) = content_lines(table.path, table.encoding, 1)
    if not (match := re.fullmatch(r'"?([12]\d{9})([.,]\d*)?\W+IBI\W*', first, re.IGNORECASE)):
        return None
    body = replace(table, preamble=[first], header=["time s", "ibi"]).sampled_deeper(600)
    if not body.sample:
        return None
    # The recording begins with its first interval, which can be minutes after the stated start.
    lead_s = body.numbers(0)[0] - body.numbers(1)[0]
    start = datetime.fromtimestamp(int(match[1]) + (lead_s if 0 < lead_s < 1e6 else 0), UTC)
    return read_intervals(
        body, request, format="Empatica", column=1, timing=("s", 0, 1.0), start=start.astimezone()
    )
