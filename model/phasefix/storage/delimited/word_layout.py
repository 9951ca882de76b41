"""The layout of a table of words whose radix the user gives. `f9c,a01` is data there, and not a title."""

import re
from collections import Counter
from collections.abc import Sequence

from phasefix.base.errors import PhasefixError
from phasefix.storage.delimited.cells import SPACES, Row, is_number, rows_of
from phasefix.storage.delimited.dialect import DELIMITERS, EXCEL_HINT
from phasefix.storage.delimited.layout import Layout
from phasefix.storage.delimited.source import Source

# Of any radix, and with a simulator's unknown digits, so that a bad first row is an error and not a title.
_WORD = re.compile(r"(0x)?[0-9a-fxz?][0-9a-fxz?_]*", re.IGNORECASE)
_PART_NAME = re.compile(r"(\b|_|rx|\d)(i|q|re|im|real|imag)(\b|_|\d)", re.IGNORECASE)
_HEX_NAME = re.compile(r"(adc|dac)_?\w?", re.IGNORECASE)


def find_word_layout(source: Source, lines: Sequence[str]) -> Layout:
    """Works out where the words are, and their columns' names, from a file's first lines."""
    delimiter = max(DELIMITERS, key=lambda mark: _count_values(lines, mark))
    rows = [row for row in rows_of(lines, source.first_line, delimiter) if not EXCEL_HINT.fullmatch(row.text)]
    body = [row for row in rows if not row.comment]
    if not (widths := Counter(row.filled for row in body if _is_data(row))):
        raise PhasefixError(
            f"{source} has no rows of words in its first {len(lines)} lines. Save each sample on a line, "
            "as in `03a f9c`."
        )
    width = widths.most_common(1)[0][0]
    start = next(n for n, row in enumerate(body) if _is_data(row))
    while start and _is_damaged(body[start - 1], width):
        start -= 1
    _check_first_row(source, data := body[start:])
    preamble = tuple(row for row in rows if row.line < data[0].line)
    names = _find_names(source, preamble, width, delimiter)
    whole = frozenset(range(width))
    return Layout(delimiter, "", data[0].line, names, (), width, width, whole, frozenset(), preamble)


def _is_value(cell: str) -> bool:
    return bool(_WORD.fullmatch(cell)) or is_number(cell)


def _count_values(lines: Sequence[str], delimiter: str) -> int:
    """Counts only their digits, so that `0101,0110` is two words before it is one decimal number."""
    rows = rows_of(lines[:: len(lines) // 100 + 1], 1, delimiter)
    values = (cell for row in rows if not row.comment for cell in row.cells if _is_value(cell))
    return sum(sum(map(str.isalnum, cell)) for cell in values)


def _is_data(row: Row) -> bool:
    return 2 * sum(map(_is_value, row.cells)) > row.filled


def _is_damaged(row: Row, width: int) -> bool:
    """Says whether a row just above the data is data itself. If so, reading it gives the error."""
    cells = row.cells[: row.filled]
    return len(cells) == width and any(re.match(r"\d|#[A-Z/]", cell) for cell in cells)


def _check_first_row(source: Source, data: Sequence[Row]) -> None:
    """Refuses names like `a,b` and `adc0,adc1`, which are hexadecimal words too."""
    first, below = data[0].cells[: data[0].filled], data[1:-1]
    if not all(cell[:1].isalpha() for cell in first):
        return
    lengths = {tuple(map(len, row.cells[: row.filled])) for row in below}
    is_odd = len(below) > 2 and len(lengths) == 1 and tuple(map(len, first)) not in lengths
    if is_odd or all(map(_HEX_NAME.fullmatch, first)):
        raise source.error(
            data[0].line,
            f"{data[0].text[:60]!r} could be words or names. Name the columns like rx_i and rx_q, or start "
            "the line with # if it is not data.",
        )


def _find_names(source: Source, preamble: Sequence[Row], width: int, delimiter: str) -> tuple[str, ...]:
    """Takes the nearest row that names I or Q, or else one that fits the columns and is no comment."""
    headers = []
    for row in reversed(preamble):
        cells = row.cells[: row.filled]
        if len(cells) != width and (row.comment or delimiter == SPACES):
            cells = tuple(re.findall(r"[^\s,;]+", row.text))
        if len(cells) == width and any(map(_PART_NAME.search, cells)):
            return cells
        if len(cells) == width and not row.comment:
            headers.append(cells)
        elif not row.comment and sum(bool(_PART_NAME.search(cell)) for cell in cells) > 1:
            raise source.error(row.line, f"this row names {len(cells)} columns, and the data has {width}.")
    return headers[0] if headers else ()
