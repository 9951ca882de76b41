import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasefix import PhasefixError
from phasefix.families.xpic.link import XpicLink
from phasefix.phase_noise.spectrum import Measured
from phasefix.phase_noise.traces.bands import reduce_trace
from phasefix.phase_noise.traces.reader import read_trace
from support.saved_text import BAD_CELLS, mangled, seeded, styles

pytestmark = pytest.mark.filterwarnings("error", "ignore::phasefix.PhasefixWarning")

PATH = Path("trace.csv")
SAMPLE = (
    "Type;FSWP;\nTrace 1;;\nx-Unit;kHz;\nValues;3;\n1,0;-95,5;\n10,0;-101,25;\n100,0;-120,0;\n"
    "Trace 2;;\n1,0;-80,0;\n2,0;-86,0;\nSpurs;\nOffset;Power (dBc)\n50,0;-70,5\n"
)

traces = st.lists(
    st.tuples(st.integers(1, 10**5), st.integers(-18_000, -2_000).map(lambda level: level / 100)),
    min_size=3,
    max_size=8,
    unique_by=lambda point: point[0],
).map(sorted)


def cells(points):
    return [[f"{offset:.1f}", f"{level:.2f}"] for offset, level in points]


@seeded(120)
@given(traces, styles, st.sampled_from([("Hz", 1), ("kHz", 1e3)]), st.booleans())
def test_a_trace_in_any_style_gives_its_points(points, style, unit, descending):
    name, unit_hz = unit if style.header and points[0][0] <= 1000 else ("Hz", 1)
    rows = cells(points)[:: -1 if descending else 1]
    PATH.write_bytes(style.saved(style.lines([f"Offset ({name})", "L (dBc/Hz)"], rows)))
    if points[0][0] > points[-1][0] / 2 and not style.header:  # under an octave, in no unit
        with pytest.raises(PhasefixError, match="absolute frequency"):
            read_trace(PATH)
        return
    trace = read_trace(PATH)
    assert list(zip(trace.offset_hz / unit_hz, trace.level_dbc, strict=True)) == points


@seeded(120)
@given(traces, styles, st.integers(0, 7), st.integers(0, 1), st.sampled_from(BAD_CELLS))
def test_a_trace_with_a_damaged_cell_is_refused(points, style, row, column, bad):
    rows = cells(points)
    rows[row % len(rows)][column] = bad
    PATH.write_bytes(style.saved(style.lines(["Offset", "Level"], rows)))
    with pytest.raises(PhasefixError, match=r"line \d+: "):
        read_trace(PATH)


@seeded(200)
@given(mangled(SAMPLE))
def test_any_text_gives_a_valid_trace_or_a_message(text):
    PATH.write_text(text, "utf-8")
    try:
        trace = read_trace(PATH)
    except PhasefixError:
        return
    Measured(points=reduce_trace(trace.offset_hz, trace.level_dbc)[0], listed_spurs=trace.listed_spurs)
    assert (np.diff(trace.offset_hz) >= 0).all()


@seeded(25)
@given(st.integers(0, 1000), st.sampled_from([1, 2, 3, 30, 200]), st.floats(0, 15), st.floats(0, 200))
def test_any_points_give_a_finite_fit(seed, count, decades, spread_db):
    rng = np.random.default_rng(seed)
    offset_hz = np.sort(10 ** rng.uniform(-3, decades - 3, count))
    points, spurs = reduce_trace(offset_hz, -100 + spread_db * rng.uniform(-1, 1, count))
    link = XpicLink(phase_noise=Measured(points=points, spurs=spurs))
    assert 0 < sum(link.step_variances) < math.inf
    assert not any("nan" in caution or "inf" in caution for caution in link.cautions())
