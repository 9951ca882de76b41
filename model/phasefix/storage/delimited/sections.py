"""A file of several tables, each under a heading of its own, as analysers write them."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from phasefix.base.errors import PhasefixError
from phasefix.storage.delimited.cells import rows_of
from phasefix.storage.delimited.dialect import find_delimiter
from phasefix.storage.delimited.layout import is_labelled, numeric_columns
from phasefix.storage.delimited.source import Source
from phasefix.storage.delimited.table import LAYOUT_LINES, DelimitedTable, table_in
from phasefix.storage.reading import read_bytes

MAX_SECTIONS = 100

_STARTS_WITH_DIGIT = re.compile(r'[\s"+]*\d')


def open_sections(path: Path, kind: str, heading: re.Pattern[str]) -> list[DelimitedTable]:
    """Reads the whole file. Text after the last table is left out.

    A table ends at a row of words, or at one with a number that matches `heading`. Any other is damaged data.
    """
    source = Source(path, kind, read_bytes(path, kind))
    lines = "".join(source.chunks()).split("\n")
    delimiter, starts, in_data = find_delimiter(lines[:LAYOUT_LINES]), [0], False
    for index, line in enumerate(lines):
        if in_data and _STARTS_WITH_DIGIT.match(line):
            continue
        if not (row := next(rows_of([line], index + 1, delimiter), None)):
            continue
        if not in_data:
            in_data = not row.comment and not is_labelled(row) and len(numeric_columns(row)) > 1
            if not in_data and len(starts) == 1 and index > LAYOUT_LINES:
                break
        elif (row.comment or is_labelled(row)) and (
            heading.search(line) or not (row.comment or numeric_columns(row))
        ):
            starts, in_data = [*starts, index], False
            if len(starts) > MAX_SECTIONS:
                raise PhasefixError(f"{source} has over {MAX_SECTIONS} tables. Export only the one you need.")
    if len(starts) == 1:
        return [table_in(source)]
    texts = ["\n".join([*lines[start:stop], ""]) for start, stop in pairwise(starts)]
    texts += ["\n".join(lines[starts[-1] :])] if in_data else []
    return [
        table_in(replace(source, held=text.encode(), first_line=start + 1))
        for start, text in zip(starts, texts, strict=False)
    ]
