import numpy as np
import pytest

from phasefix.base.errors import PhasefixError, PhasefixWarning
from phasefix.storage.delimited.source import Source
from phasefix.storage.delimited.table import table_in

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "i,q\n0.5,-1.25\n-2.5,0.75\n3.5,4.25\n"
BARE = CLEAN.removeprefix("i,q\n")
VALUES = [[0.5, -1.25], [-2.5, 0.75], [3.5, 4.25]]
NAN = float("nan")


@pytest.fixture
def read(tmp_path):
    def read(content, columns=None):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = table_in(Source(path, "capture"))
        return table.names, np.concatenate(list(table.chunks(columns or range(table.width))))

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        ("Messung bei 25 °C\n" + CLEAN.replace("-", "\u2013")).encode("cp1252"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n", "\r\r\n")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", " ", "   ", ", ", " ; ", "|")),
        *(CLEAN.replace(",", mark).replace(".", ",") for mark in (";", "\t", " ")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        '"i","q"\n"0,5","-1,25"\n"-2,5","0,75"\n"3,5","4,25"\n',
        CLEAN.replace("-", "\u2212"),
        CLEAN.rstrip(),
        "# " + CLEAN,
        "# i,q\n" + BARE.replace(",", " "),
        "Run 3, bench B, 2024\n\n% a remark\n" + CLEAN + "# the end\n",
        "16-QAM capture,\n2024-01-05,\nSample rate,1e6\n" + CLEAN,
        "i,q\nV,V\n" + BARE,
        "i,q\n[mV],[mV]\n---,---\n" + BARE,
        "i,q\n# a, b\n" + BARE,
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    names, values = read(content)
    assert names == ("i", "q")
    assert values.tolist() == VALUES


@pytest.mark.parametrize(
    "top", ["", "A title\n", "Carrier Frequency (Hz),1e9\n", "Carrier Power (dBm),1.5\n", "Points,1001\n"]
)
def test_titles_and_settings_are_neither_names_nor_data(read, top):
    names, values = read(top + BARE)
    assert (names, values.tolist()) == ((), VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1000,0;-95,5;\n", [[1000, -95.5]]),
        ("1+2i\n1 - 2j\n(1+2j)\n-3e-1i\n", [[1 + 2j], [1 - 2j], [1 + 2j], [-0.3j]]),
        ("1 + 2i  3 - 4i\n5 + 6i  7 - 8i\n", [[1 + 2j, 3 - 4j], [5 + 6j, 7 - 8j]]),
        ("0,5+0,25i\n1,5-2,5i\n", [[0.5 + 0.25j], [1.5 - 2.5j]]),
        ("1,,inf\n2,NaN+NaNi,-Inf\n3,nan,4\n", [[1, NAN, np.inf], [2, NAN, -np.inf], [3, NAN, 4]]),
        ("1.000;-95,5\n1.000.000;-120\n", [[1e3, -95.5], [1e6, -120]]),
        ('"1,000",-95.5\n"10,000",-99\n', [[1e3, -95.5], [1e4, -99]]),
        ("12,7\n-3,40\n", [[12, 7], [-3, 40]]),
        (",0,1\n0,0.5,1.5\n1,2.5,3.5\n", [[0, 0.5, 1.5], [1, 2.5, 3.5]]),
    ],
)
def test_numbers(read, text, expected):
    np.testing.assert_array_equal(read(text)[1], expected)


@pytest.mark.parametrize("stamp", ["2024-01-05 12:00:0{}", "Mon 12:00:0{}", '"a, b\nc{}"'])
def test_columns_that_are_not_chosen_may_hold_any_text(read, stamp):
    rows = [f'{stamp.format(n)},{i},{q},5" cable\n' for n, (i, q) in enumerate(VALUES)]
    names, values = read("Sample rate,1e6\ntime,i,q,note\n" + "".join(rows), [2, 1])
    assert names == ("time", "i", "q", "note")
    assert values[:, ::-1].tolist() == VALUES


@pytest.mark.parametrize("header", ["", "i,q\n"])
@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize(
    "row",
    ["0.5x,1.5", "0.5,l.5", "overload,1.5", "#N/A,#N/A", "0.5", "0.5,1.5,2.5", "1_0,1.5", "j,1.5", "(5),1"],
)
def test_a_damaged_row_is_refused_with_its_line(read, header, place, row):
    lines = BARE.splitlines()
    lines.insert(place, row)
    with pytest.raises(PhasefixError, match=f"line {place + 1 + bool(header)}: "):
        read(header + "\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,000\t-95\n10,000\t-99\n", "line 1: '1,000' could be 1000 or 1"),
        ("0,5;1,5\n1.234;2,5\n", "line 2: '1.234'"),
        ("i,q\n0,5,1,25\n-2,5,0,75\n", "line 2: .* decimal marks"),
        ("0,1\n0.5,1.5\n2.5,3.5\n", "line 1: .* column numbers"),
        ("rate,1e6\na,0.5\nb,1.5\n", "Put a header row"),
        ("-14.563;6.923\n15.843;-6.980\n", "line 1: '-14.563' could be -14563"),
        ("t,i\n12:00,1\n12:01,2\nTotal,3\n", "line 4: 'Total'"),
        ("", "is empty"),
        ("i,q\n", "no rows of numbers"),
        (bytes(range(256)), "not text"),
        pytest.param("1.5," * 400_000, "columns, not rows", id="one long row"),
    ],
)
def test_what_is_ambiguous_or_no_table_is_refused(read, content, message):
    with pytest.raises(PhasefixError, match=message):
        read(content, [1] if "Total" in message else None)


@pytest.mark.parametrize(
    "text", [CLEAN[:-2], CLEAN[:-4], CLEAN[:-5], "1.5e-03\n2.5e-03\n3.5e-0", "1+2i\n3+4i\n5"]
)
def test_a_last_line_that_looks_cut_off_is_warned_about(read, text):
    with pytest.warns(PhasefixWarning, match="may be cut off"):
        read(text)


def test_decimal_commas_may_first_appear_far_down(read):
    assert read("0;0\n" * 2000 + "1,250;0,5\n0,125;3\n")[1][-2:].tolist() == [[1.25, 0.5], [0.125, 3]]


def test_a_long_table_comes_in_blocks_and_keeps_its_line_numbers(tmp_path):
    values, path = np.random.default_rng(1).standard_normal((20_000, 2)), tmp_path / "long.txt"
    np.savetxt(path, values, header="i,q")
    chunks = list(table_in(Source(path, "capture")).chunks([0, 1]))
    assert max(map(len, chunks)) < 6000
    np.testing.assert_array_equal(np.concatenate(chunks), values)
    path.write_text(path.read_text() + "1.5 x\n")
    with pytest.raises(PhasefixError, match="line 20002: 'x' in column 2"):
        list(table_in(Source(path, "capture")).chunks([0, 1]))
