from pathlib import Path

import numpy as np
import pytest

from phasefix import PhasefixError, PhasefixWarning
from phasefix.links.traces.reader import MAX_TRACE_BYTES, read_trace

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [[1e3, -95.5], [1e4, -101.25], [1e5, -120.0]]
ROWS = "1000,-95.5\n10000,-101.25\n100000,-120.0\n"
IN_KHZ = "1,-95.5\n10,-101.25\n100,-120.0\n"
SEMICOLONS = """Type;FSWP-26;
Version;1.90;
Date;01.Oct 2024;
Center Freq;1000000000,0;Hz
Start;1000,0;Hz
Window;1;Phase Noise
Trace 1;;
Trace Mode;CLR/WRITE;
x-Unit;Hz;
y-Unit;dBc/Hz;
Values;3;
1000,0;-95,5;
10000,0;-101,25;
100000,0;-120,0;
"""
SECOND = "Trace 2;;\nTrace Mode;AVERAGE;\nValues;2;\n1000,0;-80,0;\n2000,0;-86,0;\n"
SETTINGS = """Trace
A.33.03,N9030B
526 B25 EA3 PFR,01
Number of Points,3
Average Count,10
X Axis Units,kHz
Y Axis Units,dBc/Hz
DATA
"""


def read(text, choice=None):
    Path("trace.csv").write_text(text, "utf-8")
    return read_trace(Path("trace.csv"), choice)


def points(text, choice=None):
    trace = read(text, choice)
    return np.column_stack([trace.offset_hz, trace.level_dbc]).tolist()


@pytest.mark.parametrize("header", ["", "Offset (Hz),Phase Noise (dBc/Hz)\n"])
@pytest.mark.parametrize("more", ["", "Carrier Power (dBm),-98.5\n"])
def test_a_header_line_that_looks_like_data_is_not_a_point(header, more):
    assert points("Carrier Frequency (Hz),1e9\n" + more + header + ROWS) == POINTS


def test_semicolons_and_decimal_commas():
    assert points("1000,0;-95,5;\n") == [[1000, -95.5]]
    assert points(SEMICOLONS) == POINTS


@pytest.mark.parametrize(
    "text",
    [
        "Offset [kHz],L(f) [dBc/Hz]\n" + IN_KHZ,
        "offset_khz,pn_dbc_hz\n" + IN_KHZ,
        "Offset,Level\nkHz,dBc/Hz\n" + IN_KHZ,
        "# Offset (kHz) Phase noise (dBc/Hz)\n" + IN_KHZ.replace(",", " "),
        "Carrier Frequency (MHz),1000\n" + ROWS,
        "FREQ (MHZ),NOISE (DBC/HZ)\n0.001,-95.5\n0.01,-101.25\n0.1,-120\n",
        SETTINGS + IN_KHZ,
        "100000,-120\n10000,-101.25\n1000,-95.5\n",
        "Level,Offset (Hz)\n-95.5,1000\n-101.25,10000\n-120,100000\n",
        "0,1000,-95.5\n1,10000,-101.25\n2,100000,-120\n",
        "Hz,n,dBc/Hz,note\n1000,1,-95.5,ok\n10000,2,-101.25,\n100000,3,-120,ok\n",
        "0,0\n500,\n" + ROWS + "2e5,-999\n3e5,9.91e37\n4e5,NaN\n",
        ROWS + "END\n",
        ROWS + "\nIntegrated jitter (s),1.2e-13\n",
    ],
)
def test_exports_give_the_same_points(text):
    assert points(text) == POINTS


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (SEMICOLONS + SECOND, "trace 2"),
        ("Hz,A,B\n1000,-95.5,-80\n2000,,-86\n10000,-101.25,\n100000,-120,\n", "b"),
        ("Hz,A,Hz,B\n1000,-95.5,1000,-80\n10000,-101.25,2000,-86\n100000,-120,,\n", "B"),
    ],
)
def test_one_of_several_traces_is_chosen(text, name):
    with pytest.warns(PhasefixWarning, match="Trace 1 is used"):
        assert points(text) == POINTS
    assert points(text, 2) == points(text, name) == [[1000, -80], [2000, -86]]
    with pytest.raises(PhasefixError, match="no single trace 3"):
        read(text, 3)


@pytest.mark.parametrize(
    "heading", ["Spurs\nNo,Offset (kHz),Power (dBc),Jitter (fs)\n", "Spur list\nn,kHz,dBc,fs\n"]
)
def test_a_spur_table_is_kept_apart_from_the_trace(heading):
    text = ROWS + "\n" + heading + "1,50,-70.5,12\n2,150,-80,4\n"
    assert points(text) == POINTS
    assert read(text).listed_spurs == [(5e4, -70.5), (1.5e5, -80)]


def test_points_out_of_order_are_warned_about():
    with pytest.warns(PhasefixWarning, match="out of order after 100000 Hz"):
        assert points("1000,-95.5\n100000,-120\n10000,-101.25\n") == POINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SEMICOLONS.replace("dBc/Hz", "dBm"), "levels in 'dBm'"),
        ("Hz,Noise (dBm/Hz)\n" + ROWS, "Export the phase noise in dBc/Hz"),
        (SEMICOLONS.rpartition("100000")[0], "line 11: 3 points are announced, but 2 follow"),
        ("1152001000,-80\n1152002000,-86\n1152003000,-90\n", "absolute frequency"),
        (ROWS.replace("-", ""), "which are negative"),
        ("-1000,-95\n" + ROWS, "offsets above 0 Hz"),
        ("1e3,1e4,1e5\n-80,-90,-100\n", "a point in each row"),
        (ROWS + "2e5,-1200\n", r"the point \(200000, -1200\)"),
        (ROWS + ",-125\n", r"the point \(nan, -125\)"),
        (ROWS + "overload,-125\n3e5,-130\n", "line 4: 'overload'"),
        (ROWS + "over,load\n3e5,-130\n", "line 4: 'over,load' interrupts"),
        (ROWS + "# a spur here\n3e5,-130\n", "line 4: 'a spur here' interrupts"),
        ("Offset (mHz),L\n" + ROWS, "unit of its offsets"),
    ],
)
def test_what_is_no_whole_phase_noise_trace_is_refused(text, message):
    with pytest.raises(PhasefixError, match=message):
        read(text)


def test_a_file_past_the_limit_is_refused_unread():
    with Path("large.csv").open("wb") as file:
        file.truncate(MAX_TRACE_BYTES + 1)  # zeros, which reading would refuse in other words
    with pytest.raises(PhasefixError, match="over the limit of 32 MiB"):
        read_trace(Path("large.csv"))
