"""Several nights as a table."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from eupnea.messages import Summary
from eupnea.wording import format_duration, format_rates, kind_of_night
from eupnea_bridge.text import printable


def print_nights(nights: Sequence[tuple[str, Summary | str]]) -> None:
    """Each night has its summary, or words that say why there is none."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for title in ("night", "signal", "scored", "AS ratio", "events/h", "verdict"):
        table.add_column(title, overflow="fold", no_wrap=title not in ("night", "verdict"))
    for name, summary in nights:
        name = printable(name)
        if isinstance(summary, str):
            table.add_row(name, "", "", "", "", summary)
            continue
        rate = summary.events_per_hour
        table.add_row(
            name,
            summary.signal,
            format_duration(summary.scored_s),
            "" if summary.as_ratio is None else f"{summary.as_ratio:.0%}",
            "" if rate is None else format_rates(rate, summary.possible_events_per_hour),
            kind_of_night(summary),
        )
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(table)
