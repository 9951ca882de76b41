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
    """This is a real fixed-point value inside a datapath, whose arithmetic is exact and is recorded.

    Get one from a `Datapath` or a quantiser. Its word grows as far as it must, up to 62 bits, so precision is
    lost only at a quantiser. Only its operators are public.

    `+`, `-` and `*` take another value, or a number with a short binary form such as 0.375. Pass any other
    constant through a quantiser first.

    `<<` and `>>` multiply and divide by a power of two. They move the binary point, and lose no bits.

    `<` and `>` give a one-bit flag. Pass it to `select`, since `if` cannot test a value that is not yet
    known.
    """

    datapath: Datapath
    node: Node

    def __add__(self, other: Real | float) -> Real:
        """Adds exactly.

        Args:
            other: A value, or a number with a short binary form.

        Returns:
            The sum.
        """
        if _is_number(other, 0):
            return self
        return self._combine(Op.ADD, other)

    __radd__ = __add__

    def __sub__(self, other: Real | float) -> Real:
        """Subtracts exactly.

        Args:
            other: A value, or a number with a short binary form.

        Returns:
            The difference.
        """
        return self._combine(Op.SUBTRACT, other)

    def __rsub__(self, other: float) -> Real:
        return self.datapath.real(other) - self

    def __neg__(self) -> Real:
        return 0 - self

    def __mul__(self, other: Real | float) -> Real:
        """Multiplies exactly.

        Args:
            other: A value, or a number with a short binary form.

        Returns:
            The product, with the fraction bits of both factors.
        """
        a, b = self.node, self.datapath.real(other).node
        extremes = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        low = max(min(extremes), 0) if a is b else min(extremes)
        return self.datapath.record(Op.MULTIPLY, (a, b), a.frac_bits + b.frac_bits, low, max(extremes))

    __rmul__ = __mul__

    def __lshift__(self, bits: int) -> Real:
        """Multiplies by a power of two, by moving the binary point.

        Args:
            bits: The number of places.

        Returns:
            The value times `2**bits`.
        """
        node = self.node
        return self.datapath.record(Op.SHIFT, (node,), node.frac_bits - bits, node.low, node.high)

    def __rshift__(self, bits: int) -> Real:
        """Divides by a power of two, by moving the binary point. No bit is lost.

        Args:
            bits: The number of places.

        Returns:
            The value over `2**bits`.
        """
        return self << -bits

    def __lt__(self, other: Real | float) -> Real:
        """Compares two values.

        Args:
            other: A value, or a number with a short binary form.

        Returns:
            A one-bit flag, which is 1 if this value is the smaller.
        """
        operands = self.node, self.datapath.real(other).node
        self.datapath.align(*operands)
        return self.datapath.record(Op.LESS, operands, 0, 0, 1)

    def __gt__(self, other: Real | float) -> Real:
        """Compares two values.

        Args:
            other: A value, or a number with a short binary form.

        Returns:
            A one-bit flag, which is 1 if this value is the larger.
        """
        return self.datapath.real(other) < self

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int | float):  # which would be False whatever the value, without a word
            raise PhasefixError("a datapath value cannot be tested with ==. Use < or >, and select().")
        return self is other

    __hash__ = object.__hash__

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
    """Chooses between two values, as a multiplexer does. Use it in place of `if`.

    Args:
        condition: A comparison, or a one-bit flag.
        if_set: The value or number to give when the condition is 1.
        if_clear: The value or number to give when the condition is 0.

    Returns:
        The chosen value, in a word that holds either one exactly.

    Example:
        def magnitude(x):
            return custom.select(x < 0, -x, x)
    """
    datapath, flag = condition.datapath, condition.node
    if flag.frac_bits != 0 or flag.low < 0 or flag.high > 1:
        raise PhasefixError("the condition of select() must be a comparison or a one-bit flag.")
    choices = datapath.real(if_set).node, datapath.real(if_clear).node
    frac_bits, spans = datapath.align(*choices)
    lows, highs = zip(*spans, strict=True)
    return datapath.record(Op.SELECT, (flag, *choices), frac_bits, min(lows), max(highs))


def times(value: Real, factor: int) -> Real:
    """Multiplies `value` by a positive whole number, with shifts and sums, which take no multiplier."""
    first, *rest = (value << bit for bit in range(factor.bit_length()) if factor >> bit & 1)
    return sum(rest, first)


@dataclass(frozen=True, eq=False)
class Complex:
    """This is a complex fixed-point value inside a datapath, made of two `Real` values.

    `+` and `-` take another complex value, and `*` takes a complex or a real one. Like the methods
    `times_conjugate` and `energy`, they are exact.

    Attributes:
        re: The real part.
        im: The imaginary part.
    """

    re: Real
    im: Real

    def __add__(self, other: Complex) -> Complex:
        """Adds exactly.

        Args:
            other: A complex value.

        Returns:
            The sum.
        """
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: Complex) -> Complex:
        """Subtracts exactly.

        Args:
            other: A complex value.

        Returns:
            The difference.
        """
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: Complex | Real | float) -> Complex:
        """Multiplies exactly.

        Args:
            other: A complex value, which takes four real products, or a real value or a number, which
                takes two.

        Returns:
            The product.
        """
        if not isinstance(other, Complex):
            return Complex(self.re * other, self.im * other)
        return Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def times_conjugate(self, other: Complex) -> Complex:
        """Multiplies by a conjugate, without the negation that would widen a multiplier's operand.

        Args:
            other: The complex value to conjugate.

        Returns:
            The exact value of `self * conj(other)`.
        """
        return Complex(self.re * other.re + self.im * other.im, self.im * other.re - self.re * other.im)

    def energy(self) -> Real:
        """Gives the squared magnitude.

        Returns:
            The exact value of `re * re + im * im`.
        """
        return self.re * self.re + self.im * self.im
