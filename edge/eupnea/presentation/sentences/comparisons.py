"""A comparison of tagged nights with the rest, in words."""

from eupnea.history.comparisons import LEAST_NIGHTS, Comparison, Difference
from eupnea.presentation.sentences.numbers import format_count

CAUTION = (
    "This shows what goes together, not what causes what: the tagged nights may differ in other "
    "ways too. Don't change a treatment without your doctor."
)
_TOO_FEW_NIGHTS = (
    f"Too few nights to compare yet: it takes {LEAST_NIGHTS} with a result and this tag, "
    f"and {LEAST_NIGHTS} without it."
)
_DIRECTIONS = {"higher": "higher", "lower": "lower", "unclear": "no clear difference"}


def nights_compared(comparison: Comparison) -> str:
    """How many nights stand on each side, such as "5 nights against 12 without it"."""
    tagged = format_count(comparison.tagged_nights, "night")
    return f"{tagged} against {comparison.other_nights} without it"


def comparison_lines(comparison: Comparison) -> list[str]:
    """A line for each measure that could be compared, or one that says why none could."""
    if not comparison.differences:
        return [_TOO_FEW_NIGHTS]
    return [_difference_text(difference) for difference in comparison.differences]


def _difference_text(difference: Difference) -> str:
    unit = difference.unit
    size = f"{difference.tagged - difference.rest:+.1f}"
    if unit == "%":
        size += " points"
    return (
        f"{difference.measure}: {_DIRECTIONS[difference.direction]}. "
        f"{difference.tagged:.0f}{unit} against {difference.rest:.0f}{unit}, "
        f"a difference of {size} (95% interval {difference.low:+.1f} to {difference.high:+.1f})."
    )
