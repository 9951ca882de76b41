"""The slicer of a core whose constellation can change on any symbol.

Every order arrives with the same power, on the grid of the core's highest order. That is *the core's grid*,
and the loops stay on it, so a change does not disturb them. Only a slicer's input is stretched to *the
symbol's grid*, where that symbol's own cells fill -1 to 1.
"""

from dataclasses import dataclass, replace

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

    bits_per_symbol: Real
    highest: GridQam

    @classmethod
    def of(cls, dp: Datapath, highest: GridQam) -> "AdaptiveSlicer":
        """Declares the input that gives each beat's order."""
        asked = dp.input(ORDER_PORT, dp.structural(_ORDER_WORD))
        return cls(dp.lookup(asked, Pure(_decidable, (highest.bits_per_symbol,)), 0, "order"), highest)

    def delayed(self, name: str, symbols: int) -> "AdaptiveSlicer":
        """Gives the slicer of an earlier symbol. Those before the first count as QPSK."""
        if not symbols:
            return self
        dp = self.bits_per_symbol.datapath
        older = dp.state(name, dp.structural(_ORDER_WORD), 2, symbols)
        dp.store(older, self.bits_per_symbol)
        return replace(self, bits_per_symbol=older)

    def stretch(self, pilot: Real | None = None) -> Real:
        """Gives the factor from the core's grid to the symbol's. A `pilot` stays on the core's."""
        dp = self.bits_per_symbol.datapath
        factor = dp.lookup(self.bits_per_symbol, Pure(stretch, (self.highest,)), STRETCH_FRAC_BITS, "stretch")
        return factor if pilot is None else select(pilot, 1, factor)

    def on_symbols_grid(self, stretched: Complex, name: str = "slicer") -> Complex:
        return qam_slicer(stretched, self.bits_per_symbol, self._axis_bits, name)

    def on_cores_grid(self, stretched: Complex, name: str = "slicer") -> Complex:
        """Gives the same point without the stretch, which its tables take away at no cost in time."""
        factors = tuple(1 / stretch(self.highest, bits) for bits in range(16))
        return qam_slicer(stretched, self.bits_per_symbol, self._axis_bits, name, factors, LEVEL_FRAC_BITS)

    @property
    def _axis_bits(self) -> int:
        return max(self.highest.bits_per_axis, 2)  # the fewest that a signed word has


def stretch(highest: GridQam, bits_per_symbol: float) -> float:
    return order_of(highest, bits_per_symbol).grid_scale / highest.grid_scale


def order_of(highest: GridQam, bits_per_symbol: float) -> GridQam:
    """Gives the constellation that a core decides when a beat asks for this many bits."""
    return qam_of_bits(_decidable(highest.bits_per_symbol, bits_per_symbol))


def _decidable(most_bits: int, bits: float) -> int:
    return 2 if bits < 4 else min(int(bits), most_bits)
