"""Words in two's complement, as a simulator writes them or a logic analyser exports them.

Vivado's ILA names each bus with its bits, like `rx_i[11:0]`. The next row gives each column's radix:
`Radix - UNSIGNED,HEX,HEX`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples
from phasefix.storage.delimited.source import Source

RADIX_ROW = re.compile(r'[\s"]*(radix\s*-\s*)\w+[" ]*([,;\t|])?', re.IGNORECASE)
BUS_RANGE = re.compile(r"\[(\d{1,4}):(\d{1,4})\]$")
RADICES = "hex", "octal", "binary", "decimal"  # of words in two's complement
PLAIN_RADICES = "", "signed", "unsigned", "real"  # of numbers that are read as they are
MAX_WORD_BITS = 53  # which a float64 holds exactly

_SPELLINGS = {
    16: re.compile(r"(0x)?[0-9a-f][0-9a-f_]*", re.IGNORECASE | re.ASCII),
    10: re.compile(r"-?[0-9]+"),
    8: re.compile(r"[0-7][0-7_]*"),
    2: re.compile(r"(0b)?[01][01_]*"),
}
_BASES = {"hex": 16, "octal": 8, "oct": 8, "binary": 2, "bin": 2}
_BASES |= dict.fromkeys(("", "decimal", "signed", "unsigned"), 10)
_DIGITS = "0123456789abcdef"
_FEWEST_BINARY_DIGITS, _FEWEST_UNPADDED_BINARY_DIGITS = 4, 8


class Column(NamedTuple):
    number: int
    bits: tuple[int, int] | None = None  # the highest and the lowest, if only some of a word is wanted


def bus_bits(name: str) -> int | None:
    """Gives the width of a bus, if its name ends in a range."""
    bus = BUS_RANGE.search(name)
    return abs(int(bus[1]) - int(bus[2])) + 1 if bus else None


def is_word(cell: str, radix: str) -> bool:
    return bool(_SPELLINGS[_BASES[radix]].fullmatch(cell))


@dataclass(frozen=True)
class Words:
    """Reads the cells of one column as two's complement."""

    source: Source
    name: str  # which may end in the bus's range
    label: str  # for messages
    radix: str

    def whole(self, cells: Sequence[str], lines: Sequence[int], word_bits: int | None) -> Samples:
        """Reads at the bus's width, or at `word_bits` if that is less. A single wire is 0 or 1."""
        bus = bus_bits(self.name)
        bits = min(filter(None, (bus, word_bits)), default=1)
        self._check_width(bits)
        words = []
        for word, cell, line in zip(self._integers(cells, lines), cells, lines, strict=True):
            if bus and bus > bits and word >> (bus - 1) == 1:  # the sign is extended to fill the bus
                word -= 1 << bus
            if not -_half(bits) <= word < 1 << bits:
                problem = (
                    f"is wider than the {bits} bits of {self.label}. Correct it, or the width."
                    if bus or word_bits
                    else f"in {self.label} has no width, so its sign cannot be found. End the column's name "
                    "with its bits, as in rx_i[11:0], or give --word-bits."
                )
                raise self.source.error(line, f"{cell.strip()[:60]!r} {problem}")
            words.append(_signed(word, bits))
        return np.array(words, np.complex128)

    def part(self, cells: Sequence[str], lines: Sequence[int], high: int, low: int) -> Samples:
        """Reads some bits of each word, which are numbered as they are in the bus's name."""
        bus = BUS_RANGE.search(self.name)
        top, bottom = (int(bus[1]), int(bus[2])) if bus else (high, 0)
        if not top >= high >= low >= bottom:
            raise PhasefixError(
                f"{self.label} has no bits [{high}:{low}]. Give bits of a bus that counts down, the "
                "highest first."
            )
        self._check_width(bits := high - low + 1)
        words = [_signed(word >> (low - bottom), bits) for word in self._integers(cells, lines)]
        return np.array(words, np.complex128)

    def _check_width(self, bits: int) -> None:
        if bits > MAX_WORD_BITS:
            raise PhasefixError(
                f"{self.label} has {bits} bits, and the limit is {MAX_WORD_BITS}. If I and Q are packed in "
                "it, name their bits, as in --map 'rx=tdata[15:0]:tdata[31:16]'."
            )

    def _integers(self, cells: Sequence[str], lines: Sequence[int]) -> list[int]:
        radix = self.radix.upper() or "DECIMAL"
        if (base := _BASES.get(self.radix)) is None:
            raise self.source.error(
                lines[0], f"{self.label} has the radix {radix!r}. Export it as SIGNED, HEX, OCTAL or BINARY."
            )
        for cell, line in zip(map(str.strip, cells), lines, strict=True):
            if not _SPELLINGS[base].fullmatch(cell):
                raise self.source.error(
                    line, f"{cell[:60]!r} in {self.label} is not a {radix} word. Correct it."
                )
        return [int(cell.replace("_", ""), base) for cell in cells]


def _signed(word: int, bits: int) -> int:
    """Gives the lowest bits of a word as two's complement."""
    return (word + _half(bits)) % (1 << bits) - _half(bits)


def _half(bits: int) -> int:
    """Gives the weight of the sign bit. A single wire has none."""
    return 1 << (bits - 1) if bits > 1 else 0


def undeclared_radix(cells: Sequence[str]) -> str | None:
    """Gives HEX or BINARY if a column with no radix holds words of one length that are unlikely decimals."""
    text, lengths = "".join(cells).lower(), set(map(len, cells))
    if len(lengths) != 1 or not set(text) <= set(_DIGITS):
        return None
    length = lengths.pop()
    is_padded = length > 1 and any(cell.startswith("0") for cell in cells)
    if set(text) == set("01"):
        fewest = _FEWEST_BINARY_DIGITS if is_padded else _FEWEST_UNPADDED_BINARY_DIGITS
        return "BINARY" if length >= fewest else None
    return "HEX" if is_padded and not text.isdecimal() else None
