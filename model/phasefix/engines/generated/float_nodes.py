"""The float reading of each operation. It rounds at the same steps as the table-walking kernel does."""

import math

from phasefix.base.sine import SINE_SERIES
from phasefix.datapath.format import Overflow, Rounding
from phasefix.datapath.graph import Function, Node, Op
from phasefix.engines.generated.builder import Builder, Vector, double_text

_ARITHMETIC = {Op.ADD: "fadd", Op.SUBTRACT: "fsub", Op.MULTIPLY: "fmul", Op.LESS: "fcmp olt"}
_ROUNDING = {Rounding.FLOOR: "floor", Rounding.TOWARD_ZERO: "trunc", Rounding.HALF_EVEN: "rint"}


def compute(b: Builder, node: Node, operands: list[Vector]) -> Vector:
    """Writes the instructions of one node, given those of its operands."""
    if node.op is Op.SELECT:
        flag, *choices = operands
        return b.select(flag, *(b.convert(choice, "double") for choice in choices))
    x, *others = (b.convert(operand, "double") for operand in operands)
    if node.op in _ARITHMETIC:
        return b.binary(_ARITHMETIC[node.op], x, *others)
    if node.op is Op.SHIFT:
        return b.binary("fmul", x, 2.0 ** (node.args[0].frac_bits - node.frac_bits))
    if node.op is Op.QUANTISE:
        return _quantise(b, node, x)
    if node.op is Op.LOOKUP:
        raw = b.call("rint", b.binary("fmul", x, 2.0 ** node.args[0].frac_bits))
        raw = b.convert(b.convert(raw, "i32" if node.args[0].word_bits < 31 else "i64"), "i32")
        table = [double_text(entry * 2.0**-node.frac_bits) for entry in node.table]
        return b.look_up(table, "double", b.binary("and", raw, len(table) - 1))
    if node.function is Function.RECIPROCAL:
        return b.binary("fdiv", b.splat(1, "double"), x)
    if node.function is Function.ANGLE:
        b.declarations["declare double @atan2(double, double)"] = None
        pairs = zip(b.elements(others[0]), b.elements(x), strict=True)
        radians = [b.emit(f"call double @atan2(double {im}, double {re})") for im, re in pairs]
        return b.binary("fdiv", b.joined(radians, "double"), math.tau)
    turns = b.binary("fsub", x, b.call("rint", x))
    return _sine(b, b.binary("fadd", turns, 0.25 * (node.function is Function.COSINE)))


def rounded(b: Builder, x: Vector, rounding: Rounding) -> Vector:
    if rounding in _ROUNDING:
        return b.call(_ROUNDING[rounding], x)
    below = b.call("floor", x)  # adding a half first could round up a value just under the tie
    goes_up = b.binary("fcmp oge", b.binary("fsub", x, below), 0.5)
    return b.binary("fadd", below, b.select(goes_up, b.splat(1, "double"), 0))


def clamped(b: Builder, x: Vector, low: float, high: float) -> Vector:
    x = b.select(b.binary("fcmp ogt", b.splat(low, "double"), x), b.splat(low, "double"), x)
    return b.select(b.binary("fcmp olt", b.splat(high, "double"), x), b.splat(high, "double"), x)


def _quantise(b: Builder, node: Node, x: Vector) -> Vector:
    fmt = node.declared
    raw = rounded(b, b.binary("fmul", x, 2.0**node.frac_bits), fmt.rounding)
    if fmt.overflow is Overflow.WRAP:
        span = 2.0**fmt.word_bits
        laps = b.call("floor", b.binary("fmul", b.binary("fsub", raw, fmt.min_raw), 1 / span))
        raw = b.binary("fsub", raw, b.binary("fmul", laps, span))
    else:
        raw = clamped(b, raw, fmt.min_raw, fmt.max_raw)
    return b.binary("fmul", raw, fmt.lsb)


def _sine(b: Builder, turns: Vector) -> Vector:
    """Follows `sine_of_turns` step by step."""
    x = b.binary("fsub", turns, b.call("rint", turns))
    size = b.call("fabs", x)
    mirrored = b.binary("fsub", b.splat(0.5, "double"), size)
    x = b.call("copysign", b.select(b.binary("fcmp olt", mirrored, size), mirrored, size), x)
    square, total = b.binary("fmul", x, x), b.splat(SINE_SERIES[0], "double")
    for coefficient in SINE_SERIES[1:]:
        total = b.binary("fadd", b.binary("fmul", total, square), coefficient)
    return b.binary("fmul", total, x)
