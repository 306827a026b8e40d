"""The part `year`: how soon the listing and the pages answer, with a year of nights stored."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

from eupnea.bench.measures import Measure
from eupnea.bench.page_server import RECORDING_SENSOR, PageServer, serving
from eupnea.bench.processes import cost_of
from eupnea.bench.workload import Workload
from eupnea.live_run.web_demo import simulated_night
from eupnea.replay.playback import detector_for, score_chunks
from eupnea.settings import Settings
from eupnea.store.reader import Store
from eupnea.store.writer import StoreWriter

_PAGES = (
    "/",
    "/nights",
    "/helps",
    "/add",
    "/night",
    "/night?at=60&span=600",
    "/report",
    "/report?nights=28",
    "/report?nights=365",
)
# Each takes the id of the copy, and then that of the original.
_COPY_MESSAGES = "INSERT INTO messages SELECT ?, seq, type, json FROM messages WHERE night = ?"
_COPY_SAMPLES = (
    "INSERT INTO samples (night, kind, first_s, last_s, data) "
    "SELECT ?, kind, first_s, last_s, data FROM samples WHERE night = ?"
)


def measure_year(folder: Path, workload: Workload) -> Iterator[Measure]:
    """Time the listing and the pages on a year's store, and the live poll against one night's."""
    year_dir = folder / "year"
    night_dir = folder / "night"
    # A "year" of one night is its own comparison, and needs no second store and server.
    needs_second_store = workload.year_nights > 1
    _fill_store(year_dir, workload.year_nights, workload.night_hours)
    if needs_second_store:
        _fill_store(night_dir, 1, workload.night_hours)

    listing = cost_of("-m", "eupnea", "nights", "--data-dir", year_dir, runs=workload.runs)
    yield Measure("a year: eupnea nights", listing.seconds, "s", target=0.5)

    shielded = workload.shields_page_server
    with ExitStack() as servers:
        year_server = servers.enter_context(serving(year_dir, shielded=shielded))
        night_server = year_server
        if needs_second_store:
            night_server = servers.enter_context(serving(night_dir, shielded=shielded))
        slowest_page = _slowest_page(year_server, workload.runs)
        live_poll = _compare_live_polls(year_server, night_server, workload.brief_runs)
    yield slowest_page
    yield live_poll


def _slowest_page(server: PageServer, runs: int) -> Measure:
    median_s = {}
    for path in _PAGES:
        median_s[path] = median(server.seconds_to_get(path) for _ in range(runs))
    slowest = max(_PAGES, key=lambda path: median_s[path])
    return Measure("a year: the slowest page", median_s[slowest], "s", target=0.5, detail=slowest)


def _compare_live_polls(year_server: PageServer, night_server: PageServer, runs: int) -> Measure:
    """Compare the best times of the page's live poll on two servers, which are asked by turns."""
    year_times_s = []
    night_times_s = []
    for _ in range(runs):
        year_times_s.append(year_server.seconds_to_get("/live"))
        night_times_s.append(night_server.seconds_to_get("/live"))
    year_s = min(year_times_s)
    night_s = min(night_times_s)
    detail = f"{1000 * year_s:.0f} ms against {1000 * night_s:.0f} ms"
    return Measure(
        "live poll: a year over a night", year_s / night_s, "x", target=1.1, detail=detail
    )


def _fill_store(data_dir: Path, nights: int, hours: float) -> None:
    """Store a simulated night of a strap and a ring, and a copy of it for each of `nights` days.

    The original is left unfinished, to stand for the night that is being recorded.
    """
    store = Store(data_dir)
    start = datetime.now().astimezone() - timedelta(days=nights + 1)
    recording = simulated_night(start, hours=hours, severity=0.6)
    logging.getLogger("eupnea.replay.saving").setLevel(logging.WARNING)
    detector = detector_for(recording, Settings(), recording.name)
    for _ in score_chunks(detector, recording.chunks(), store):
        pass

    original = replace(store.get("last"), sensor_address=RECORDING_SENSOR)
    with closing(StoreWriter(data_dir)) as writer:
        writer.save_night(replace(original, finished=False))
        for day in range(1, nights + 1):
            copy_id = str(day)
            started = (start + timedelta(days=day)).isoformat()
            writer.save_night(replace(original, id=copy_id, started=started))
            writer.add_statement(_COPY_MESSAGES, (copy_id, original.id))
            writer.add_statement(_COPY_SAMPLES, (copy_id, original.id))
            for tag in _tags_for(day, nights):
                writer.add_statement("INSERT INTO tags VALUES (?, ?)", (copy_id, tag))
            writer.commit()


def _tags_for(day: int, nights: int) -> list[str]:
    """Return a day's tags: a drink twice a week, and CPAP in the second half of the year."""
    tags = []
    if day % 7 < 2:
        tags.append("alcohol")
    if day > nights / 2:
        tags.append("CPAP")
    return tags
