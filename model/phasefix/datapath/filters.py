"""Complex filters whose taps can change, made of real delay lines, arrays and dot products.

A complex product takes three real ones, and no rounding. With a tap `a + jb` and a sample `c + jd`:

    (a + jb) (c + jd) = ac - bd  +  j ((a + b) (c + d) - ac - bd)
    (a + jb) (c - jd) = ac + bd  +  j ((b - a) (c + d) + ac - bd)

So the samples and the taps are each kept with a third, *mixed* part.
"""

from collections.abc import Sequence
from dataclasses import replace

from phasefix.datapath.format import Format
from phasefix.datapath.memories import Array, Line, dot
from phasefix.datapath.recorder import Quantiser
from phasefix.datapath.values import Complex, Real


class ComplexLine:
    """A `Line` of complex samples."""

    def __init__(self, name: str, newest: Sequence[Complex], words: int) -> None:
        self.re = Line(f"{name}_re", [x.re for x in newest], words)
        self.im = Line(f"{name}_im", [x.im for x in newest], words)
        self.mixed = Line(f"{name}_mixed", [x.re + x.im for x in newest], words)

    def read(self, places: Sequence[int], index: Real | float = 0) -> Complex:
        return Complex(self.re.read(places, index), self.im.read(places, index))


class ComplexArray:
    """An `Array` of complex words."""

    def __init__(self, name: str, quantiser: Quantiser, words: int) -> None:
        self.re, self.im = (Array(f"{name}_{part}", quantiser, words) for part in ("re", "im"))

    def read(self, index: Real) -> Complex:
        return Complex(self.re.read(index), self.im.read(index))

    def write(self, index: Real, value: Complex, clears: Real) -> None:
        self.re.write(index, value.re, clears)
        self.im.write(index, value.im, clears)


class Filter:
    """A filter on a line's samples, or on their conjugates.

    Its taps lie in *banks*, each of which can take one new tap for each symbol. `banks` lists the places in
    the line that each bank's taps meet.
    """

    def __init__(
        self, name: str, quantiser: Quantiser, banks: Sequence[Sequence[int]], conjugates: bool
    ) -> None:
        fmt, self._quantiser, self._conjugates = quantiser.format, quantiser, conjugates
        mixed = Format(True, fmt.word_bits + 1 + (not fmt.signed), fmt.frac_bits)
        holder = replace(quantiser, format=mixed, name="", lossless=True)
        self._places = [place for bank in banks for place in bank]
        self._parts = [ComplexArray(f"{name}_{n}", quantiser, len(bank)) for n, bank in enumerate(banks)]
        self._mixed = [Array(f"{name}_{n}_mixed", holder, len(bank)) for n, bank in enumerate(banks)]

    def output(self, line: ComplexLine) -> Complex:
        ac = dot(line.re, [bank.re for bank in self._parts], self._places)
        bd = dot(line.im, [bank.im for bank in self._parts], self._places)
        mixed = dot(line.mixed, self._mixed, self._places)
        if self._conjugates:
            return Complex(ac + bd, mixed + (ac - bd))
        return Complex(ac - bd, mixed - (ac + bd))

    def write(self, bank: int, index: Real, tap: Complex, clears: Real) -> None:
        """Rounds a tap and stores it, as `Array.write` does."""
        tap = self._quantiser(tap)
        self._parts[bank].write(index, tap, clears)
        self._mixed[bank].write(index, tap.im - tap.re if self._conjugates else tap.re + tap.im, clears)
