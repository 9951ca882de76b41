"""Signs that a table from a logic analyser or a simulator is about to be misread."""

from collections.abc import Sequence

from phasefix.base.errors import PhasefixError, warn
from phasefix.storage.delimited.radix import bus_bits, undeclared_radix
from phasefix.storage.delimited.table import DelimitedTable

FEWEST_JUDGED_WORDS = 64
_WINDOW_COUNTER = "Sample in Window"


def check_radices(table: DelimitedTable, columns: Sequence[int]) -> None:
    """Refuses words that need a radix and have none, and warns of unsigned ones that may be signed.

    Words like `3e2` and `0101` are valid decimal numbers too, and would be silently misread.
    """
    for column in columns:
        cells = table.first_cells[column]
        if table.radix(column) in ("", "decimal") and (radix := undeclared_radix(cells)):
            bits = len(cells[0]) * (4 if radix == "HEX" else 1)
            raise PhasefixError(
                f"column {column} holds words like {cells[0]!r}, and no radix is given. If they are "
                f"{radix}, say so and give their width, as in `--radix {radix.lower()} --word-bits {bits}`."
            )
        if table.radix(column) == "unsigned":
            bits = bus_bits(name := table.names[column]) or 1
            if bits > 1 and any(cell.isdecimal() and int(cell) >> (bits - 1) for cell in cells):
                warn(f"`{name}` is read as UNSIGNED. If it is two's complement, give --word-bits {bits}.")


def check_signs(name: str, count: int, lowest: float, highest: float) -> None:
    """Warns of a signal that is never negative, as when its words are narrower than they are said to be."""
    if count >= FEWEST_JUDGED_WORDS and lowest >= 0 and highest > 1 and "order" not in name.lower():
        warn(
            f"no word of {name} is negative. If its sign is in a lower bit, give the true width, which may "
            f"be --word-bits {int(highest).bit_length()}."
        )


def check_rows(table: DelimitedTable) -> None:
    """Warns if the rows are not one sample after another.

    A logic analyser records every clock, whether or not it carries a sample, and may trigger several times.
    """
    for column, name in enumerate(table.names):
        if not table.valid and "valid" in name.lower() and set(table.first_cells[column]) == {"0", "1"}:
            warn(
                f"`{name}` is 0 in some rows, which are read as samples too. To skip them, add --valid {name}"
            )
        if name == _WINDOW_COUNTER:
            starts = (line for row, (line, cell) in enumerate(table.cells(column)) if row and cell == "0")
            if line := next(starts, None):
                warn(f"a new trigger window starts at line {line}, so there is a gap. Split the file there.")
