import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from phasefix.base.errors import PhasefixError, PhasefixWarning
from phasefix.storage.delimited.cells import number, plain_numbers
from phasefix.storage.delimited.source import Source
from phasefix.storage.delimited.table import table_in
from support.saved_text import BAD_CELLS, JUNK, mangled, seeded, styles

NAMES = ("i", "q", "ref")
SAMPLE = 'Rate (Hz),1e6\ni,q,note\nV,V,\n0.5,-1.25,"a, b"\n1+2i,NaN,\n-3e-2,4,c\n'


@st.composite
def tables(draw, fewest_rows=1):
    """Cells in one of the formats that programs print."""
    form, width = draw(st.sampled_from(["{:.2f}", "{:.4f}", "{:+.6e}", "{:.1E}"])), draw(st.integers(2, 3))
    row = st.lists(
        st.integers(-2_000_000, 2_000_000).map(lambda n: form.format(n / 997)), min_size=width, max_size=width
    )
    return draw(st.lists(row, min_size=fewest_rows, max_size=6))


def read(data):
    Path("table.csv").write_bytes(data)
    table = table_in(Source(Path("table.csv"), "capture"))
    return table.names, np.concatenate(list(table.chunks(range(table.width))))


@seeded(200)
@given(tables(), styles)
def test_a_table_in_any_style_gives_its_numbers(rows, style):
    names = NAMES[: len(rows[0])]
    found, values = read(style.saved(style.lines(names, rows)))
    assert values.tolist() == [[float(cell) for cell in row] for row in rows]
    assert found == names or not style.header


@pytest.mark.parametrize(
    ("text", "numbers"),
    [("0,10 100,00", [0.1, 100]), ("1 000,5\t2 000,5", [1000.5, 2000.5]), ("1 000,0.5", [1000, 0.5])],
)
def test_a_space_may_divide_columns_or_thousands(text, numbers):
    assert read(f"{text}\n".encode())[1].tolist() == [numbers]


@seeded(200)
@given(tables(fewest_rows=3), styles, st.data())
def test_one_damaged_row_is_refused_with_its_line(rows, style, data):
    names = NAMES[: len(rows[0])]
    row, column = (data.draw(st.integers(0, size - 1)) for size in (len(rows), len(names)))
    rows[row] = list(rows[row])
    rows[row][column : column + 1] = data.draw(st.lists(st.sampled_from(BAD_CELLS), max_size=1))
    style.trailing = style.trailing and len(rows[row]) == len(names)  # or the gap is an empty cell
    lines = style.lines(names, rows)
    line = (len(lines) - len(rows) + row) * (1 + style.spaced_rows) + 1
    with pytest.raises(PhasefixError, match=f"line {line}: "):
        read(style.saved(lines))


@seeded(150)
@given(tables(fewest_rows=3), styles, st.integers(1, 12))
def test_a_file_that_is_cut_short_never_gives_a_wrong_number_in_silence(rows, style, cut):
    style.encoding = "utf-8"
    whole = style.saved(style.lines(NAMES[: len(rows[0])], rows))
    with suppress(PhasefixError, PhasefixWarning), warnings.catch_warnings(action="error"):
        values = read(whole.rstrip()[:-cut])[1]
        assert values.tolist() == [[float(cell) for cell in row] for row in rows[: len(values)]]


@seeded(300)
@given(mangled(SAMPLE).map(str.encode) | st.binary(max_size=40))
@pytest.mark.filterwarnings("error", "ignore::phasefix.PhasefixWarning")
def test_any_bytes_give_numbers_or_a_message(data):
    try:
        assert read(data)[1].size
    except PhasefixError as error:
        message = str(error)
        assert message.startswith(("capture table.csv", "cannot read capture"))


@seeded(300)
@given(st.lists(st.sampled_from([*JUNK, *"1234"]), max_size=5).map("".join), st.sampled_from(".,"))
@example("1_0", ".")
@example("1+j", ".")
@example("(5)", ".")
@example("1.5", ",")
def test_the_fast_path_agrees_with_the_grammar(cell, decimal):
    cell = cell.replace("\n", "")
    if (fast := plain_numbers([cell], decimal)) is not None:
        assert number(cell, decimal) is not None
        np.testing.assert_array_equal(fast, [number(cell, decimal)])
