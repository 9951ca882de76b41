"""Each operation of a datapath as an Amaranth expression."""

import itertools
from collections.abc import Callable, Iterator

from amaranth.hdl import Cat, Const, Mux, Shape, Signal, Value

from phasefix.datapath.format import Overflow, Rounding
from phasefix.datapath.graph import Node, Op
from phasefix_rtl.hdl.remarks import format_of, remarked
from phasefix_rtl.scheduling.products import DSP_BITS, row_bits, row_factor
from phasefix_rtl.scheduling.timing import is_sign_test, threshold_bit

Wire = Callable[[str, Value], Value]


def shape(node: Node) -> Shape:
    return Shape(node.word_bits, node.signed)


def signal_for(node: Node, name: str, initial: int = 0) -> Signal:
    return remarked(Signal(shape(node), name=name, init=initial), format_of(node))


def low_bits(value: Value, bits: int) -> Value:
    """Cuts or extends a value to exactly `bits`."""
    fill = value[-1] if value.shape().signed else Const(0)
    return Cat(value[:bits], fill.replicate(max(bits - len(value), 0)))


def loaded(register: Value, enable: Value, value: Value) -> Value:
    """Gives the next value of a register with a clock enable."""
    return Mux(enable, low_bits(value, len(register)), register.as_unsigned())


def chosen(index: Value, choices: dict[int, Value]) -> Value:
    """Builds a tree of multiplexers. An index that has no choice gives any of them."""
    if len(choices) == 1:
        return next(iter(choices.values()))
    halves = ({key >> 1: x for key, x in choices.items() if key & 1 == bit} for bit in (1, 0))
    branches = [chosen(index[1:], half) for half in halves if half]
    return Mux(index[0], *branches) if len(branches) == 2 else branches[0]


def expression(node: Node, operands: list[Value], wire: Wire) -> Value:
    """Gives a node's logic, which may be wider than `shape(node)`. Cutting it down is also what wraps.

    `wire` names a value that is used more than once, whose logic Amaranth would otherwise repeat.
    """
    if node.op in (Op.ADD, Op.SUBTRACT, Op.LESS, Op.SELECT):
        a, b = (value.shift_left(shift) for value, shift in zip(operands[-2:], node.alignment, strict=True))
    match node.op:
        case Op.ADD:
            return a + b
        case Op.SUBTRACT:
            return a - b
        case Op.LESS:
            if is_sign_test(node):
                return _negative(a)
            bit = threshold_bit(node)
            return a < b if bit is None else _negative(a) | ~_any(operands[0][bit:])
        case Op.SELECT:
            return Mux(operands[0], a, b)
        case _:
            return _fit(node, operands[0], wire)


def product(node: Node, operands: list[Value]) -> Value:
    """Multiplies two operands.

    Yosys spends a DSP on any `*`, so a narrow one is written out as a long multiplication.
    """
    index = row_factor(node)
    if index is None:
        return operands[0] * operands[1]
    factor, total = node.args[index], Value.cast(0)
    for bit in row_bits(factor):
        row = Mux(operands[index][bit], operands[1 - index], 0).shift_left(bit)
        total = total - row if factor.signed and bit == factor.word_bits - 1 else total + row
    return total


def partial_products(wide: Value, narrow: Value) -> Iterator[tuple[int, Value]]:
    """Cuts a product into parts, each with its left shift. Each takes one DSP, as a chain of them is slow."""
    for (a_bit, a), (b_bit, b) in itertools.product(_pieces(wide), _pieces(narrow)):
        yield a_bit + b_bit, a * b


def _pieces(factor: Value) -> list[tuple[int, Value]]:
    """Cuts a factor into signed pieces, each with the place of its lowest bit."""
    step, count = DSP_BITS - 1, -(-len(factor) // DSP_BITS)
    low = [(step * n, Cat(factor[step * n : step * (n + 1)], 0).as_signed()) for n in range(count - 1)]
    return [*low, (step * len(low), factor[step * len(low) :].as_signed())]


def _round(node: Node, value: Value) -> Value:
    dropped, rounding = node.dropped_bits, node.declared.rounding
    if dropped <= 0:
        return value.shift_left(-dropped)
    kept, half = _shift_right(value, dropped), _shift_right(value, dropped - 1)[0]
    below_half = value[: dropped - 1].any() if dropped > 1 else Const(0)
    match rounding:
        case Rounding.FLOOR:
            return kept
        case Rounding.HALF_UP:
            return kept + half
        case Rounding.HALF_EVEN:
            return kept + (half & (below_half | kept[0]))
        case Rounding.TOWARD_ZERO:
            return kept + (value[-1] & (half | below_half)) if value.shape().signed else kept


def _shift_right(value: Value, bits: int) -> Value:
    """Shifts right, and never gives an empty value: past the width, the sign is what remains."""
    return value.shift_right(bits) if value.shape().signed or bits < len(value) else Const(0)


def _negative(value: Value) -> Value:
    return value[-1] if value.shape().signed else Const(0)


def _any(bits: Value) -> Value:
    return bits.any() if len(bits) else Const(0)


def overflowed(node: Node, value: Value, wire: Wire) -> Value:
    """Gives 1 if a quantiser has to saturate or wrap `value`."""
    too_high, too_low = _out_of_range(node, wire("rounded", _round(node, value)))
    return too_high | too_low


def _out_of_range(node: Node, rounded: Value) -> tuple[Value, Value]:
    """Flags a value that is too high or too low, from the bits above the word. That needs no comparator."""
    fmt, (low, high) = node.declared, node.rounded_span
    negative, above = _negative(rounded), rounded[fmt.word_bits - fmt.signed :]
    too_high = ~negative & above.any() if high > fmt.max_raw else Const(0)
    too_low = (negative & ~above.all() if fmt.signed else negative) if low < fmt.min_raw else Const(0)
    return too_high, too_low


def _fit(node: Node, value: Value, wire: Wire) -> Value:
    fmt, rounded = node.declared, _round(node, value)
    if fmt.overflow is Overflow.WRAP or not node.can_overflow:
        return rounded
    rounded = wire("rounded", rounded)
    fitted = low_bits(rounded, node.word_bits)
    for outside, limit in zip(_out_of_range(node, rounded), (fmt.max_raw, fmt.min_raw), strict=True):
        if not isinstance(outside, Const):
            fitted = Mux(outside, limit % (1 << node.word_bits), fitted)
    return fitted


def own_net(value: Value, bits: int) -> Value:
    """Gives the low `bits` of `value`, through a gate that `tidy` removes again.

    Without it a named signal is only a dead-end alias in the Verilog, and forcing it would do nothing.
    """
    return low_bits(value, bits) | Const(0, bits)
