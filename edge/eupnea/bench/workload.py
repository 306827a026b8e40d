"""How much work the benchmark does: enough for good figures, or only enough to see that it runs."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Workload:
    """The sizes of the benchmark's inputs, and how often it repeats things."""

    night_hours: float
    ecg_hours: float
    year_nights: int
    week_nights: int
    runs: int
    """Of a timed command or request."""
    brief_runs: int
    """Of one that is so brief that its time varies more."""
    long_runs: int
    """Of the replay of ten nights in one file."""
    live_s: int
    """The real time over which a simulated live run's CPU share is taken."""
    radio_s: int | None
    """The same, for the runs through bleak. With None, each lasts only until its first packet."""
    shields_page_server: bool
    """Whether to keep other programs from starving the page's children; see `page_server`."""


FULL = Workload(
    night_hours=8,
    ecg_hours=14,
    year_nights=365,
    week_nights=7,
    runs=5,
    brief_runs=20,
    long_runs=2,
    live_s=30,
    radio_s=120,
    shields_page_server=False,
)
QUICK = Workload(
    night_hours=0.1,
    ecg_hours=0.05,
    year_nights=1,
    week_nights=2,
    runs=1,
    brief_runs=1,
    long_runs=1,
    live_s=1,
    radio_s=None,
    shields_page_server=True,
)
"""Its figures mean nothing."""
