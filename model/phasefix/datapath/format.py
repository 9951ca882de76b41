"""A fixed-point format, and quantisation to it in plain Python integers."""

import re
from dataclasses import dataclass, replace
from enum import StrEnum
from fractions import Fraction

from phasefix.base.errors import PhasefixError, unknown_name

MAX_WORD_BITS = 52  # every stored word is then exact in float64
MAX_FRAC_BITS = 128


class Rounding(StrEnum):
    FLOOR = "floor"
    TOWARD_ZERO = "toward-zero"
    HALF_UP = "half-up"
    HALF_EVEN = "half-even"


class Overflow(StrEnum):
    SATURATE = "saturate"
    WRAP = "wrap"


def round_ratio(numerator: int, denominator: int, shift: int, rounding: Rounding) -> int:
    """Rounds `numerator / denominator * 2**shift` to a whole number. The denominator is positive."""
    numerator, denominator = numerator << max(shift, 0), denominator << max(-shift, 0)
    below, rest = divmod(numerator, denominator)
    match rounding:
        case Rounding.FLOOR:
            return below
        case Rounding.TOWARD_ZERO:
            return below + (below < 0 and rest > 0)
        case Rounding.HALF_UP:
            return below + (2 * rest >= denominator)
        case Rounding.HALF_EVEN:
            return below + (2 * rest + below % 2 > denominator)


def exact_value(raw: int, frac_bits: int) -> Fraction:
    return raw * Fraction(2) ** -frac_bits


@dataclass(frozen=True)
class Format:
    """A format gives a fixed-point word's length, binary point, rounding mode and overflow mode.

    A word stores an integer, and its value is that integer times the weight of its least significant bit
    (LSB). `str(format)` gives the text that a design file uses, and `parse` reads that text.

    Its properties are `dtype`, `lsb`, `min_raw` and `max_raw`. Its other methods are `with_bits`, `round`,
    `fit` and `quantise`.

    Attributes:
        signed: True for two's complement, and false for an unsigned word.
        word_bits: The length of the word, with any sign bit. It is at most 52.
        frac_bits: The number of bits after the binary point, so that the LSB weighs `2**-frac_bits`. It may
            be negative, or more than `word_bits`.
        rounding: How a value is rounded to whole LSBs: "floor", "toward-zero", "half-up" or "half-even".
        overflow: What happens to a value that is out of range: "saturate" or "wrap".

    Example:
        word = phasefix.Format.parse("fxp-s8/6 floor")
        assert word.quantise(0.3) == 19 and word.quantise(5.0) == word.max_raw == 127
        assert str(word.with_bits(10)) == "fxp-s10/8 floor saturate"
    """

    signed: bool
    word_bits: int
    frac_bits: int
    rounding: Rounding = Rounding.HALF_UP
    overflow: Overflow = Overflow.SATURATE

    def __post_init__(self) -> None:
        if not 1 + self.signed <= self.word_bits <= MAX_WORD_BITS:
            kind = "a signed" if self.signed else "an unsigned"
            raise PhasefixError(
                f"impossible format {self.dtype}: {kind} word has {1 + self.signed} to {MAX_WORD_BITS} bits."
            )
        if abs(self.frac_bits) > MAX_FRAC_BITS:
            raise PhasefixError(
                f"impossible format {self.dtype}: keep the fraction bits within +-{MAX_FRAC_BITS}."
            )
        for field, modes in (("rounding", Rounding), ("overflow", Overflow)):
            mode = getattr(self, field)
            if mode not in list(modes):
                raise PhasefixError(unknown_name(f"{field} mode", str(mode), map(str, modes)))
            object.__setattr__(self, field, modes(mode))

    @classmethod
    def parse(cls, text: str, default: "Format | None" = None) -> "Format":
        """Reads a format from text like `fxp-s18/16 half-even wrap`. This is a class method.

        Args:
            text: The size, then optionally a rounding mode and an overflow mode. The size `fxp-s18/16` is a
                signed word of 18 bits, with 16 after the point. An unsigned word has `u` in place of `s`.
            default: The format that supplies whatever the text leaves out. Without it, the text must give the
                size, and the modes default to "half-up" and "saturate".

        Returns:
            The format.
        """
        words = text.lower().replace("_", "-").split()
        if words and (match := re.fullmatch(r"fxp-([su])(\d{1,9})/([+-]?\d{1,9})", words[0])):
            sizes = match[1] == "s", int(match[2]), int(match[3])
            result = cls(*sizes, default.rounding, default.overflow) if default else cls(*sizes)
            words = words[1:]
        elif default and words and words[0] in [*Rounding, *Overflow]:
            result = default
        else:
            raise PhasefixError(
                f"cannot read format {text!r}. Write it like 'fxp-s18/16' (signed, 18 bits, 16 of them "
                "after the point), optionally followed by a rounding and an overflow mode."
            )
        for word in words:
            if word in list(Rounding):
                result = replace(result, rounding=Rounding(word))
            elif word in list(Overflow):
                result = replace(result, overflow=Overflow(word))
            else:
                raise PhasefixError(unknown_name("mode", word, map(str, [*Rounding, *Overflow])))
        return result

    def __str__(self) -> str:
        return f"{self.dtype} {self.rounding} {self.overflow}"

    @property
    def dtype(self) -> str:
        """This is the size in fxpmath's notation, like `fxp-s18/16`."""
        return f"fxp-{'s' if self.signed else 'u'}{self.word_bits}/{self.frac_bits}"

    @property
    def lsb(self) -> float:
        """This is the weight of the least significant bit, `2**-frac_bits`."""
        return 2.0**-self.frac_bits

    @property
    def min_raw(self) -> int:
        """This is the lowest integer that the word can store."""
        return -(1 << (self.word_bits - 1)) if self.signed else 0

    @property
    def max_raw(self) -> int:
        """This is the highest integer that the word can store."""
        return self.min_raw + (1 << self.word_bits) - 1

    def with_bits(self, word_bits: int) -> "Format":
        """Changes the word length and keeps the range, by adding or removing least significant bits.

        Args:
            word_bits: The new length, with any sign bit.

        Returns:
            A new format with the same modes.
        """
        return replace(self, word_bits=word_bits, frac_bits=self.frac_bits + word_bits - self.word_bits)

    def round(self, value: Fraction | float) -> int:
        """Rounds a value in the format's rounding mode, without handling overflow.

        Args:
            value: The real value.

        Returns:
            A whole number of LSBs, which may be outside the word's range.
        """
        numerator, denominator = map(int, Fraction(value).as_integer_ratio())
        return round_ratio(numerator, denominator, self.frac_bits, self.rounding)

    def fit(self, raw: int) -> int:
        """Saturates or wraps an integer, as the format's overflow mode says.

        Args:
            raw: A whole number of LSBs.

        Returns:
            An integer from `min_raw` to `max_raw`.
        """
        if self.overflow is Overflow.SATURATE:
            return min(max(raw, self.min_raw), self.max_raw)
        return (raw - self.min_raw) % (1 << self.word_bits) + self.min_raw

    def quantise(self, value: Fraction | float) -> int:
        """Rounds a value and then handles any overflow, as a quantiser does.

        Args:
            value: The real value.

        Returns:
            The integer that the word stores. Multiply it by `lsb` for the quantised value.
        """
        return self.fit(self.round(value))


def covering(low: int, high: int) -> tuple[bool, int]:
    """Gives the signedness and length of the shortest word that holds every integer from `low` to `high`."""
    if low >= 0:
        return False, max(high.bit_length(), 1)
    return True, max((~low).bit_length(), max(high, 0).bit_length(), 1) + 1
