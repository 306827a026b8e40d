"""Several nights as a table. Plain text, since a year of them must print at once."""

from collections.abc import Mapping, Sequence

from eupnea.history.comparisons import CAUTION, Comparison
from eupnea.messages import Summary
from eupnea.presentation.sentences.findings import FINDING_MARK
from eupnea.presentation.sentences.notices import AHI_ESTIMATE, AS_RATIO, ELEVATED
from eupnea.presentation.sentences.numbers import format_ahi, format_duration, format_rates
from eupnea.presentation.sentences.results import result_of
from eupnea.signals import SIGNALS
from eupnea_bridge.text import printable

_TITLES = ("night", "from", "scored", "AHI", "AS ratio", "events/h", "ODI3", "result", "tags")


def print_nights(
    nights: Sequence[tuple[str, Summary | str]], tags: Mapping[str, Sequence[str]] | None = None
) -> None:
    """Print a table of nights. Each comes with its summary, or with words on why it has none."""
    rows = [
        (printable(name), *_cells(summary), ", ".join((tags or {}).get(name, ())))
        for name, summary in nights
    ]
    columns = [column for column in zip(_TITLES, *rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print(f"\n{AHI_ESTIMATE} {AS_RATIO} {ELEVATED}")
    if any(not isinstance(each, str) and each.findings for _, each in nights):
        print(f"{FINDING_MARK} marks what to show a doctor; the night's report says more.")


def _cells(summary: Summary | str) -> tuple[str, ...]:
    if isinstance(summary, str):
        return "", "", "", "", "", "", summary
    rate = summary.events_per_hour
    return (
        ", ".join(SIGNALS[name].title for name in summary.signals or [summary.signal]),
        format_duration(summary.scored_s),
        format_ahi(summary),
        "" if summary.as_ratio is None else f"{summary.as_ratio:.0%}",
        "" if rate is None else format_rates(rate, summary.possible_events_per_hour),
        f"{summary.oxygen['odi3']:.1f}" if summary.oxygen else "",
        result_of(summary),
    )


def print_comparisons(comparisons: Sequence[Comparison]) -> None:
    for each in comparisons:
        nights = f"{each.tagged_nights} night{'s' * (each.tagged_nights != 1)}"
        print(f"{each.tag}: {nights} against {each.other_nights} without it")
        print("".join(f"  {line}\n" for line in each.lines), end="")
    if any(each.differences for each in comparisons):
        print(CAUTION)
