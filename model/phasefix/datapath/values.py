"""The values a datapath computes with. Their arithmetic is exact, and records itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from phasefix.base.errors import PhasefixError
from phasefix.datapath.graph import Node, Op

if TYPE_CHECKING:
    from phasefix.datapath.recorder import Datapath


@dataclass(frozen=True, eq=False)
class Real:
    """A real fixed-point value. `<<` and `>>` scale by powers of two and lose nothing."""

    datapath: Datapath
    node: Node

    def __add__(self, other: Real | float) -> Real:
        if _is_number(other, 0):
            return self
        return self._combine(Op.ADD, other)

    __radd__ = __add__

    def __sub__(self, other: Real | float) -> Real:
        return self._combine(Op.SUBTRACT, other)

    def __rsub__(self, other: float) -> Real:
        return self.datapath.real(other) - self

    def __neg__(self) -> Real:
        return 0 - self

    def __mul__(self, other: Real | float) -> Real:
        a, b = self.node, self.datapath.real(other).node
        extremes = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        low = max(min(extremes), 0) if a is b else min(extremes)
        return self.datapath.record(Op.MULTIPLY, (a, b), a.frac_bits + b.frac_bits, low, max(extremes))

    __rmul__ = __mul__

    def __lshift__(self, bits: int) -> Real:
        node = self.node
        return self.datapath.record(Op.SHIFT, (node,), node.frac_bits - bits, node.low, node.high)

    def __rshift__(self, bits: int) -> Real:
        return self << -bits

    def __lt__(self, other: Real | float) -> Real:
        operands = self.node, self.datapath.real(other).node
        self.datapath.align(*operands)
        return self.datapath.record(Op.LESS, operands, 0, 0, 1)

    def __gt__(self, other: Real | float) -> Real:
        return self.datapath.real(other) < self

    def __bool__(self) -> bool:
        raise PhasefixError("a datapath value is not known while it is recorded. Use select(), not `if`.")

    def _combine(self, op: Op, other: Real | float) -> Real:
        operands = self.node, self.datapath.real(other).node
        frac_bits, ((a_low, a_high), (b_low, b_high)) = self.datapath.align(*operands)
        if op is Op.SUBTRACT:
            b_low, b_high = -b_high, -b_low
        return self.datapath.record(op, operands, frac_bits, a_low + b_low, a_high + b_high)


def _is_number(value: Real | float, number: float) -> bool:
    return not isinstance(value, Real) and value == number


def select(condition: Real, if_set: Real | float, if_clear: Real | float) -> Real:
    datapath, flag = condition.datapath, condition.node
    if flag.frac_bits != 0 or flag.low < 0 or flag.high > 1:
        raise PhasefixError("the condition of select() must be a comparison or a one-bit flag.")
    choices = datapath.real(if_set).node, datapath.real(if_clear).node
    frac_bits, spans = datapath.align(*choices)
    lows, highs = zip(*spans, strict=True)
    return datapath.record(Op.SELECT, (flag, *choices), frac_bits, min(lows), max(highs))


def times(value: Real, factor: int) -> Real:
    """`value` times a positive whole number, by shifts and sums, which take no multiplier."""
    first, *rest = (value << bit for bit in range(factor.bit_length()) if factor >> bit & 1)
    return sum(rest, first)


@dataclass(frozen=True, eq=False)
class Complex:
    re: Real
    im: Real

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: Complex | Real) -> Complex:
        if isinstance(other, Real):
            return Complex(self.re * other, self.im * other)
        return Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def times_conjugate(self, other: Complex) -> Complex:
        """`self * conj(other)`, without the negation that would widen a multiplier's operand."""
        return Complex(self.re * other.re + self.im * other.im, self.im * other.re - self.re * other.im)

    def energy(self) -> Real:
        return self.re * self.re + self.im * self.im
