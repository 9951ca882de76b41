"""The fixed reading of each operation, in the narrowest integers that its range allows.

Sums and products wrap, so a result that fits a word is right even if its operands were cut to that word.
"""

from operator import itemgetter

from phasefix.datapath.format import Format, Overflow, Rounding
from phasefix.datapath.graph import Node, Op
from phasefix.engines.generated.builder import Builder, Vector
from phasefix.engines.generated.float_nodes import clamped, rounded
from phasefix.engines.program import input_limit

_ARITHMETIC = {Op.ADD: "add", Op.SUBTRACT: "sub"}


def kind_for(low: int, high: int) -> str:
    return "i32" if low >= -(1 << 31) and high < 1 << 31 else "i64"


def compute(b: Builder, node: Node, operands: list[Vector]) -> Vector:
    """Writes the instructions of one node that is no quantiser or table, given those of its operands."""
    kind = kind_for(node.low, node.high)
    if node.op is Op.MULTIPLY:
        return product(b, kind, node.args, operands)
    if node.op is Op.LESS:  # which needs its operands whole
        ends = [end << n for x, n in zip(node.args, node.alignment, strict=True) for end in (x.low, x.high)]
        kind = kind_for(min(ends), max(ends))
    x, y = (_shifted(b, b.convert(x, kind), n) for x, n in zip(operands[-2:], node.alignment, strict=True))
    if node.op is Op.SELECT:
        return b.select(operands[0], x, y)
    return b.binary(_ARITHMETIC.get(node.op, "icmp slt"), x, y)


def rounded_input(b: Builder, fmt: Format, value: Vector) -> Vector:
    """Gives a sample in LSBs of its port, before any overflow is handled."""
    limit = input_limit(fmt)
    kind = kind_for(-int(limit), int(limit))
    if fmt.rounding is Rounding.HALF_UP:  # it is cheaper to floor to half LSBs, and round those as integers
        halves = clamped(b, b.binary("fmul", value, 2 / fmt.lsb), -2 * limit, 2 * limit)
        return b.binary("ashr", b.binary("add", b.convert(b.call("floor", halves), kind), 1), 1)
    return b.convert(
        rounded(b, clamped(b, b.binary("fmul", value, 1 / fmt.lsb), -limit, limit), fmt.rounding), kind
    )


def rounded_operand(b: Builder, node: Node, x: Vector) -> Vector:
    """Gives a quantiser's operand in LSBs of its format, before any overflow is handled."""
    source, bits, rounding = node.args[0], node.dropped_bits, node.declared.rounding
    kind = kind_for(*node.rounded_span)
    if bits <= 0:
        return _shifted(b, b.convert(x, kind), -bits)
    x, half = b.convert(x, kind_for(min(source.low, -(1 << bits)), source.high + (1 << bits))), 1 << bits >> 1
    if rounding is Rounding.HALF_UP:
        x = b.binary("add", x, half)
    elif rounding is Rounding.HALF_EVEN:
        x = b.binary("add", b.binary("add", x, half - 1), b.binary("and", b.binary("lshr", x, bits), 1))
    elif rounding is Rounding.TOWARD_ZERO:
        x = b.select(b.binary("icmp slt", x, 0), b.binary("add", x, 2 * half - 1), x)
    # AVX2 has no signed shift of 64 bits. If the bits that enter are cut off anyway, an unsigned one serves.
    is_cut = x.kind != kind == "i32" and bits <= 32
    return b.convert(b.binary("lshr" if is_cut else "ashr", x, bits), kind)


def fitted(b: Builder, fmt: Format, raw: Vector, span: tuple[int, int]) -> Vector:
    """Wraps or saturates `raw`, which lies within `span`. The result keeps its type or widens."""
    low, high = span
    if low >= fmt.min_raw and high <= fmt.max_raw:
        return raw
    raw = b.convert(raw, kind_for(min(low, fmt.min_raw), max(high, fmt.max_raw)))
    if fmt.overflow is Overflow.WRAP:
        above = b.binary("and", b.binary("sub", raw, fmt.min_raw), fmt.max_raw - fmt.min_raw)
        return b.binary("add", above, fmt.min_raw)
    raw = b.call("smax", raw, fmt.min_raw) if low < fmt.min_raw else raw
    return b.call("smin", raw, fmt.max_raw) if high > fmt.max_raw else raw


def product(b: Builder, kind: str, factors: tuple[Node, ...], operands: list[Vector]) -> Vector:
    """Multiplies in as few products of 32-bit words as it can, since AVX2 has none of 64-bit ones."""
    (x_bits, x), (y_bits, y) = sorted(
        zip((arg.word_bits + (not arg.signed) for arg in factors), operands, strict=True), key=itemgetter(0)
    )
    if kind == "i32" or b.width == 1 or x_bits > 32:
        return b.binary("mul", b.convert(x, kind), b.convert(y, kind))
    if y_bits <= 32:
        return b.binary("mul", b.low_half(x), b.low_half(y))
    high, low = b.binary("lshr", y, 31), b.binary("and", y, (1 << 31) - 1)
    high, low = (b.binary("mul", b.low_half(x), b.low_half(part)) for part in (high, low))
    return b.binary("add", b.binary("shl", high, 31), low)


def _shifted(b: Builder, x: Vector, bits: int) -> Vector:
    if x.constant is not None:
        return b.splat(x.constant << bits, x.kind)
    if bits >= int(x.kind[1:]):  # LLVM leaves so long a shift undefined
        return b.splat(0, x.kind)
    return b.binary("shl", x, bits) if bits else x
