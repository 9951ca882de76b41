"""The slicer of a core whose constellation can change on any symbol.

Every order arrives with the same power, on the grid of the core's highest order. That is *the core's grid*,
and the loops stay on it, so a change does not disturb them. Only a slicer's input is stretched to *the
symbol's grid*, where that symbol's own cells fill -1 to 1.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

from phasefix.datapath.format import Format
from phasefix.datapath.recorder import Datapath, Pure
from phasefix.datapath.values import Complex, Real, select
from phasefix.modulation.catalogue import qam_of_bits
from phasefix.modulation.qam import GridQam
from phasefix.modulation.slicer import qam_slicer

ORDER_PORT, _ORDER_WORD = "bits_per_symbol", "fxp-u4/0"
STRETCH_FRAC_BITS, LEVEL_FRAC_BITS = 14, 12
FIXED_ORDER = (
    "this design keeps one constellation. The radio receivers can change theirs, and so can the pipelined "
    "XPIC trackers with tracker.adaptive_modulation."
)
PORT_NOTES = {
    ORDER_PORT: "this symbol's order: 2 for QPSK, 4 for 16-QAM, and so on up to the design's own. Any other "
    "number acts as the next lower order, or as QPSK",
    "soft": "slicer input, on the grid of this symbol's order, or at a pilot on the core's",
    "decision": "decided symbol on the same grid, or `known` at a pilot",
}


@dataclass(frozen=True)
class AdaptiveSlicer:
    """Holds one symbol's order, and decides by it."""

    rank: Real  # among the orders that the core can decide, so that no table has rows for any other
    highest: GridQam

    @classmethod
    def of(cls, dp: Datapath, highest: GridQam) -> "AdaptiveSlicer":
        """Declares the input that gives each beat's order."""
        asked = dp.input(ORDER_PORT, dp.structural(_ORDER_WORD))
        return cls(dp.lookup(asked, Pure(_rank, (highest,)), 0, "rank"), highest)

    def delayed(self, name: str, symbols: int) -> "AdaptiveSlicer":
        """Gives the slicer of an earlier symbol. Those before the first count as QPSK."""
        if not symbols:
            return self
        older = self._state(name, symbols)
        older.datapath.store(older, self.rank)
        return replace(self, rank=older)

    def held(self, name: str, is_taken: Real) -> "AdaptiveSlicer":
        """Gives the slicer of the last earlier symbol at which `is_taken` was 1."""
        older = self._state(name, 1)
        older.datapath.store(older, select(is_taken, self.rank, older))
        return replace(self, rank=older)

    def table(self, entry: Callable[..., float], *args: Hashable, frac_bits: int, name: str) -> Real:
        """Looks up `entry(*args, qam)` for this symbol's constellation."""
        return self.rank.datapath.lookup(
            self.rank, Pure(_entry, (self.highest, entry, args)), frac_bits, name
        )

    def bits_per_symbol(self) -> Real:
        return self.rank.datapath.structural(_ORDER_WORD)(self.table(_bits, frac_bits=0, name="order"))

    def stretch(self, pilot: Real | None = None) -> Real:
        """Gives the factor from the core's grid to the symbol's. A `pilot` stays on the core's."""
        factor = self.table(_stretch, self.highest, frac_bits=STRETCH_FRAC_BITS, name="stretch")
        return factor if pilot is None else select(pilot, 1, factor)

    def on_symbols_grid(self, stretched: Complex, name: str = "slicer") -> Complex:
        choices = tuple((qam.bits_per_symbol, 1.0) for qam in decidable_orders(self.highest))
        return qam_slicer(stretched, self.rank, self._axis_bits, name, choices)

    def on_cores_grid(self, stretched: Complex, name: str = "slicer") -> Complex:
        """Gives the same point without the stretch, which its tables take away at no cost in time."""
        choices = tuple(
            (qam.bits_per_symbol, 1 / _stretch(self.highest, qam)) for qam in decidable_orders(self.highest)
        )
        return qam_slicer(stretched, self.rank, self._axis_bits, name, choices, LEVEL_FRAC_BITS)

    def _state(self, name: str, symbols: int) -> Real:
        dp, bits = self.rank.datapath, max((len(decidable_orders(self.highest)) - 1).bit_length(), 1)
        return dp.state(name, dp.structural(Format(False, bits, 0)), 0, symbols)

    @property
    def _axis_bits(self) -> int:
        return max(self.highest.bits_per_axis, 2)  # the fewest that a signed word has


def stretch(highest: GridQam, bits_per_symbol: float) -> float:
    return _stretch(highest, decidable_orders(highest)[_rank(highest, bits_per_symbol)])


def decidable_orders(highest: GridQam) -> list[GridQam]:
    """Lists the constellations of a core with this highest order, from QPSK up."""
    return [qam_of_bits(bits) for bits in (2, *range(4, highest.bits_per_symbol + 1))]


def _rank(highest: GridQam, bits: float) -> int:
    """Gives the place in `decidable_orders` of what a core decides when a beat asks for this many bits."""
    return max(min(int(bits), highest.bits_per_symbol) - 3, 0)


def _entry(highest: GridQam, entry: Callable[..., float], args: tuple[Hashable, ...], rank: float) -> float:
    orders = decidable_orders(highest)
    return entry(*args, orders[min(int(rank), len(orders) - 1)])


def _bits(qam: GridQam) -> float:
    return qam.bits_per_symbol


def _stretch(highest: GridQam, qam: GridQam) -> float:
    return qam.grid_scale / highest.grid_scale
