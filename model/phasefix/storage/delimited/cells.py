"""From a line to its cells, and from a cell to its number."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from phasefix.base.signal_math import Samples

SPACES = " "  # as a delimiter: any run of white space
MAX_CELL_LINES = 20

SPREADSHEET_ERROR = r"#(?:N/A|[A-Z/0]+[!?]|#{3,}(?=[,;\t]))"
COMMENT = re.compile(rf"\s*(?!{SPREADSHEET_ERROR})(?:[#%!]+|//)")
GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
SUFFIXED = r"[+-]?\d[\d.]* ?(?:[kKMG]|(?i:[kmg]?hz|db[\w/]*))"
SUFFIXED_PROBLEM = "has a unit or a multiplier in its cell. Write plain numbers, and the unit in the header."

_REAL = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"([+-]?{_REAL})(?:([ij])|\s*([+-])\s*([+-]?{_REAL})\s*\*?[ij])?", re.ASCII)
_SPACE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?")
_PLAIN = str.maketrans("\u2212\u2013\u2010\u2011\u00a0\u202f\u2009", "----   ")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\([^()]*\)|[^ \t]+(?: [+-] [^ \t]+[ij]\b)?)')


@dataclass(frozen=True)
class Row:
    line: int
    text: str
    cells: tuple[str, ...]
    comment: bool

    @property
    def filled(self) -> int:
        """Counts how many cells there are, up to the last that is not empty."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)


def split(line: str, delimiter: str) -> tuple[str, ...]:
    """Splits a line into cells. It raises `csv.Error` if a quote is left open."""
    if delimiter == SPACES:
        cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    elif '"' in line:
        cells = next(csv.reader([line.rstrip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True))
    else:
        cells = line.split(delimiter)
    return tuple(cell.strip() for cell in cells)


def rows_of(lines: Sequence[str], first_line: int, delimiter: str) -> Iterator[Row]:
    """Yields the rows that are not empty. A quoted cell may run over several lines."""
    numbered = enumerate(lines)
    for index, text in numbered:
        if marker := COMMENT.match(text):
            text = text[marker.end() :].strip(" ")
        for count in range(1, 2 if marker else MAX_CELL_LINES):
            with suppress(csv.Error):
                cells = split(" ".join([text, *lines[index + 1 : index + count]]), delimiter)
                list(islice(numbered, count - 1))
                break
        else:  # a stray quote, which stays in its cell
            cells = tuple(cell.strip() for cell in text.split(delimiter))
        if any(cells):
            yield Row(first_line + index, text, cells, bool(marker))


def plain(cell: str) -> str:
    """Gives a cell with ASCII signs and spaces, in lower case."""
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip().lower()


def number(cell: str, decimal: str, whole: bool = False) -> complex | None:
    """Gives a cell's number, or None if it is no number.

    `1,000` could have either mark, so it is 1000 only among `whole` numbers.
    """
    text, thousands = plain(cell), "," if decimal == "." else "."
    if not text:
        return complex(math.nan)
    if text[0] == "(" and text[-1] == ")" and text[:-1].rstrip().endswith(("i", "j")):
        text = text[1:-1].strip()
    if thousands in text:
        integer, mark, fraction = text.partition(decimal)
        certain = whole or mark or integer.count(thousands) > 1
        if not (certain and GROUPED[thousands].fullmatch(integer)) or thousands in fraction:
            return None
        text = text.replace(thousands, "")
    elif _SPACE_GROUPED.fullmatch(text):
        text = re.sub("[ '\u2019]", "", text)
    if not (match := _NUMBER.fullmatch(text.replace(decimal, "."))):
        return None
    first, imaginary, sign, second = match.groups()
    if imaginary:
        return complex(0, float(first))
    return complex(float(first), 0 if sign is None else float(second) * (-1 if sign == "-" else 1))


def is_number(cell: str) -> bool:
    """Says whether a cell is a number, with either decimal mark."""
    return bool(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def plain_numbers(cells: Sequence[str], decimal: str) -> Samples | None:
    """Gives what `number` does, several times faster, or None unless Python's own parsers can be trusted."""
    text = "\n".join(cells)
    if "_" in text or not text.isascii() or (decimal == "," and "." in text):
        return None
    if decimal == ",":
        text = text.replace(",", ".")
        cells = text.split("\n")
    with suppress(ValueError):
        return np.array([float(cell or "nan") for cell in cells]).astype(np.complex128)
    # `complex` would take a bare j for 1j, and an accountant's (5) for 5.
    if not re.search(r"[ijJ](?<![\d.nN][ijJ])|\)(?<![ij]\))", text):
        with suppress(ValueError):
            return np.array([complex(cell or "nan") for cell in text.replace("i", "j").split("\n")])
    return None
