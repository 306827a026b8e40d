"""Reads Polar's .hrm: sections in brackets, with intervals under [HRData] where Interval=238."""

from dataclasses import replace
from datetime import datetime

from eupnea.errors import FileError
from eupnea.sources.files.columns.interval_units import ONLY_HEART_RATE
from eupnea.sources.files.columns.intervals import read_intervals
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.layout import SAMPLE_LINES
from eupnea.sources.files.text.rows import content_lines
from eupnea.sources.files.text.table import Table
from eupnea.sources.recording import Recording

# The value of `Interval` that stands for beat-to-beat intervals.
_BEAT_TO_BEAT = "238"
# How far down the file each part is looked for.
_PARAMS_HEADING_WITHIN_LINES = 5
_PARAMS_WITHIN_LINES = 60
_DATA_WITHIN_LINES = 20_000


def read(table: Table, request: Request) -> Recording | None:
    first_lines = table.preamble[:_PARAMS_HEADING_WITHIN_LINES]
    if not any("[params]" in line.lower() for line in first_lines):
        return None
    lines = content_lines(table.path, table.encoding, _DATA_WITHIN_LINES)
    lowered = [line.lower().strip('\t"') for line in lines]
    params = dict(line.split("=", 1) for line in lowered[:_PARAMS_WITHIN_LINES] if "=" in line)
    if "[hrdata]" not in lowered or params.get("interval", "").strip() != _BEAT_TO_BEAT:
        raise FileError(table.path, ONLY_HEART_RATE)
    section = _section_as_table(table, lines, first_row=lowered.index("[hrdata]") + 1)
    return read_intervals(section, request, format="Polar .hrm", column=0, start=_start_in(params))


def _section_as_table(table: Table, lines: list[str], *, first_row: int) -> Table:
    """Return the rows from `first_row` to the next section, with their first column sampled."""
    sample = [line.strip('"').split()[:1] for line in lines[first_row : first_row + SAMPLE_LINES]]
    return replace(
        table, delimiter=" ", preamble=lines[:first_row], header=[], sample=sample, ends_at="["
    )


def _start_in(params: dict[str, str]) -> datetime | None:
    try:
        to_the_second = params["starttime"][: len("hh:mm:ss")]
        return datetime.strptime(params["date"] + to_the_second, "%Y%m%d%H:%M:%S")
    except (KeyError, ValueError):
        return None
