"""Where a table's data starts, and which of the rows above it name its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from phasefix.base.errors import PhasefixError
from phasefix.storage.delimited.cells import SPACES, SPREADSHEET_ERROR, Row, is_number, number, plain, rows_of
from phasefix.storage.delimited.dialect import EXCEL_HINT, check_commas_divide, find_decimal, find_delimiter
from phasefix.storage.delimited.radix import RADIX_ROW
from phasefix.storage.delimited.source import Source

_UNIT = re.compile(
    r"[\[(].*[\])]|-*|[kmgunµ]?(hz|s|sec|v|volts?|w)|db.{0,6}|rad|deg|lsb|counts?|a\.?u\.?|fs|%|samples?"
)
_SETTING = re.compile(
    r"[(\[:=]|values|points|samples|count|rate|freq|power|gain|scale|version|^trace$", re.IGNORECASE
)
_DAMAGED = re.compile(rf"(?!\d+[-/.]\d+[-/.]\d+|\d+:\d\d|.*[a-z]{{3}})\W*\d.*|(?i:{SPREADSHEET_ERROR})|#+")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str  # empty if the first rows have none
    first_line: int
    names: tuple[str, ...]
    units: tuple[str, ...]
    width: int
    fewest_cells: int  # in a row; it may leave out a last column that most rows leave out
    whole_columns: frozenset[int]  # with no decimal mark
    text_columns: frozenset[int]  # of time stamps or notes
    preamble: tuple[Row, ...]  # every row above the data
    radices: tuple[str, ...] = ()  # of each column, in a logic analyser's export


def find_layout(source: Source, lines: Sequence[str]) -> Layout:
    """Works out a table's layout from its first lines."""
    if (layout := _logic_analyser_layout(source, lines)) is not None:
        return layout
    delimiter = find_delimiter(lines)
    rows = [row for row in rows_of(lines, source.first_line, delimiter) if not EXCEL_HINT.fullmatch(row.text)]
    body = [row for row in rows if not row.comment]
    if not any(is_number(cell) for row in body for cell in row.cells):
        raise PhasefixError(
            f"{source} has no rows of numbers in its first {len(lines)} lines. Save it as CSV, with a "
            "number in each cell and the units in the header."
        )
    data, columns = _find_data(source, body)
    numbered = data.pop(0) if _is_numbered_header(source, data, first=data[0] is body[0]) else None
    preamble = [row for row in rows if row.line < data[0].line]
    usual = Counter(len(row.cells) for row in data).most_common(1)[0][0]
    filled = max(row.filled for row in data if len(row.cells) == usual)
    names, units = (numbered.cells, ()) if numbered else _find_header(preamble, filled, delimiter)
    if delimiter == ",":
        check_commas_divide(source, data, preamble[-1] if preamble else None)
    width = max(len(names), filled)
    fewest = min(usual, width) if any(len(row.cells) >= width for row in data) else width
    decimal = find_decimal(source, data, columns, delimiter)
    whole = frozenset(n for n in columns if not any(decimal in "".join(row.cells[n : n + 1]) for row in data))
    names, units = ((*cells, *[""] * width)[:width] if cells else () for cells in (names, units))
    votes: Counter[int] = Counter()
    for row in data:
        votes.update({n: 1 if is_number(cell) else -1 for n, cell in enumerate(row.cells) if cell})
    text = frozenset(n for n, vote in votes.items() if vote < 0)
    return Layout(delimiter, decimal, data[0].line, names, units, width, fewest, whole, text, tuple(preamble))


def _logic_analyser_layout(source: Source, lines: Sequence[str]) -> Layout | None:
    """Gives the layout that a radix row settles, if there is one.

    Guessing would take a row like `f9c,a01` for a title.
    """
    index, found = next(((n, m) for n, line in enumerate(lines) if (m := RADIX_ROW.match(line))), (0, None))
    if not found:
        return None
    delimiter, heading = found[2] or SPACES, [*lines[:index], lines[index].replace(found[1], "", 1)]
    *above, radix_row = preamble = tuple(rows_of(heading, source.first_line, delimiter))
    width = radix_row.filled
    if not above or above[-1].filled != width:
        raise source.error(
            radix_row.line, f"the row above must name each of these {width} columns. Correct it."
        )
    names, radices = above[-1].cells[:width], tuple(map(str.lower, radix_row.cells[:width]))
    whole = frozenset(n for n, radix in enumerate(radices) if radix != "real")
    return Layout(
        delimiter, "", radix_row.line + 1, names, (), width, width, whole, frozenset(), preamble, radices
    )


def numeric_columns(row: Row) -> frozenset[int]:
    return frozenset(n for n, cell in enumerate(row.cells) if is_number(cell))


def is_labelled(row: Row) -> bool:
    """Says whether a row starts with a word, as a title or an instrument's setting does."""
    return bool(re.match(r"[\[(<*\"' ]*[^\W\d]", row.cells[0])) and not is_number(row.cells[0])


def _find_data(source: Source, body: list[Row]) -> tuple[list[Row], list[int]]:
    """Gives the rows from the first of the data on, and the columns that hold numbers."""
    numeric = [numeric_columns(row) for row in body]
    labelled = [is_labelled(row) for row in body]
    bare = [n for n, found in enumerate(numeric) if found and not labelled[n]]
    if not bare or (len(bare) == 1 and bare[0] < len(body) - 2 and all(numeric[-2:])):
        return _labelled_data(source, body, numeric)
    counts = Counter(column for n in bare for column in numeric[n])
    core = {column for column, count in counts.items() if 2 * count > len(bare)} or set(counts)
    start = next((n for n in bare if core <= numeric[n]), bare[0])
    # Any earlier row of two numbers is data too, so that a change of shape is an error and not a title.
    start = next((n for n in bare if n < start and len(numeric[n]) > 1), start)
    while start and _is_damaged(body, start - 1, core):
        start -= 1
    return body[start:], sorted(counts)


def _labelled_data(
    source: Source, body: list[Row], numeric: list[frozenset[int]]
) -> tuple[list[Row], list[int]]:
    """Finds the data where every row starts with a word.

    Only a header then tells it from the settings above.
    """
    last = max(n for n, found in enumerate(numeric) if found)
    headers = (n for n in range(last) if not numeric[n] and body[n].filled > max(numeric[last]))
    if (header := next(headers, None)) is None:
        first = next(row for row, found in zip(body, numeric, strict=True) if found)
        raise source.error(
            first.line, f"{first.text[:60]!r} could be data or a setting. Put a header row above the data."
        )
    start = next(n for n in range(header, last + 1) if numeric[n])
    return body[start:], sorted(numeric[last])


def _is_damaged(body: list[Row], index: int, core: set[int]) -> bool:
    """Says whether the row just above the data is data itself. If so, reading it gives the error."""
    row, above = body[index], body[index - 1] if index else None
    cells = {n: row.cells[n] for n in core if n < len(row.cells)}
    numbers = {n: cell for n, cell in cells.items() if is_number(cell)}
    if not is_labelled(row):
        return bool(numbers) or any(_DAMAGED.fullmatch(plain(cell)) for cell in row.cells[: max(core) + 1])
    if not numbers or row.filled != body[index + 1].filled:
        return False
    # `Carrier Frequency (Hz),1e9` is a setting, and `overload,0.3` is not.
    label = row.cells[0]
    under_header = above and not numeric_columns(above) and above.filled >= max(2, row.filled)
    if _SETTING.search(label) or (re.search(r"[ _]|[a-z][A-Z]", label) and not under_header):
        return False
    return _is_near(row, body[index + 1 :], core)


def _is_near(row: Row, data: list[Row], core: set[int]) -> bool:
    """Says whether a row's numbers could be values of the columns beneath them."""

    def value(cell: str) -> complex:
        return number(cell, ".") or number(cell, ",") or 0

    for n in core & numeric_columns(row):
        below = [value(r.cells[n]) for r in data[:100] if n < len(r.cells) and is_number(r.cells[n])]
        below, own = [x for x in below if abs(x.real) < 1e300 > abs(x.imag)], value(row.cells[n])
        if len(below) > 2 and all(x.real < -20 for x in below) and own.real > 0:  # a count above levels
            return False
        if below and abs(own.real) > 100 * max(1, *map(abs, below)):
            return False
    return True


def _is_numbered_header(source: Source, data: list[Row], first: bool) -> bool:
    """Says whether the first row only numbers the columns 0, 1 and so on, as pandas does unnamed ones."""
    cells, rest = data[0].cells, data[1:]
    names = cells[1:] if cells[0] == "" else cells
    if not (first and rest) or names != tuple(map(str, range(len(names)))):
        return False
    if cells[0] == "" or rest[0].cells[0].startswith("("):
        return True
    if len(names) > 1 and all("." in cell for row in rest for cell in row.cells):
        raise source.error(
            data[0].line, f"{data[0].text!r} could be data or column numbers. Give the columns names."
        )
    return False


def _find_header(preamble: list[Row], width: int, delimiter: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Names and units."""
    found: list[tuple[str, ...]] = []
    remarks: list[tuple[str, ...]] = []
    for index in reversed(range(len(preamble))):
        row = preamble[index]
        cells = _header_cells(row, width, delimiter)
        if not any(map(str.isalnum, row.text)) and "%" not in row.text:  # a rule
            continue
        if row.comment:
            remarks += [cells] if len(cells) == width and not any(map(is_number, cells)) else []
        elif is_labelled(row) and numeric_columns(row) and not found:
            if sum(earlier.filled > 1 and not earlier.comment for earlier in preamble[:index]) > 1:
                break  # a list of settings, in which any pair of words would pass for a header
        elif len(cells) == width or (delimiter != SPACES and _is_ragged_header(row, width, found)):
            found.append(cells)
            if len(found) == 2 or not _are_units(cells):
                break
        else:
            break
    if not found:
        found = remarks[: 2 if remarks and _are_units(remarks[0]) else 1]
    elif len(found) == 1 and _are_units(found[0]):
        found += remarks[:1]
    return (found[-1] if found else ()), (found[0] if len(found) == 2 else ())


def _header_cells(row: Row, width: int, delimiter: str) -> tuple[str, ...]:
    """Splits a header into its names.

    A header may not share the data's delimiter, since numpy writes whatever it is given.
    """
    cells = row.cells[: row.filled]
    if len(cells) != width and (row.comment or delimiter == SPACES):
        for pattern in (r"[,;\t]", r"\s{2,}", r"\s+(?![\s(\[])"):
            if len(other := re.split(pattern, row.text.strip())) == width:
                return tuple(cell.strip() for cell in other)
    return cells


def _is_ragged_header(row: Row, width: int, found: list[tuple[str, ...]]) -> bool:
    """Says whether a row is a header that names a column with no data, or leaves the last ones unnamed."""
    if row.filled > width:
        return not found or _are_units(found[0])
    return len(row.cells) >= width and (row.filled > 1 or _are_units(row.cells))


def _are_units(cells: tuple[str, ...]) -> bool:
    given = [plain(cell) for cell in cells if cell]
    return all(map(_UNIT.fullmatch, given)) or len(set(given)) < len(given)
