"""Words in hexadecimal, octal or binary, as a logic analyser such as Vivado's ILA exports them.

Its header names each bus with its bits, like `rx_i[11:0]`. The next row gives each column's radix:
`Radix - UNSIGNED,HEX,HEX`.
"""

import re
from collections.abc import Sequence

import numpy as np

from phasefix.base.signal_math import Samples
from phasefix.storage.delimited.source import Source

RADIX_ROW = re.compile(r'[\s"]*(radix\s*-\s*)\w+[" ]*([,;\t|])?', re.IGNORECASE)
BUS_RANGE = re.compile(r"\[(\d{1,4}):(\d{1,4})\]$")
DECIMAL_RADICES = "", "signed", "unsigned", "real"
MAX_WORD_BITS = 53  # which a float64 holds exactly

_BASES = {"hex": 16, "octal": 8, "oct": 8, "binary": 2, "bin": 2}
_DIGITS = "0123456789abcdef"
_FEWEST_BINARY_DIGITS, _FEWEST_UNPADDED_BINARY_DIGITS = 4, 8


def bus_bits(name: str) -> int:
    """Gives the width of a bus. One with no range in its name is a single wire."""
    bus = BUS_RANGE.search(name)
    return abs(int(bus[1]) - int(bus[2])) + 1 if bus else 1


def signed_words(
    source: Source, name: str, radix: str, cells: Sequence[str], lines: Sequence[int]
) -> Samples:
    """Reads the cells of one bus as two's complement at its width. A single wire is 0 or 1."""
    bits, base = bus_bits(name), _BASES.get(radix)
    if base is None or bits > MAX_WORD_BITS:
        problem = f"has {bits} bits" if base else f"has the radix {radix.upper()!r}"
        raise source.error(
            lines[0],
            f"`{name}` {problem}. Export it as SIGNED, HEX, OCTAL or BINARY, in up to {MAX_WORD_BITS} bits.",
        )
    digits, words = set(_DIGITS[:base] + _DIGITS[:base].upper()), []
    for cell, line in zip(map(str.strip, cells), lines, strict=True):
        if not cell or not digits.issuperset(cell):
            raise source.error(line, f"{cell[:60]!r} in `{name}` is not a {radix.upper()} word. Correct it.")
        if (word := int(cell, base)) >> bits:
            raise source.error(
                line,
                f"{cell[:60]!r} is wider than `{name}`. End the column's name with its bits, as in "
                "rx_i[11:0], so that its sign can be found.",
            )
        words.append(word - (word >> (bits - 1) << bits) if bits > 1 else word)
    return np.array(words, np.complex128)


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
