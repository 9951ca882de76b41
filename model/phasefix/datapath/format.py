"""A fixed-point format, and quantisation to it in plain Python integers."""

import math
import re
from collections.abc import Callable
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


_ROUND: dict[Rounding, Callable[[Fraction], int]] = {
    Rounding.FLOOR: math.floor,
    Rounding.TOWARD_ZERO: math.trunc,
    Rounding.HALF_UP: lambda value: math.floor(value + Fraction(1, 2)),
    Rounding.HALF_EVEN: round,
}


def exact_value(raw: int, frac_bits: int) -> Fraction:
    return raw * Fraction(2) ** -frac_bits


@dataclass(frozen=True)
class Format:
    """A word of `word_bits` bits whose LSB weighs `2**-frac_bits`, and how values are fitted to it."""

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
        """Read `fxp-s18/16 half-even wrap`. Whatever the text leaves out comes from `default`."""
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
        """The sizes in fxpmath's notation."""
        return f"fxp-{'s' if self.signed else 'u'}{self.word_bits}/{self.frac_bits}"

    @property
    def lsb(self) -> float:
        return 2.0**-self.frac_bits

    @property
    def min_raw(self) -> int:
        return -(1 << (self.word_bits - 1)) if self.signed else 0

    @property
    def max_raw(self) -> int:
        return self.min_raw + (1 << self.word_bits) - 1

    def with_bits(self, word_bits: int) -> "Format":
        """The same range at another word length."""
        return replace(self, word_bits=word_bits, frac_bits=self.frac_bits + word_bits - self.word_bits)

    def round(self, value: Fraction | float) -> int:
        """`value` in whole LSBs, before overflow is handled."""
        return _ROUND[self.rounding](Fraction(value) * Fraction(2) ** self.frac_bits)

    def fit(self, raw: int) -> int:
        """Saturate or wrap a whole number of LSBs."""
        if self.overflow is Overflow.SATURATE:
            return min(max(raw, self.min_raw), self.max_raw)
        return (raw - self.min_raw) % (1 << self.word_bits) + self.min_raw

    def quantise(self, value: Fraction | float) -> int:
        """The stored integer for `value`."""
        return self.fit(self.round(value))


def covering(low: int, high: int) -> tuple[bool, int]:
    """Signedness and length of the shortest word that holds every integer from `low` to `high`."""
    if low >= 0:
        return False, max(high.bit_length(), 1)
    return True, max((~low).bit_length(), max(high, 0).bit_length(), 1) + 1
