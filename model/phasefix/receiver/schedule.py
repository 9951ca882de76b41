"""A link's schedule of constellations, and the counting of errors along it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from phasefix.base.signal_math import Flags, Integers, Reals
from phasefix.modulation.bit_errors import count_bit_errors
from phasefix.modulation.information import missing_bits
from phasefix.modulation.qam import GridQam

Schedule = Annotated[
    tuple[tuple[int, str], ...],
    Field(
        description="pairs of a symbol's index in a frame and the modulation from there on, for adaptive "
        "modulation; none may be higher than link.modulation"
    ),
]


class Span(NamedTuple):
    """Describes a run of symbols that have one constellation."""

    start: int
    stop: int
    qam: GridQam


def spans_of(changes: Sequence[tuple[int, GridQam]], usual: GridQam, start: int, stop: int) -> list[Span]:
    """Cuts the symbols `start..stop-1` wherever the constellation changes. It is `usual` before the first."""
    begun = [qam for symbol, qam in changes if symbol <= start]
    edges = [(start, begun[-1] if begun else usual), *(x for x in changes if start < x[0] < stop)]
    return [Span(first, last, qam) for (first, qam), (last, _) in pairwise([*edges, (stop, usual)])]


@dataclass(frozen=True)
class Sent:
    """Holds the symbols that a run of a core's outputs should give."""

    levels: NDArray[np.uint8]  # `[axis, symbol, frame]`
    first: int  # the symbol of `levels` that the first output is for
    counted: Flags  # for each output
    spans: Sequence[Span]  # which together are as long as `counted`

    def bit_errors(self, decisions: NDArray[Any], lsb: float) -> Integers:
        counts = (count_bit_errors(decisions, lsb, self.levels, self.first, *x) for x in self._by_order())
        return np.asarray(sum(counts))

    def missing_bits(self, llrs: NDArray[Any], lsbs: Reals) -> Reals:
        """Takes each stream's ratios in turn, with as many for each as the highest order has bits."""
        rows, totals = np.arange(len(llrs)).reshape(len(self.levels) // 2, -1), []
        for counted, qam in self._by_order():
            own = rows[:, : qam.bits_per_symbol].ravel()
            totals.append(missing_bits(llrs[own], lsbs[own], self.levels, self.first, counted, qam))
        return np.asarray(sum(totals))

    def _by_order(self) -> Iterator[tuple[Flags, GridQam]]:
        lengths = [span.stop - span.start for span in self.spans]
        for qam in dict.fromkeys(span.qam for span in self.spans):
            yield self.counted & np.repeat([span.qam == qam for span in self.spans], lengths), qam
