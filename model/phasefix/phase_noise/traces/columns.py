"""Which columns of a table are levels, and which are their offsets."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Reals
from phasefix.storage.delimited.cells import GROUPED, Row
from phasefix.storage.delimited.table import DelimitedTable

MAX_COLUMNS = 100
NO_READING = (-999.0, 9.91e37, 9.9e37, -9.9e37)  # Keysight's mark, then SCPI's NaN and infinities

LEVEL_UNIT = re.compile(r"(?<![a-z])db[\w^]*(?: ?(?:/|per ) ?\w+)?", re.IGNORECASE)
# A frequency that is quoted, as in `100 MHz` and `(MHz): 100`, is not the unit of a column.
QUOTED_FREQUENCY = re.compile(r"(?<![\w.])[\d.]+ ?[kmg]?hz|[kmg]?hz[\])]?\s*[:=]\s*\d", re.IGNORECASE)

_OFFSET_NAMES = ("offset", "freq", r"(?<!/)(hz|hertz)|rad/s")  # the surest first
_PHASE_NOISE = re.compile(r"pn|phase[ _]?noise", re.IGNORECASE)
_BANDWIDTH = re.compile(r"(?!.*(offset|freq)).*(bw|bandwidth)", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """Holds a column of levels and its offsets, as they stand in the file."""

    table: DelimitedTable
    settings: Sequence[Row]  # all that lie above it
    indices: tuple[int, int]
    values: Reals  # [row, offset or level]

    @property
    def name(self) -> str:
        layout = self.table.layout
        titles = [" ".join(row.cells).strip(" :") for row in layout.preamble]
        own = [title for title in titles if re.fullmatch(r"trace[\s:=]*\d+", title, re.IGNORECASE)]
        column = layout.names[self.indices[1]] if layout.names else f"column {self.indices[1] + 1}"
        return own[-1] if own else column

    @property
    def other_result(self) -> str | None:
        """Says what the analyser marks this trace as, if that is anything but phase noise."""
        found = setting(self.table.layout.preamble, r"trace[ _]?result")
        return found[1] if found and not _PHASE_NOISE.fullmatch(found[1]) else None


def heading(table: DelimitedTable, column: int) -> str:
    if table.names and re.fullmatch(r"[xy].*units?\W*", table.names[0], re.IGNORECASE):
        return ""  # `X Unit,kHz` is a setting, though it stands where a header would
    return " ".join(cells[column] for cells in (table.names, table.layout.units) if cells)


def setting(rows: Sequence[Row], key: str) -> tuple[Row, str] | None:
    """Finds the last row like `key,value`, `key: value` or `# key = value`, and its value."""
    pattern = re.compile(rf'[\s"]*(?:{key})[\s":=,;|]+(\S.*)', re.IGNORECASE)
    found = [(row, match[1].rstrip('\t ",;|')) for row in rows if (match := pattern.match(row.text))]
    return found[-1] if found else None


def level_columns(table: DelimitedTable, settings: Sequence[Row]) -> Iterator[Columns]:
    """Finds the columns of levels, which are mostly negative.

    Each takes the nearest offsets to its left, or else to its right.
    """
    columns = _numbers(table)
    given = {n: x[~np.isnan(x)] for n, x in columns.items() if not np.isnan(x).all()}
    offsets = [n for n, x in given.items() if 0 <= x.min() < (x.max() if len(x) > 1 else np.inf)]
    offsets = [n for n in offsets if not _BANDWIDTH.match(heading(table, n))]
    ranks = {n: rank for n in range(table.width) if (rank := _offset_rank(heading(table, n)))}
    if ranks:
        offsets = [n for n in offsets if n in ranks]
    else:
        offsets = [n for n in offsets if _could_be_swept(given[n])] or offsets
    levels = [n for n, x in given.items() if 2 * np.sum(x < 0) > len(x) and n not in ranks]
    for level in levels if offsets else []:
        nearest = max((n for n in offsets if n < level), default=offsets[0])
        group = [n for n in offsets if np.searchsorted(levels, n) == np.searchsorted(levels, nearest)]
        best = max(ranks.get(n, 0) for n in group)
        offset, *others = (n for n in group if ranks.get(n, 0) == best)
        if others:
            raise PhasefixError(
                f"{table.source} could have its offsets in column {offset + 1} or {others[0] + 1}. "
                "Head one of them, and no other, 'Offset (Hz)'."
            )
        _check_dots(table, offset, level)
        yield Columns(table, settings, (offset, level), np.column_stack([columns[offset], columns[level]]))


def _numbers(table: DelimitedTable) -> dict[int, Reals]:
    if table.width > MAX_COLUMNS:
        raise PhasefixError(
            f"{table.source} has over {MAX_COLUMNS} columns. Save it with a point in each row."
        )
    indices = [n for n in range(table.width) if n not in table.layout.text_columns]
    values = np.concatenate(list(table.chunks(indices)))
    if values.imag.any():
        raise PhasefixError(f"{table.source} holds complex numbers. Give offsets in Hz and levels in dBc/Hz.")
    return dict(zip(indices, np.where(np.isin(values, NO_READING), np.nan, values.real).T, strict=True))


def _offset_rank(name: str) -> int:
    """Ranks how surely a name is that of offsets. Higher is surer, and 0 means that it is not."""
    if LEVEL_UNIT.search(name) or _BANDWIDTH.match(name):
        return 0
    name = QUOTED_FREQUENCY.sub("", name).lower()
    return next((len(_OFFSET_NAMES) - n for n, word in enumerate(_OFFSET_NAMES) if re.search(word, name)), 0)


def _could_be_swept(values: Reals) -> bool:
    """Says whether a column could be offsets.

    Row numbers cannot, nor can a bandwidth that changes in steps.
    """
    counts_rows = values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))
    return not counts_rows and len(np.unique(values)) > 0.9 * len(values)


def _check_dots(table: DelimitedTable, offset: int, level: int) -> None:
    """Refuses `1.000`, `10.000` and so on, unless something shows that the dot is decimal."""
    if table.layout.delimiter == "," or table.layout.decimal != ".":
        return
    if any("." in cell for _, cell in table.cells(level)):
        return
    dotted = [(line, cell) for line, cell in table.cells(offset) if "." in cell]
    if dotted and all(GROUPED["."].fullmatch(cell) for _, cell in dotted):
        line, cell = dotted[0]
        raise table.source.error(
            line,
            f"{cell!r} could be {cell.replace('.', '')} or {float(cell):g}. "
            "Save the file without thousands separators, or with another number of decimals.",
        )
