"""A MIMO datapath's decisions, on a constellation that is chosen at run time."""

from phasefix.datapath.format import Format
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real
from phasefix.datapath.vectors import choose
from phasefix.modulation.qam import GridQam
from phasefix.modulation.slicer import MAX_BITS_PER_AXIS, needs_qam_slicer, qam_slicer, slicer


def order_setting(dp: Datapath, most_bits: int) -> Real:
    """Declares the setting that chooses the constellation. Its word has room for 64-QAM at the least."""
    return dp.setting("bits_per_symbol", dp.structural(Format(False, max(most_bits, 6).bit_length(), 0)))


def decide(
    soft: Complex, known: Complex, pilot: Real, bits_per_symbol: Real, qam: GridQam, name: str
) -> Complex:
    """Gives the known symbol at a pilot, and otherwise the nearest point."""
    if needs_qam_slicer(qam):
        return choose(pilot, known, qam_slicer(soft, bits_per_symbol, qam.bits_per_axis, name))
    most_bits = min(bits_per_symbol.node.high // 2, MAX_BITS_PER_AXIS) * 2

    def axis_bits(order: int) -> tuple[int, int]:
        bits = min(max(order, 1), most_bits)
        return bits - bits // 2, bits // 2

    return choose(pilot, known, slicer(soft, bits_per_symbol, axis_bits, name))
