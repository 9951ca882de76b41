"""Opening a text file whose numbers may be words from an FPGA: a radix, a width and two's complement."""

import re
from dataclasses import replace
from pathlib import Path

from phasefix.base.errors import PhasefixError
from phasefix.captures.readers.options import RADIX, WORD_BITS, Options
from phasefix.storage.delimited.cells import is_number, number
from phasefix.storage.delimited.memory_file import MemoryFile
from phasefix.storage.delimited.radix import RADIX_ROW, is_word
from phasefix.storage.delimited.source import Source
from phasefix.storage.delimited.table import DelimitedTable, first_lines, table_in
from phasefix.storage.delimited.word_layout import find_word_layout

MEMORY_SUFFIXES = ".mem", ".memh", ".memb", ".vmem", ".hex"
_JUDGED_LINES = 50


def open_text(path: Path, options: Options) -> tuple[DelimitedTable, set[str]]:
    """Gives the file's table, with each column's radix settled, and the options that it has taken."""
    lines = first_lines(source := Source(path, "capture"))
    if any(map(RADIX_ROW.match, lines)):
        return _with_radix_row(table_in(source), options)
    if options.radix not in (None, "decimal"):
        memory = MemoryFile(path, "capture")
        table = _with_radix(DelimitedTable(memory, find_word_layout(memory, first_lines(memory))), options)
        if any(table.layout.radices):
            return table, {RADIX, WORD_BITS}
        return table_in(source), set()
    if not options.radix and (path.suffix.lower() in MEMORY_SUFFIXES or _ends_in_hex(lines)):
        raise PhasefixError(
            "it holds words, and no radix is given. Say what they are, as in `--radix hex --word-bits 12`."
        )
    if options.radix or options.word_bits:
        return _with_radix(table_in(source), options), {RADIX, WORD_BITS}
    return table_in(source), set()


def _with_radix_row(table: DelimitedTable, options: Options) -> tuple[DelimitedTable, set[str]]:
    """A radix row holds, whatever the options. They can only say that UNSIGNED words have a sign."""
    radices = table.layout.radices
    if options.word_bits or options.radix == "decimal":
        radices = tuple("decimal" if radix == "unsigned" else radix for radix in radices)
    probes = {radix for name, radix in zip(table.names, radices, strict=True) if name.endswith("]")}
    taken = {WORD_BITS, RADIX} if options.radix in (probes or radices) else {WORD_BITS}
    return replace(table, layout=replace(table.layout, radices=radices), word_bits=options.word_bits), taken


def _with_radix(table: DelimitedTable, options: Options) -> DelimitedTable:
    """Gives the user's radix to each column, except those of plain numbers, which have signs or fractions."""

    radix = options.radix or "decimal"

    def is_plain(cells: list[str]) -> bool:
        mark = table.layout.decimal or ("," if any("," in cell for cell in cells) else ".")
        others = (number(cell, mark) for cell in cells if cell and not is_word(cell, "hex"))
        values = [value for value in others if value is not None]
        # A decimal word may be spelt like 3.986e+03, as NumPy saves it.
        fractions = [value for value in values if radix != "decimal" or value.imag or value.real % 1]
        return any(value.real < 0 for value in values) or 2 * len(fractions) > len(cells)

    radices = tuple("" if is_plain(cells) else radix for cells in table.first_cells)
    return replace(table, layout=replace(table.layout, radices=radices), word_bits=options.word_bits)


def _ends_in_hex(lines: list[str]) -> bool:
    """Says whether every column of the last lines is hexadecimal, so that the first would pass for titles."""
    rows = [re.findall(r"[^\s,;]+", line.partition("//")[0]) for line in lines[-_JUDGED_LINES:]]
    columns = list(zip(*list(filter(None, rows))[1:], strict=False))  # the first may be names like `a,b`
    return bool(columns) and all(
        all(is_word(cell.lstrip("@"), "hex") for cell in cells) and not all(map(is_number, cells))
        for cells in columns
    )
