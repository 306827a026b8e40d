"""Polar's .hrm: sections in brackets, with intervals under [HRData] where Interval=238."""

from dataclasses import replace
from datetime import datetime

from eupnea.errors import InputError
from eupnea.sources.files.columns.interval_units import ONLY_HEART_RATE
from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.table import Table, content_lines
from eupnea.sources.recording import Recording

_INTERVALS = "238"


def read(table: Table, request: Request) -> Recording | None:
    if not any("[params]" in line.lower() for line in table.preamble[:5]):
        return None
    lines = content_lines(table.path, table.encoding, 20_000)
    lowered = [line.lower().strip('\t"') for line in lines]
    params = dict(line.split("=", 1) for line in lowered[:60] if "=" in line)
    if "[hrdata]" not in lowered or params.get("interval", "").strip() != _INTERVALS:
        raise InputError(f"{table.path}: {ONLY_HEART_RATE}")
    first = lowered.index("[hrdata]") + 1
    sample = [line.strip('"').split()[:1] for line in lines[first : first + 600]]
    body = replace(
        table, delimiter=" ", preamble=lines[:first], header=[], sample=sample, ends_at="["
    )
    try:
        start = datetime.strptime(params["date"] + params["starttime"][:8], "%Y%m%d%H:%M:%S")
    except (KeyError, ValueError):
        start = None
    return read_intervals(body, request, format="Polar .hrm", column=0, start=start)
