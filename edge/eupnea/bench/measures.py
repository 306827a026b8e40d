"""What the benchmark reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    """One figure, beside its target."""

    name: str
    value: float | None
    """None if it can't be measured on this machine; `detail` then says why."""
    unit: str
    target: float
    detail: str = ""
    higher_is_better: bool = False

    @property
    def met(self) -> bool | None:
        """Whether the target is met; None without a figure."""
        if self.value is None:
            return None
        if self.higher_is_better:
            return self.value >= self.target
        return self.value <= self.target
