"""The block that decides a QAM symbol, at any order that is chosen at run time."""

from collections.abc import Callable
from functools import partial

from phasefix.datapath.format import Format, Rounding
from phasefix.datapath.values import Complex, Real

MAX_BITS_PER_AXIS = 6  # 4096-QAM


def square(order: int) -> tuple[int, int]:
    return (min(max(order, 1), MAX_BITS_PER_AXIS),) * 2


def slicer(
    soft: Complex, order: Real, axis_bits: Callable[[int], tuple[int, int]] = square, name: str = "slicer"
) -> Complex:
    """The nearest QAM point. `axis_bits(order)` gives the bits on each axis, the wider one first.

    The wider axis's cells fill (-1, 1), and the other has the same spacing.
    """
    datapath = soft.re.datapath

    def level(axis: int, address: float) -> float:
        chosen, offset = divmod(address + 1, 2)
        bits = axis_bits(int(chosen))
        spacing = 2 / 2 ** bits[0]
        outermost = (2 ** bits[axis] - 1) * spacing / 2
        return min(max((offset // spacing + 0.5) * spacing - 1, -outermost), outermost)

    # The finest constellation's cells tile those of all the others, so one table serves every order.
    cell = datapath.structural(Format(True, MAX_BITS_PER_AXIS, MAX_BITS_PER_AXIS - 1, Rounding.FLOOR))
    with datapath.block(name):
        re, im = (
            datapath.lookup((order << 1) + cell(part), partial(level, axis), MAX_BITS_PER_AXIS, label)
            for axis, part, label in ((0, soft.re, "level_re"), (1, soft.im, "level_im"))
        )
    return Complex(re, im)
