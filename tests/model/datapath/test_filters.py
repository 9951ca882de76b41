"""Filters as single nodes, against numpy's convolution."""

import numpy as np
import pytest

from phasefix import Format, PhasefixError, load_design
from phasefix.datapath.filters import ComplexLine, Filter
from phasefix.datapath.memories import Array, Line, dot
from phasefix.datapath.recorder import Datapath
from phasefix.designs.design import Hardware
from phasefix.engines.generated.function import write_function
from phasefix.engines.lanes import Lanes
from phasefix.engines.program import assemble
from phasefix_rtl.export.c_model import source_text
from phasefix_rtl.hdl.core import Core

WORD = Format(True, 12, 0)


@pytest.mark.parametrize("exact", [False, True], ids=["fixed", "float"])
@pytest.mark.parametrize("conjugates", [False, True])
def test_a_complex_filter_convolves(conjugates, exact):
    """The first five symbols load the taps, into banks of three and two."""
    dp, banks = Datapath({"word": WORD}), [[0, 2, 4], [3, 1]]
    line = ComplexLine("rx", [dp.complex_input("rx", dp.q.word)], 5)
    fir, tap = Filter("fir", dp.q.word, banks, conjugates), dp.complex_input("tap", dp.q.word)
    dp.output("filtered", fir.output(line))
    for bank in range(2):
        fir.write(bank, dp.input(f"index_{bank}", dp.structural("fxp-u2/0")), tap, dp.real(0))
    graph, rng = dp.finish(), np.random.default_rng(0)

    rx, taps = rng.choice([-2048, 2047, *rng.integers(-2048, 2048, 4)], (2, 40, 2)) @ [1, 1j]
    indices = np.full((2, 40), 3)
    indices[0, :3], indices[1, 3:5] = range(3), range(2)
    inputs = np.array([rx.real, rx.imag, taps.real, taps.imag, *indices])
    re, im = Lanes(graph, {}, list(graph.outputs.values()), 1, exact).run(inputs[..., None])[..., 0]
    expected = np.convolve(rx.conj() if conjugates else rx, taps[np.argsort([0, 2, 4, 3, 1])])
    assert np.array_equal((re + 1j * im)[5:], expected[5:40])


def test_a_receivers_graph_kernel_and_c_model_do_not_grow_with_its_taps():
    def sizes(taps):
        design = load_design("radio-1x1", {"tracker.taps": taps})
        graph, outputs = design.graph, list(design.graph.outputs.values())
        kernel = write_function(
            assemble(graph, design.family.input_names(design.link, None), outputs, False), 8, False
        )
        c_text = source_text(graph, "top", design.reset_settings())
        return np.array([len(graph.nodes), kernel.text.count("\n"), c_text.count("\n")])

    assert np.all(sizes(63) < 1.15 * sizes(15))


def parts():
    dp = Datapath({"word": WORD})
    x, index = dp.input("x", dp.q.word), dp.input("index", dp.structural("fxp-u1/0"))
    return dp, x, index, Line("line", [x], 2), Array("taps", dp.q.word, 2)


def test_an_array_is_written_once_and_last():
    dp, x, index, line, taps = parts()
    with pytest.raises(PhasefixError, match="'taps' is never written"):
        dp.finish()
    with pytest.raises(PhasefixError, match="whole number that cannot be negative"):
        taps.write(x, x, index)
    taps.write(index, x, index)
    for use in (
        lambda: taps.read(index),
        lambda: dot(line, [taps], [0, 1]),
        lambda: taps.write(index, x, index),
    ):
        with pytest.raises(PhasefixError, match="'taps' has been written"):
            use()


def test_a_slow_block_has_no_filter():
    dp, _, index, line, _ = parts()
    with pytest.raises(PhasefixError, match="cannot use a delay line"), dp.slow_block("slow", 2, 2):
        line.read([0, 1], index)


@pytest.mark.parametrize(("clocks", "message"), [(0, "needs a pipelined core"), (4, "no number of clocks")])
def test_a_filter_whose_taps_need_its_own_result_has_no_core(clocks, message):
    dp, _, index, line, taps = parts()
    taps.write(index, dot(line, [taps], [0, 1]), index)
    with pytest.raises(PhasefixError, match=message):
        Core(dp.finish(), Hardware(clocks_per_symbol=clocks), {})
