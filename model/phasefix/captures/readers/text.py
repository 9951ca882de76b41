"""CSV and other delimited text. Each column under a header is an array."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.captures.capture import MAX_COLUMNS, as_matrix
from phasefix.captures.readers.options import Options, valid_flag
from phasefix.captures.readers.stored import UNNAMED, Bytes, Contents, Flat, Stored
from phasefix.captures.readers.text_checks import check_radices, check_rows, check_signs
from phasefix.captures.readers.text_words import open_text
from phasefix.storage.delimited.radix import BUS_RANGE, Column
from phasefix.storage.delimited.table import DelimitedTable

_VALUE = np.dtype(np.complex128)


def read_table(path: Path, options: Options) -> Contents:
    table, taken = open_text(path, options)
    flags = {name: column for name in options.valid if (column := _column_number(table, name)) is not None}
    table = replace(table, valid=tuple(flags.values()))
    columns = {name: Column(number) for number, name in enumerate(table.names) if name}
    listed = list(columns) or [UNNAMED]

    def find(text: str) -> str | None:
        """Finds a probe by the end of its path, or some bits of a column, like `tdata[15:0]`."""
        if not text.isdecimal() and (number := _column_number(table, text)) is not None:
            return table.names[number]
        bits = BUS_RANGE.search(text)
        if not bits or (number := _column_number(table, text[: bits.start()])) is None:
            return None
        columns[text] = Column(number, (int(bits[1]), int(bits[2])))
        return text

    def open_columns(names: Collection[str]) -> dict[str, Stored]:
        if twice := [name for name, count in Counter(table.names).items() if count > 1 and name in names]:
            raise PhasefixError(f"two columns are called `{twice[0]}`. Rename one.")
        arrays = {UNNAMED: _whole(table)} if UNNAMED in names else {}
        if chosen := {name: columns[name] for name in names if name != UNNAMED}:
            arrays |= dict(zip(chosen, _each(table, list(chosen.values())), strict=True))
        return arrays

    header = table.names if columns else ()
    return Contents(listed, open_columns, header=header, find=find, taken={*taken, *map(valid_flag, flags)})


def _column_number(table: DelimitedTable, text: str) -> int | None:
    """Finds a column by its number or its name, from which a probe's modules and bits may be left out."""
    if text in table.names:
        return table.names.index(text) if text else None
    if text.isdecimal():
        return int(text) if int(text) < table.width else None
    ending = re.compile(rf"(^|/){re.escape(text)}(\[\d+(:\d+)?\])?$", re.IGNORECASE)
    first, *others = [name for name in table.names if text and ending.search(name)] or [""]
    if others:
        raise PhasefixError(f"{text!r} could be `{first}` or `{others[0]}`. Give the whole name.")
    return table.names.index(first) if first else None


def _whole(table: DelimitedTable) -> Stored:
    matrix, is_complex = _parsed(table, list(map(Column, range(table.width))))
    return _part(Stored.of(table.source.path.name, matrix), slice(None), any(is_complex))


def _each(table: DelimitedTable, columns: Sequence[Column]) -> list[Stored]:
    check_rows(table)
    matrix, is_complex = _parsed(table, columns)
    if matrix.shape[0] == 1:
        raise PhasefixError("it has one row under its header, so it may be cut short. Save it again.")
    stored = Stored(matrix.shape, True, lambda rows: matrix[rows, :])
    return [_part(stored, slice(k, k + 1), is_complex[k]) for k in range(len(columns))]


def _parsed(table: DelimitedTable, columns: Sequence[Column]) -> tuple[Flat, list[bool]]:
    """Parses the columns into a scratch file, and says whether each has an imaginary part."""
    check_radices(table, [column.number for column in columns[:MAX_COLUMNS]])
    is_complex, lowest, highest = np.zeros(len(columns), bool), np.zeros(len(columns)), np.zeros(len(columns))

    def pieces() -> Iterator[bytes]:
        for chunk in table.chunks(columns):
            is_complex[:] |= (np.abs(chunk.imag) > 0).any(axis=0)
            np.fmin(lowest, np.fmin.reduce(chunk.real), out=lowest)
            np.fmax(highest, np.fmax.reduce(chunk.real), out=highest)
            yield chunk.astype(_VALUE).tobytes()

    data = Bytes.unpacked(pieces())
    if table.valid and not data.size:
        raise PhasefixError("--valid leaves none of its rows. Name a column that is 1 at each sample.")
    shape = as_matrix("the table", (data.size // _VALUE.itemsize // len(columns), len(columns)))
    for column, low, high in zip(columns[:MAX_COLUMNS], lowest, highest, strict=False):
        if table.holds_words(column):
            check_signs(table.label(column.number), shape[0], low, high)
    return Flat(data, 0, _VALUE, shape), is_complex.tolist()


def _part(stored: Stored, columns: slice, is_complex: bool) -> Stored:
    values = np.asarray if is_complex else np.real
    shape = stored.shape[0], len(range(stored.shape[1])[columns])
    return replace(
        stored, shape=shape, is_complex=is_complex, read=lambda at: values(stored.read(at)[:, columns])
    )
