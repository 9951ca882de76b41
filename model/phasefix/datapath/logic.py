"""Logic on one-bit flags, and multiplexers of many ways. All of it is made of `select`."""

from collections.abc import Sequence
from functools import cached_property

from phasefix.datapath.format import Format, Overflow, Rounding
from phasefix.datapath.values import Complex, Real, select

_LOWEST_BIT = Format(False, 1, 0, Rounding.FLOOR, Overflow.WRAP)


def all_of(*flags: Real) -> Real:
    half = len(flags) // 2
    return select(all_of(*flags[:half]), all_of(*flags[half:]), 0) if half else flags[0]


def any_of(*flags: Real) -> Real:
    half = len(flags) // 2
    return select(any_of(*flags[:half]), 1, any_of(*flags[half:])) if half else flags[0]


def unless(exception: Real, flag: Real | float = 1) -> Real:
    """Gives `flag`, or 0 if `exception` is 1."""
    return select(exception, 0, flag)


def larger(a: Real, b: Real) -> Real:
    return select(a < b, b, a)


def bits_of(whole: Real, count: int) -> list[Real]:
    """Gives the lowest bits of a whole number as flags, the lowest first."""
    return [whole.datapath.structural(_LOWEST_BIT)(whole >> place) for place in range(count)]


class Choice:
    """Decodes a whole number from 0 to `count - 1`, which chooses one of that many things."""

    def __init__(self, index: Real, count: int) -> None:
        self._index, self._count = index, count
        self._bits = bits_of(index, (count - 1).bit_length())

    @cached_property
    def flags(self) -> list[Real]:
        """Gives a flag for each thing, which is 1 if it is the chosen one."""
        below = [self._index < n for n in range(self._count + 1)]
        return [unless(below[n], below[n + 1]) for n in range(self._count)]

    def real(self, values: Sequence[Real]) -> Real:
        """Gives the chosen value. An index past the last gives any of them."""
        for bit in self._bits:
            pairs = (values[n : n + 2] for n in range(0, len(values), 2))
            values = [select(bit, x[1], x[0]) if x[0] is not x[-1] else x[0] for x in pairs]
        return values[0]

    def complex(self, values: Sequence[Complex]) -> Complex:
        return Complex(self.real([x.re for x in values]), self.real([x.im for x in values]))
