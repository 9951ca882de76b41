"""Which delimiter and which decimal mark a file uses."""

import re
from collections.abc import Sequence

from phasefix.storage.delimited.cells import GROUPED, SPACES, Row, is_number, number, plain, rows_of
from phasefix.storage.delimited.source import Source

DELIMITERS = (",", ";", "\t", "|", SPACES)
EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)


def find_delimiter(lines: Sequence[str]) -> str:
    """Finds the delimiter that leaves the most digits in cells that are numbers."""
    if (hint := EXCEL_HINT.fullmatch(lines[0])) and hint[1] in DELIMITERS:
        return hint[1]
    some, text = lines[:: len(lines) // 100 + 1], "".join(lines)

    def merit(delimiter: str) -> tuple[int, bool]:
        rows = [row for row in rows_of(some, 1, delimiter) if not row.comment]
        if delimiter == SPACES:  # which would also find the numbers in titles and notes
            rows = [row for row in rows if not re.search(r"[;|]|, |^\s*[^\W\d].*[,\t]", row.text)]
        numbers = [cell for row in rows for cell in row.cells if is_number(cell)]
        # Spaces between thousands come with decimal commas, so `0,10 100,00` holds two numbers.
        is_odd = delimiter == "," and any(re.search(r"\d \d", cell) for cell in numbers)
        return sum(sum(map(str.isdigit, cell)) for cell in numbers), not is_odd

    # A semicolon that is absent stands for one column, whose commas are decimal.
    return max((mark for mark in DELIMITERS if mark in text or mark in ",;"), key=merit)


def find_decimal(source: Source, rows: Sequence[Row], columns: Sequence[int], delimiter: str) -> str:
    cells = [(row.line, plain(row.cells[n])) for row in rows for n in columns if n < len(row.cells)]
    numbers = [(line, cell) for line, cell in cells if is_number(cell)]
    marked = [(line, cell) for line, cell in numbers if "." in cell or "," in cell]
    for _, cell in marked:
        marks = [mark for mark in ".," if number(cell, mark, whole=True) is not None]
        if len(marks) == 1:
            return marks[0]
    if not marked:
        return ""
    line, cell = marked[0]
    mark = "," if GROUPED[","].fullmatch(cell) else "."
    # Semicolons come with decimal commas. Then `1,250` is a fraction if every number is written so.
    if (mark == ".") != (delimiter == ";") and (mark == "." or len(marked) == len(numbers)):
        return mark
    raise source.error(
        line,
        f"{cell!r} could be {cell.replace(mark, '')} or {float(cell.replace(',', '.')):g}. "
        "Save the file without thousands separators, or with another number of decimals.",
    )


def check_commas_divide(source: Source, rows: Sequence[Row], heading: Row | None) -> None:
    """Refuses `0,25,-1,5`, where commas are both the delimiter and the decimal mark."""
    width = rows[0].filled
    pairs = [",".join(row.cells[n : n + 2]) for row in rows for n in range(0, width, 2)]
    if width % 2 or not all(re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", pair) for pair in pairs):
        return
    half_the_names = heading is not None and heading.filled == width // 2 and " " not in heading.cells[0]
    if half_the_names or any(re.search(r"^-0,|,0\d", pair) for pair in pairs):
        raise source.error(
            rows[0].line,
            f"the commas in {rows[0].text!r} could be decimal marks. Save the file with decimal points, "
            "or with semicolons between its columns.",
        )
