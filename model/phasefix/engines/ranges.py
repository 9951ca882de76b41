"""What each named quantiser saw during a run."""

from collections.abc import Iterable
from dataclasses import dataclass

from phasefix.datapath.format import Format


@dataclass(frozen=True)
class Range:
    """The extremes that reached a quantiser, after rounding, and how many values did not fit it.

    `saturations` also counts values that wrapped.
    """

    quantiser: str
    format: Format
    low: float
    high: float
    saturations: int

    @property
    def peak(self) -> float:
        """The largest magnitude on a side that the format has."""
        return max(self.high, -self.low if self.format.signed else 0)


def merge(ranges: Iterable[Range]) -> tuple[Range, ...]:
    """One range for each quantiser."""
    merged: dict[str, Range] = {}
    for new in ranges:
        if old := merged.get(new.quantiser):
            low, high = min(old.low, new.low), max(old.high, new.high)
            merged[new.quantiser] = Range(
                new.quantiser, new.format, low, high, old.saturations + new.saturations
            )
        else:
            merged[new.quantiser] = new
    return tuple(merged.values())


def total_saturations(ranges: Iterable[Range]) -> int:
    return sum(seen.saturations for seen in ranges)
