"""CSV and other delimited text. Each column under a header is an array."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from phasefix.base.errors import PhasefixError, warn
from phasefix.captures.capture import MAX_COLUMNS, as_matrix
from phasefix.captures.readers.stored import UNNAMED, Bytes, Contents, Flat, Stored
from phasefix.storage.delimited.radix import bus_bits, undeclared_radix
from phasefix.storage.delimited.table import DelimitedTable, open_table

_VALUE = np.dtype(np.complex128)
_SAMPLED_ROWS = 1000  # from which a column's radix is judged


def read_table(path: Path) -> Contents:
    table = open_table(path, "capture")

    def whole() -> Stored:
        matrix, is_complex = _parsed(table, range(table.width))
        return _part(Stored.of(path.name, matrix), slice(None), any(is_complex))

    def columns(names: Collection[str]) -> dict[str, Stored]:
        if twice := [name for name, count in Counter(table.names).items() if count > 1 and name in names]:
            raise PhasefixError(f"two columns are called `{twice[0]}`. Rename one.")
        _check_valid_flags(table)
        matrix, is_complex = _parsed(table, [table.names.index(name) for name in names])
        if matrix.shape[0] == 1:
            raise PhasefixError("it has one row under its header, so it may be cut short. Save it again.")
        stored = Stored(matrix.shape, True, lambda rows: matrix[rows, :])
        return {name: _part(stored, slice(k, k + 1), is_complex[k]) for k, name in enumerate(names)}

    named = [name for name in table.names if name]
    return Contents(named, columns, header=table.names) if named else Contents.lazy({UNNAMED: whole})


def _parsed(table: DelimitedTable, columns: Sequence[int]) -> tuple[Flat, list[bool]]:
    """Parses the columns into a scratch file, and says whether each has an imaginary part."""
    _check_radices(table, columns[:MAX_COLUMNS])
    is_complex = np.zeros(len(columns), bool)

    def pieces() -> Iterator[bytes]:
        for chunk in table.chunks(columns):
            is_complex[:] |= (np.abs(chunk.imag) > 0).any(axis=0)
            yield chunk.astype(_VALUE).tobytes()

    data = Bytes.unpacked(pieces())
    shape = as_matrix("the table", (data.size // _VALUE.itemsize // len(columns), len(columns)))
    return Flat(data, 0, _VALUE, shape), is_complex.tolist()


def _check_radices(table: DelimitedTable, columns: Sequence[int]) -> None:
    """Refuses words that need a radix and have none, and warns of unsigned ones that may be signed.

    Words like `3e2` and `0101` are valid decimal numbers too, and would be silently misread.
    """
    gap = table.layout.delimiter
    for column in columns:
        cells = [cell for _, cell in islice(table.cells(column), _SAMPLED_ROWS)]
        if not table.radix(column) and (radix := undeclared_radix(cells)):
            raise PhasefixError(
                f"column {column} holds words like {cells[0]!r}, and no radix is given. If they are "
                f"{radix}, put two rows above them: names with their bits, like "
                f"`rx_i[11:0]{gap}rx_q[11:0]`, and then `Radix - {radix}{gap}{radix}`."
            )
        if table.radix(column) == "unsigned":
            bits = bus_bits(name := table.names[column])
            if bits > 1 and any(cell.isdecimal() and int(cell) >> (bits - 1) for cell in cells):
                warn(f"`{name}` is read as UNSIGNED. If it is two's complement, export it as SIGNED or HEX.")


def _check_valid_flags(table: DelimitedTable) -> None:
    """Warns if a valid flag is 0 in some rows.

    A logic analyser records every clock, whether or not it carries a sample.
    """
    for column, name in enumerate(table.names):
        if table.radix(column) and "valid" in name.lower():
            flags = {cell for _, cell in islice(table.cells(column), _SAMPLED_ROWS)}
            if flags == {"0", "1"}:
                warn(f"`{name}` is 0 in some rows, which are read as samples too. Remove those rows first.")


def _part(stored: Stored, columns: slice, is_complex: bool) -> Stored:
    values = np.asarray if is_complex else np.real
    shape = stored.shape[0], len(range(stored.shape[1])[columns])
    return replace(
        stored, shape=shape, is_complex=is_complex, read=lambda at: values(stored.read(at)[:, columns])
    )
