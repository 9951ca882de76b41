"""What each named quantiser saw during a run."""

from collections.abc import Iterable
from dataclasses import dataclass

from phasefix.datapath.format import Format


@dataclass(frozen=True)
class Range:
    """A range records the extremes that reached one named quantiser, and how often it overflowed.

    The extremes are real values in the quantiser's own units, taken after rounding but before overflow is
    handled. They can therefore lie outside the format. The property `peak` gives the peak magnitude.
    There is no range for a phase, which is meant to wrap, and there are none in floating point.

    Attributes:
        quantiser: The quantiser's name.
        format: The format that it had.
        low: The lowest value that reached it.
        high: The highest value that reached it.
        saturations: The number of values that did not fit, whether they were clipped or wrapped.
    """

    quantiser: str
    format: Format
    low: float
    high: float
    saturations: int

    @property
    def peak(self) -> float:
        """This is the largest magnitude that was seen. An unsigned format ignores negative values."""
        return max(self.high, -self.low if self.format.signed else 0)


def merge(ranges: Iterable[Range]) -> tuple[Range, ...]:
    """Merges the ranges into one for each quantiser."""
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
