"""Prints several nights as a table. It is plain text, since a year of them must print at once."""

from collections.abc import Mapping, Sequence

from eupnea.history.comparisons import Comparison
from eupnea.messages import Summary
from eupnea.presentation.sentences.comparisons import CAUTION, comparison_lines, nights_compared
from eupnea.presentation.sentences.findings import FINDING_MARK
from eupnea.presentation.sentences.notices import AHI_ESTIMATE, AS_RATIO, ELEVATED
from eupnea.presentation.sentences.numbers import format_ahi, format_duration, format_rates
from eupnea.presentation.sentences.results import result_of
from eupnea.signals import SIGNALS
from eupnea_bridge.text import printable

_TITLES = (
    "night",
    "person",
    "from",
    "scored",
    "AHI",
    "AS ratio",
    "events/h",
    "ODI3",
    "result",
    "tags",
)


def print_nights(
    nights: Sequence[tuple[str, Summary | str]],
    further_cells: Mapping[str, Mapping[str, str]] | None = None,
) -> None:
    """Print a table of nights. Each name comes with a summary, or with words on why it has none.

    `further_cells` has, by a night's name, its cells for the columns that no summary fills.
    """
    further_cells = further_cells or {}
    rows = []
    for name, outcome in nights:
        row = _cells_of(outcome) if isinstance(outcome, Summary) else {"result": outcome}
        row["night"] = printable(name)
        row.update(further_cells.get(name, {}))
        rows.append(row)
    _print_table(rows)

    print(f"\n{AHI_ESTIMATE} {AS_RATIO} {ELEVATED}")
    if any(isinstance(outcome, Summary) and outcome.findings for _, outcome in nights):
        print(f"{FINDING_MARK} marks what to show a doctor; the night's report says more.")


def print_comparisons(comparisons: Sequence[Comparison]) -> None:
    """Print how the nights with each tag differ from the rest."""
    for comparison in comparisons:
        print(f"{comparison.tag}: {nights_compared(comparison)}")
        for line in comparison_lines(comparison):
            print(f"  {line}")
    if any(comparison.differences for comparison in comparisons):
        print(CAUTION)


def _cells_of(summary: Summary) -> dict[str, str]:
    """A night's cells, by the title of their column."""
    signals = summary.signals or [summary.signal]
    cells = {
        "from": ", ".join(SIGNALS[name].title for name in signals),
        "scored": format_duration(summary.scored_s),
        "AHI": format_ahi(summary),
        "result": result_of(summary),
    }
    if summary.as_ratio is not None:
        cells["AS ratio"] = f"{summary.as_ratio:.0%}"
    if summary.events_per_hour is not None:
        cells["events/h"] = format_rates(summary.events_per_hour, summary.possible_events_per_hour)
    if summary.oxygen:
        cells["ODI3"] = f"{summary.oxygen['odi3']:.1f}"
    return cells


def _print_table(rows: Sequence[Mapping[str, str]]) -> None:
    """Print rows under their titles, aligned. A column that is empty in every row is left out."""
    titles = [title for title in _TITLES if any(row.get(title) for row in rows)]
    if not titles:
        return
    lines = [titles]
    for row in rows:
        lines.append([row.get(title, "") for title in titles])
    widths = [max(len(line[column]) for line in lines) for column in range(len(titles))]
    for line in lines:
        padded = [cell.ljust(width) for cell, width in zip(line, widths, strict=True)]
        print("  ".join(padded).rstrip())
