from pathlib import Path

import numpy as np
import pytest

from phasefix import PhasefixError, PhasefixWarning
from phasefix.phase_noise.traces.reader import MAX_TRACE_BYTES, read_trace

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [[1e3, -95.5], [1e4, -101.25], [1e5, -120.0]]
ROWS = "1000,-95.5\n10000,-101.25\n100000,-120.0\n"
IN_KHZ = "1,-95.5\n10,-101.25\n100,-120.0\n"
IN_MHZ = "0.001,-95.5\n0.01,-101.25\n0.1,-120\n"
WITH_RBW = "1000,100,-95.5\n10000,100,-101.25\n100000,300,-120\n"
WITH_FREQUENCY = "1000,10001000,-95.5\n10000,10010000,-101.25\n100000,10100000,-120\n"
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
    assert points("20000,0;-95,5;\n") == [[20000, -95.5]]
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
        "# Carrier frequency [MHz] = 1152\n" + ROWS,
        "Carrier Frequency (MHz): 1152\nOffset,Phase noise\n" + ROWS,
        "# Carrier frequency (MHz): 1152, RBW: 10 Hz\n" + ROWS,
        "# Start offset (kHz): 1\n" + ROWS,
        "# Frequency (GHz) 1.152\n" + ROWS,
        "# Ref level (dBm): 0\n" + ROWS,
        "Offset from 100 MHz carrier,dBc/Hz\n" + ROWS,
        "Offset from 100 MHz carrier (kHz),L at 100 MHz\n" + IN_KHZ,
        "# Carrier 1 GHz, offset in kHz, 3 points\n" + IN_KHZ,
        "OffsetKHz,PhaseNoise\n" + IN_KHZ,
        "FreqMHz,dBc/Hz\n" + IN_MHZ,
        "# a sweep by FreqMHz of the source\n" + IN_MHZ,
        "Offset (kilohertz),dBc/Hz\n" + IN_KHZ,
        "X Unit:,kHz\nSweep,1\nOffset,Level\n" + IN_KHZ,
        "Y Unit:,dBc/Hz\nX Unit:,kHz\n" + IN_KHZ,
        "# x unit: kHz\n# y unit: dBc/Hz\n" + IN_KHZ,
        "# Units: kHz, dBc/Hz\n" + IN_KHZ,
        "1,kHz,-95.5,dBc/Hz\n10,kHz,-101.25,dBc/Hz\n0.1,MHz,-120,dBc/Hz\n",
        "1000 Hz -95.5 dBc/Hz\n10 kHz -101.25 dBc/Hz\n100 kHz -120 dBc/Hz\n",
        "Offset (Hz),RBW (Hz),Phase noise (dBc/Hz)\n" + WITH_RBW,
        "f,RBW (Hz),L\n" + WITH_RBW,
        WITH_RBW,
        "Offset (Hz),Frequency (Hz),Phase noise (dBc/Hz)\n" + WITH_FREQUENCY,
        "kHz\tdBc/Hz\n1.000\t-95.500\n10.000\t-101.250\n100.000\t-120.000\n",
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


def test_a_number_is_the_files_own_number_for_a_trace():
    text = "Trace;2\n" + ROWS.replace(",", ";") + "Trace;3\n1000;-80\n20000;-86\n"
    assert points(text, 2) == POINTS
    assert points(text, 3) == [[1000, -80], [20000, -86]]
    with pytest.raises(PhasefixError, match=r"no single trace 1.* 2 \('Trace 2'.* 3 \('Trace 3'"):
        read(text, 1)


def test_angular_offsets_are_converted():
    assert read("Offset (rad/s),dBc/Hz\n" + ROWS).offset_hz == pytest.approx([159.155, 1591.55, 15915.5])


@pytest.mark.parametrize("name", ["Sphi(f) (dB/Hz)", "S_φ [dB]", "PSD (dBrad^2/Hz)", "dB rad²/Hz"])
def test_the_spectrum_of_the_phase_is_halved(name):
    assert read(f"Hz,{name}\n" + ROWS).level_dbc == pytest.approx([-98.51, -104.26, -123.01], abs=0.001)


def test_a_noisy_oscillator_may_pass_0_dbc_close_in():
    assert points("1,40\n10,10\n" + ROWS) == [[1, 40], [10, 10], *POINTS]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (IN_KHZ, "no unit.* from 1 Hz to 100 Hz"),
        ("0.01,-20\n" + ROWS, "no unit.* from 0.01 Hz to 100 kHz"),
        ("Hz,PSD (dB/Hz)\n" + ROWS, r"taken as L\(f\)"),
    ],
)
def test_a_doubtful_assumption_is_warned_about(text, message):
    with pytest.warns(PhasefixWarning, match=message):
        read(text)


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
        ("Offset (ppm),L\n" + ROWS, "unit of its offsets"),
        ("log10(Offset/Hz),L\n3,-95\n4,-101\n5,-120\n", "unit of its offsets"),
        ("# x unit: s\n" + ROWS, "unit of its offsets"),
        ("# x unit: kHz\nHz,L\n" + ROWS, "unit of its offsets"),
        ("Offset (Hz),Unit,L\n1,kHz,-60\n10,kHz,-80\n", "a column of other units"),
        ("1,kHz,-60\n10,,-80\n100,kHz,-100\n", "line 2: '' is not a unit"),
        ("X Unit:,Hz\nY Unit:,dBm\n" + ROWS, "levels in 'dBm'"),
        ("# y unit: dBm\nOffset,Level\n" + ROWS, "levels in 'Level dBm'"),
        ("# Amplitude in dBm\n" + ROWS, "Export the phase noise"),
        ("1,kHz,-60,dBm\n10,kHz,-80,dBm\n", "levels in 'dBm'"),
        ("Hz,AM Noise (dBc/Hz)\n" + ROWS, "Export the phase noise"),
        ("Hz,Sphi (dBc/Hz)\n" + ROWS, "3 dB lower"),
        (WITH_FREQUENCY, "offsets in column 1 or 2"),
        ("Number of Points:,801\n" + ROWS, "801 points are announced"),
        ("# points = 801\n" + ROWS, "801 points are announced"),
        ("1152.001,-80\n1152.01,-86\n1153,-90\n", "1152.001 to 1153, which looks like absolute"),
        ("1.000\t-60\n10.000\t-80\n100.000\t-100\n", "line 1: '1.000' could be 1000 or 1"),
        (ROWS + "2e6,0\n3e6,0\n", "0 dBc/Hz at 2 MHz.*padding"),
        ("10,0\n100,0\n" + ROWS, "0 dBc/Hz at 10 Hz.*padding"),
        (ROWS + "2e6,140\n", r"the point \(2e\+06, 140\)"),
        (ROWS + "2e6,96\n", "minus sign"),
        ("Offset,Level\n1k,-60\n10k,-80\n", "line 2: '1k' has a unit"),
        ("1k,10,-60\n10k,100,-80\n", "line 1: '1k' has a unit"),
        ("Offset,Level\n1 kHz,-60\n10 kHz,-80\n", "line 2: '1 kHz' has a unit"),
        (ROWS + "1M,-140\n", "line 4: '1M' has a unit"),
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


def marked_traces(*results):
    """In the layout of a Rohde & Schwarz export. Trace n is at -100 - n dBc/Hz at 100 kHz."""
    lines = ["Type;FSWP-26;", "Mode;Phase Noise;"]
    for number, result in enumerate(results, 1):
        lines += [f"Trace;{number};", f"Trace Result;{result};", "x-Unit;Hz;", "y-Unit;dBc/Hz;", "Values;3;"]
        lines += [f"{10**decade};{-number - 20 * decade};" for decade in (3, 4, 5)]
    Path("lo.dat").write_text("\n".join([*lines, ""]))
    return Path("lo.dat")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("results", "number"), [(["AM Noise", "PN"], 2), (["PN", "AM"], 1)])
def test_the_trace_that_is_marked_as_phase_noise_is_taken(results, number):
    assert read_trace(marked_traces(*results)).level_dbc[-1] == -100 - number


@pytest.mark.parametrize(("results", "choice"), [(["AM"], None), (["PN+AM"], None), (["PN", "AM"], 2)])
def test_a_trace_that_is_marked_as_anything_else_is_refused(results, choice):
    with pytest.raises(PhasefixError, match=r"AM', which is not phase noise"):
        read_trace(marked_traces(*results), choice)
