"""The block that decides a QAM symbol, at any order that is chosen at run time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from phasefix.datapath.format import Format, Rounding, exact_value
from phasefix.datapath.recorder import Datapath, Pure
from phasefix.datapath.values import Complex, Real, select
from phasefix.modulation.cross_qam import CORNER, EDGE
from phasefix.modulation.qam import GridQam, Qam

MAX_BITS_PER_AXIS = 6  # 4096-QAM
BITS_PER_SYMBOL_NOTE = "2 for QPSK, 4 for 16-QAM, and so on; odd numbers from 5 up are cross QAM"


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


def needs_qam_slicer(qam: GridQam) -> bool:
    """Says whether a constellation is beyond `slicer`. Only then does a core have the larger `qam_slicer`."""
    return not isinstance(qam, Qam) or qam.bits_per_axis > MAX_BITS_PER_AXIS


def level_format(qam: GridQam) -> Format:
    """Gives the word that holds a level of this constellation, or of any that `slicer` decides."""
    bits = max(qam.bits_per_axis, MAX_BITS_PER_AXIS)
    return Format(True, bits + 1, bits)


def qam_slicer(
    soft: Complex,
    order: Real,
    bits_per_axis: int,
    name: str = "slicer",
    choices: tuple[tuple[int, float], ...] = (),
    frac_bits: int = 0,
) -> Complex:
    """Decides the nearest point of any constellation whose grid has up to `bits_per_axis`.

    Odd orders from 5 bits up are crosses. A sample's larger part picks the arm, and both are clipped to that.
    `order` counts a symbol's bits, or else picks one of the `choices`. Each of those is such a count, and a
    factor that multiplies its points before they are rounded to `frac_bits`.
    """
    dp = soft.re.datapath
    cell = dp.structural(Format(True, bits_per_axis, bits_per_axis - 1, Rounding.FLOOR))

    def level(part: Real, label: str, is_real: bool) -> tuple[Real, ...]:
        address = (order << 1) + cell(part)
        tables = {
            f"{way}_{label}": Pure(_arm_level, (bits_per_axis, is_real, edge, choices))
            for way, edge in (("along", EDGE), ("across", CORNER))
        }
        return tuple(dp.lookup(address, x, frac_bits or bits_per_axis, name) for name, x in tables.items())

    with dp.block(name):
        is_above = soft.re - soft.im < 0
        is_flat = select(soft.re + soft.im < 0, is_above, select(is_above, 0, 1))
        (re_along, re_across), (im_along, im_across) = level(soft.re, "re", True), level(soft.im, "im", False)
        return Complex(select(is_flat, re_along, re_across), select(is_flat, im_across, im_along))


@dataclass(frozen=True)
class Slicer:
    """Holds the setting that chooses a core's constellation, and decides by it."""

    order: Real
    qam: GridQam

    def __call__(self, soft: Complex, name: str = "slicer") -> Complex:
        if needs_qam_slicer(self.qam):
            return qam_slicer(soft, self.order, self.qam.bits_per_axis, name)
        return slicer(soft, self.order, name=name)

    def bits_per_symbol(self) -> Real:
        return self.order if needs_qam_slicer(self.qam) else self.order + self.order

    @classmethod
    def of(cls, dp: Datapath, qam: GridQam) -> "Slicer":
        """Declares the setting that `order_setting` gives."""
        (name,) = order_setting(qam)
        return cls(dp.setting(name, dp.structural(Format(False, 3 + needs_qam_slicer(qam), 0))), qam)


def order_setting(qam: GridQam) -> dict[str, float]:
    if needs_qam_slicer(qam):
        return {"bits_per_symbol": qam.bits_per_symbol}
    return {"bits_per_axis": qam.bits_per_axis}


def _arm_level(
    most_axis_bits: int,
    is_real: bool,
    cross_edge: float,
    choices: tuple[tuple[int, float], ...],
    address: float,
) -> float:
    """Gives the level of one cell. An order that the grid cannot hold acts as the nearest that it can."""
    order, offset = divmod(address + 1, 2)
    bits, factor = choices[min(int(order), len(choices) - 1)] if choices else (int(order), 1)
    bits = min(max(bits, 1), 2 * most_axis_bits)
    spacing, edge = 2 / 2 ** (bits - bits // 2), 1.0
    if bits % 2:
        edge = cross_edge if bits >= 5 else 1 if is_real else 0.5
    outermost = edge - spacing / 2
    return factor * min(max((offset // spacing + 0.5) * spacing - 1, -outermost), outermost)


def _level(shapes: tuple[tuple[int, tuple[int, int]], ...], axis: int, address: float) -> float:
    """Gives the level of one cell. `shapes` pairs each order with the bits of its two axes."""
    order, offset = divmod(address + 1, 2)
    bits = dict(shapes)[int(order)]
    spacing = 2 / 2 ** bits[0]
    outermost = (2 ** bits[axis] - 1) * spacing / 2
    return min(max((offset // spacing + 0.5) * spacing - 1, -outermost), outermost)
