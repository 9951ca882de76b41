"""The block that decides a QAM symbol, at any order that is chosen at run time."""

import math
from collections.abc import Callable

from phasefix.datapath.format import Format, Rounding, exact_value
from phasefix.datapath.recorder import Pure
from phasefix.datapath.values import Complex, Real

MAX_BITS_PER_AXIS = 6  # 4096-QAM


def square(order: int) -> tuple[int, int]:
    return (min(max(order, 1), MAX_BITS_PER_AXIS),) * 2


def slicer(
    soft: Complex, order: Real, axis_bits: Callable[[int], tuple[int, int]] = square, name: str = "slicer"
) -> Complex:
    """Decides the nearest QAM point, for a constellation that can be chosen at run time.

    Args:
        soft: The `Complex` sample, on the grid. The decision cells of the wider axis fill -1 to 1, and the
            other axis has the same spacing.
        order: A whole number that chooses the constellation, and is usually a setting. By default it is the
            number of bits on each axis of a square one, from 1 for QPSK to 6 for 4096-QAM.
        axis_bits: A function that is given `order` as an integer, and gives the number of bits on the real
            axis and on the imaginary one. The real axis must be at least as wide.
        name: The name of the block, which becomes a Verilog module.

    Returns:
        The nearest point as a `Complex` value, on the grid.

    Example:
        def decided(dp, soft):
            return custom.slicer(soft, dp.setting("bits_per_axis", dp.structural("fxp-u3/0")))
    """
    datapath = soft.re.datapath
    lowest, highest = (exact_value(raw, order.node.frac_bits) for raw in (order.node.low, order.node.high))
    shapes = tuple((n, tuple(axis_bits(n))) for n in range(math.floor(lowest), math.ceil(highest) + 1))
    # The finest constellation's cells tile those of all the others, so one table serves every order.
    cell = datapath.structural(Format(True, MAX_BITS_PER_AXIS, MAX_BITS_PER_AXIS - 1, Rounding.FLOOR))
    with datapath.block(name):
        re, im = (
            datapath.lookup((order << 1) + cell(part), Pure(_level, (shapes, axis)), MAX_BITS_PER_AXIS, label)
            for axis, part, label in ((0, soft.re, "level_re"), (1, soft.im, "level_im"))
        )
    return Complex(re, im)


def _level(shapes: tuple[tuple[int, tuple[int, int]], ...], axis: int, address: float) -> float:
    """Gives the level of one cell. `shapes` pairs each order with the bits of its two axes."""
    order, offset = divmod(address + 1, 2)
    bits = dict(shapes)[int(order)]
    spacing = 2 / 2 ** bits[0]
    outermost = (2 ** bits[axis] - 1) * spacing / 2
    return min(max((offset // spacing + 0.5) * spacing - 1, -outermost), outermost)
