"""The part `exports`: the memory that the largest night takes to upload, view and export."""

from collections.abc import Iterator
from pathlib import Path

from eupnea.bench.long_ecg import write_ecg
from eupnea.bench.measures import Measure
from eupnea.bench.page_server import serving
from eupnea.bench.processes import cost_of, peak_megabytes, watching_children
from eupnea.bench.workload import Workload
from eupnea.exports.csv_tables import TABLES

_VIEWS = ("/night", "/night?at=0&span=3600", "/report")


def measure_exports(folder: Path, workload: Workload) -> Iterator[Measure]:
    """Upload a night of ECG at 250 Hz with a ring beside it, and take it out in every form."""
    data_dir = folder / "ecg"
    data_dir.mkdir()
    night = folder / "ecg.edf"
    write_ecg(night, workload.ecg_hours)
    yield from _measure_page(data_dir, night, shielded=workload.shields_page_server)
    yield from _measure_commands(data_dir, out=folder / "out")


def _export_options() -> dict[str, str]:
    """Return, by its title, the option for each form of export: a query, or after "--" a flag."""
    options = {f"{table} as CSV": f"table={table}" for table in TABLES}
    options["EDF"] = "format=edf"
    return options


def _measure_page(data_dir: Path, night: Path, *, shielded: bool) -> Iterator[Measure]:
    """Upload, view and export a night through the page, which leaves it in the store."""
    with serving(data_dir, shielded=shielded) as server:
        server.get("/")
        before_mb = peak_megabytes(server.pid)
        with watching_children(server.pid) as scorer_peaks_mb:
            server.upload(night)
        with watching_children(server.pid) as worker_peaks_mb:
            for path in _VIEWS:
                server.get(path)
            for option in _export_options().values():
                server.get(f"/export?{option}")
        growth_mb = peak_megabytes(server.pid) - before_mb
    yield Measure("14 h of ECG: upload's scorer", max(scorer_peaks_mb.values()), "MB", target=300)
    yield Measure("the page's views and exports", max(worker_peaks_mb.values()), "MB", target=150)
    detail = f"from {before_mb:.0f} MB"
    yield Measure("the server's growth from all", growth_mb, "MB", target=20, detail=detail)


def _measure_commands(data_dir: Path, out: Path) -> Iterator[Measure]:
    """Export the stored night in every form by the command line, and write its report."""
    commands = {title: ["export", f"--{option}"] for title, option in _export_options().items()}
    commands["report"] = ["report"]
    for title, command in commands.items():
        cost = cost_of("-m", "eupnea", *command, "--data-dir", data_dir, "--out", out, runs=1)
        detail = f"{cost.seconds:.1f} s"
        yield Measure(f"14 h of ECG: {title}", cost.megabytes, "MB", target=150, detail=detail)
