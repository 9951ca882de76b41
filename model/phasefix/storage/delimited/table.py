"""Reading a table's rows, a chunk at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.signal_math import Samples
from phasefix.storage.delimited.cells import (
    GROUPED,
    SPACES,
    SUFFIXED,
    SUFFIXED_PROBLEM,
    Row,
    number,
    plain_numbers,
    rows_of,
)
from phasefix.storage.delimited.layout import Layout, find_layout
from phasefix.storage.delimited.radix import MAX_WORD_BITS, PLAIN_RADICES, Column, Words, is_word
from phasefix.storage.delimited.source import Source

LAYOUT_LINES = 1000  # the data must start within these
SAMPLED_ROWS = 1000  # from which a column's radix is judged

_FLAG = re.compile(r"0*([01])(?:[.,]0*(?:[eE]\+?0+)?)?")
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average|min|max|rms|std|stdev):?", re.IGNORECASE)


@dataclass(frozen=True)
class DelimitedTable:
    source: Source
    layout: Layout
    word_bits: int | None = None  # the most that a word has
    valid: tuple[int, ...] = ()  # the columns that must be 1 for a row to be read

    @property
    def names(self) -> tuple[str, ...]:
        """Gives the name of each column, or no names if there is no header."""
        return self.layout.names

    @property
    def width(self) -> int:
        return self.layout.width

    def radix(self, column: int) -> str:
        """Gives a column's radix in lower case, or empty text if it has none."""
        return self.layout.radices[column] if self.layout.radices else ""

    def label(self, column: int) -> str:
        """Names a column in a message."""
        return f"`{self.names[column]}`" if self.names and self.names[column] else f"column {column}"

    def holds_words(self, column: Column) -> bool:
        """Says whether a column is read as two's complement."""
        return bool(column.bits) or self.radix(column.number) not in PLAIN_RADICES

    @cached_property
    def first_cells(self) -> list[list[str]]:
        """Gives the text of the first rows, as `[column][row]`."""
        _, cells, _ = next(self._cell_chunks(), ((), [[""]] * self.width, ""))
        return [[cell.strip() for cell in column[:SAMPLED_ROWS]] for column in cells]

    def chunks(self, columns: Sequence[int | Column]) -> Iterator[Samples]:
        """Yields `[row, chosen column]`, some thousands of rows at a time. An empty cell is NaN."""
        chosen = [column if isinstance(column, Column) else Column(column) for column in columns]
        numbers, last_cells = {column.number for column in chosen}, list[str]()
        for lines, cells, ending in self._cell_chunks():
            kept, rows = cells, lines
            if self.valid:  # first, since the other rows may hold a simulator's unknown words
                flags = self._valid_rows(cells, lines)
                kept, rows = [list(compress(column, flags)) for column in cells], list(compress(lines, flags))
            chunk = np.empty((len(rows), len(chosen)), np.complex128)
            for index, column in enumerate(chosen if rows else ()):
                chunk[:, index] = self._convert(kept[column.number], rows, column)
            self._refuse_totals(cells[0], lines)
            last_cells = [*last_cells, *cells[-1][-50:]][-50:]
            if ending and self.width - 1 in numbers:
                self._check_end(ending, last_cells, lines[-1])
            if rows:
                yield chunk

    def cells(self, column: int) -> Iterator[tuple[int, str]]:
        """Yields each row's line number and text, for the rows that `chunks` gives."""
        for numbers, cells, _ in self._cell_chunks():
            yield from zip(numbers, map(str.strip, cells[column]), strict=True)

    def _cell_chunks(self) -> Iterator[tuple[Sequence[int], list[Sequence[str]], str]]:
        """Yields what `_split` gives, and the chunk's last character if that is a row's."""
        line = self.source.first_line
        for chunk in self.source.chunks():
            lines = chunk.removesuffix("\n").split("\n")
            first, line = max(line, self.layout.first_line), line + len(lines)
            if first >= line:
                continue
            numbers, cells = self._split(lines[first - line :], first)
            if numbers:
                yield numbers, cells, chunk[-1] if numbers[-1] == line - 1 else ""

    def _valid_rows(self, cells: list[Sequence[str]], lines: Sequence[int]) -> list[bool]:
        kept = [True] * len(lines)
        for column in self.valid:
            for row, cell in enumerate(map(str.strip, cells[column])):
                if not (flag := _FLAG.fullmatch(cell)):
                    raise self.source.error(
                        lines[row],
                        f"{cell[:60]!r} in {self.label(column)} is not 0 or 1, as a valid flag must be.",
                    )
                kept[row] &= flag[1] == "1"
        return kept

    def _refuse_totals(self, labels: Sequence[str], lines: Sequence[int]) -> None:
        """Refuses a last row of totals.

        Under a column of time stamps, a spreadsheet's sums would pass for data.
        """
        for label, line in zip(labels[-5:], lines[-5:], strict=True):
            if _TOTAL.fullmatch(label.strip()):
                raise self.source.error(line, f"{label!r} looks like a summary of the data. Remove the row.")

    def _check_end(self, ending: str, last_cells: Sequence[str], line: int) -> None:
        closed = ending in '\n"' or (last_cells[-1].strip() and ending in (" ", self.layout.delimiter))
        if self.radix(self.width - 1) in PLAIN_RADICES:
            is_cut = _looks_cut(last_cells, self.layout.decimal or ".")
        else:
            is_cut = len(last_cells[-1].strip()) < max(len(cell.strip()) for cell in last_cells)
        if is_cut and not closed:
            warn(
                f"{self.source} may be cut off: line {line} stops at {last_cells[-1]!r}, with no line end. "
                "Copy the file again or, if that value is whole, end the line."
            )

    def _split(self, lines: list[str], first_line: int) -> tuple[Sequence[int], list[Sequence[str]]]:
        """Gives the rows' line numbers, and their cells as `[column][row]`."""
        if (columns := self._split_regular(lines)) is not None:
            return range(first_line, first_line + len(lines)), columns
        rows = [row for row in rows_of(lines, first_line, self.layout.delimiter) if not row.comment]
        return [row.line for row in rows], list(zip(*map(self._full_cells, rows), strict=True))

    def _split_regular(self, lines: list[str]) -> list[Sequence[str]] | None:
        """Splits lines quickly, if they all have the same cells and no comments, gaps or needed quotes."""
        delimiter, text = self.layout.delimiter, "\n".join(["", *lines, ""])
        if '"' in text and delimiter != SPACES:
            text = re.sub(rf'"(?<=[\n{delimiter}]")([^"\n{delimiter}]*)"(?=[\n{delimiter}])', r"\1", text)
            lines = text[1:-1].split("\n")
        if '"' in text or re.search(r"\n[^\S\n]*[#%!/]|\n[\s,;|]*?\n", text):
            return None
        if delimiter == SPACES:
            if not text.isascii():
                return None
            counts, cells = {len(line.split()) for line in lines}, text.split()
        else:
            counts = {line.count(delimiter) + 1 for line in lines}
            cells = delimiter.join(lines).split(delimiter)
        count = counts.pop()
        if counts or count < self.width or any(any(cells[n::count]) for n in range(self.width, count)):
            return None
        return [cells[n::count] for n in range(self.width)]

    def _full_cells(self, row: Row) -> tuple[str, ...]:
        if len(row.cells) < self.layout.fewest_cells or row.filled > self.width:
            raise self.source.error(
                row.line,
                f"{row.text[:60]!r} has {row.filled} cells, but the table has {self.width} columns. The file "
                "may be damaged or cut off. Correct the line, or start it with # if it is not data.",
            )
        return (*row.cells, *[""] * self.width)[: self.width]

    def _convert(self, cells: Sequence[str], lines: Sequence[int], column: Column) -> Samples:
        index, bits = column
        if not self.holds_words(column):
            return self._numbers(cells, lines, index)
        if self.radix(index) in ("", "decimal"):
            cells = [cell if is_word(cell, "decimal") else self._integer(cell, index) for cell in cells]
        words = Words(
            self.source, "".join(self.names[index : index + 1]), self.label(index), self.radix(index)
        )
        return words.part(cells, lines, *bits) if bits else words.whole(cells, lines, self.word_bits)

    def _integer(self, cell: str, column: int) -> str:
        """Spells a whole number like 3.986e+03 in plain digits, and leaves any other cell as it is."""
        value = number(cell, self.layout.decimal or ".", column in self.layout.whole_columns)
        if value is None or value.imag or not value.real.is_integer() or abs(value) > 2**MAX_WORD_BITS:
            return cell
        return f"{value.real:.0f}"

    def _numbers(self, cells: Sequence[str], lines: Sequence[int], column: int) -> Samples:
        decimal = self.layout.decimal or _late_decimal(cells)
        if (fast := plain_numbers(cells, decimal)) is not None:
            return fast
        values = [number(cell, decimal, column in self.layout.whole_columns) for cell in cells]
        if None in values:
            index = values.index(None)
            if re.fullmatch(SUFFIXED, cell := cells[index].strip()):
                raise self.source.error(lines[index], f"{cell[:60]!r} {SUFFIXED_PROBLEM}")
            raise self.source.error(
                lines[index],
                f"{cell[:60]!r} in column {column + 1} is not a number such as -1{decimal}5. "
                "Correct it, or start the line with # if it is not data.",
            )
        return np.array(values, np.complex128)


def table_in(source: Source) -> DelimitedTable:
    """Reads only the source's start."""
    return DelimitedTable(source, find_layout(source, first_lines(source)))


def first_lines(source: Source) -> list[str]:
    start = next(source.chunks(), "")
    if not start.strip():
        raise PhasefixError(f"{source} is empty. Export it again.")
    return start.split("\n")[:LAYOUT_LINES]


def _late_decimal(cells: Sequence[str]) -> str:
    """Finds the decimal mark of a table that starts with whole numbers, such as a capture's leading zeros."""
    return "," if any("," in cell and not GROUPED[","].fullmatch(cell.strip()) for cell in cells) else "."


def _looks_cut(cells: Sequence[str], decimal: str) -> bool:
    """Says whether the last of a column's cells stops sooner than those above it."""
    *above, last = (cell.strip().lstrip("+-") for cell in cells)
    if not last:
        return all(above)
    above = [cell for cell in above if cell]
    if not above or last[-1] in "ijJ)nNf":
        return False
    if all(cell[-1] in "ijJ)" for cell in above) or (decimal not in last and decimal in above[-1]):
        return True
    tails, tail = [cell.rpartition(decimal)[2] for cell in above], last.rpartition(decimal)[2]
    if tail.isdigit() and len(tail) >= 6 and 2 * sum(map(str.isdigit, tails)) > len(tails):
        return False  # a few digits more would change nothing
    return len(tail) < max(map(len, tails))
