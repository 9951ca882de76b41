"""`tuser`, soft bits, and the control register that commits settings and restarts a tracker."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from systemrdl import RDLCompiler

from phasefix import PhasefixError, load_design
from phasefix.datapath.recorder import Datapath
from phasefix.engines import executable
from phasefix.engines.lanes import Lanes
from phasefix_rtl.export.c_model import header_text, source_text
from phasefix_rtl.export.systemrdl import systemrdl_text
from phasefix_rtl.hdl.core import Core
from phasefix_tb import cosim
from phasefix_tb.benches.c_bench import c_test_text
from phasefix_tb.checks.project import golden_vectors
from phasefix_tb.exchange.vectors import read_vectors, write_vectors
from support.faults import with_fault
from support.presets import cases

MODEM = {"hardware.control": True, "hardware.user_bits": 37}
SOFT_BITS = {"tracker.soft_bits": True, "link.modulation": "qam128"}
ADAPTIVE = {"tracker.adaptive_modulation": True, "tracker.flush_input": True}
CORES = [("xpic-pll", "icarus"), ("xpic-pipelined", "icarus")]
MORE_CORES = [(x, "verilator") for x in ("xpic-pll", "xpic-pipelined-100", "mimo-2x2-pipelined", "radio-1x1")]


@pytest.mark.parametrize(
    ("preset", "simulator"), cases(CORES[:1], CORES + MORE_CORES, slow=CORES[1:]), indirect=["simulator"]
)
@pytest.mark.parametrize("soak", [False, True], ids=["cocotb", "verilog"])
def test_both_benches_follow_settings_that_change_in_mid_stream(preset, simulator, soak):
    options = {"xpic-pipelined": SOFT_BITS | ADAPTIVE, "xpic-pipelined-100": SOFT_BITS}.get(preset, {})
    result = cosim(load_design(preset, MODEM | options), simulator, symbols=200, soak=soak)
    assert (result.passed, result.mismatches) == (True, 0)
    assert soak or result.coverage["register_writes"]["control"] == 3  # a restart and two commits


@pytest.mark.parametrize(
    ("signal", "expression", "block", "soak", "found"),
    [
        ("settings_due", "{} | 1'b1", "registers", False, "register control"),
        ("restarts", "{} & 1'b0", "registers", False, "register "),
        ("m_axis_tuser", "{} ^ 37'h1000000000", "", False, "m_axis_tuser"),
        ("m_axis_tuser", "{} ^ 37'h1000000000", "", True, "m_axis_tuser"),
    ],
)
@pytest.mark.slow
def test_the_benches_find_a_fault_in_them(icarus, signal, expression, block, soak, found):
    design = load_design("xpic-pll", MODEM)
    result = cosim(
        design, icarus, symbols=60, soak=soak, verilog=with_fault(design, signal, expression, block)
    )
    assert result.first_mismatch.signal.startswith(found)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("exact", [False, True])
def test_the_model_takes_new_settings_from_the_next_symbol(monkeypatch, compiled, exact):
    monkeypatch.setattr(executable, "WALKED_BEFORE_COMPILING", 0 if compiled else 10**18)
    dp = Datapath({})
    word = dp.structural("fxp-s40/0")
    x, gain, offset = (
        dp.input("x", word),
        dp.setting("gain", dp.structural("fxp-s8/0")),
        dp.setting("offset", word),
    )
    dp.output("y", dp.delay("last", x, 2) * gain + offset)
    graph, ones = dp.finish(), np.ones((1, 3, 11))
    lanes = Lanes(graph, {"gain": 2, "offset": 10}, list(graph.outputs.values()), 11, exact)
    before = lanes.run(ones)
    lanes.retune({"gain": -3, "offset": 100})
    assert np.hstack([before, lanes.run(ones)])[0].T.tolist() == [[10, 10, 12, 97, 97, 97]] * 11


def test_such_vectors_have_format_2_which_the_c_model_follows(icarus):
    design = load_design("xpic-pipelined", MODEM)
    path = write_vectors(Path("vectors.txt"), vectors := golden_vectors(design, 400))
    assert path.read_text().startswith("// phasefix vectors, format 2\n")
    assert read_vectors(path) == vectors
    with pytest.raises(PhasefixError, match=r"in mid-stream\. Set hardware\.control"):
        cosim(load_design("xpic-pipelined"), icarus, vectors=path)

    Path("top_model.h").write_text(header_text(design.graph, "top"))
    Path("model.c").write_text(source_text(design.graph, "top", design.reset_settings()))
    Path("check.c").write_text(c_test_text(design.graph, "top"))
    subprocess.run(["gcc", "-std=c99", "-o", "check", "model.c", "check.c"], check=True)
    assert subprocess.run(["./check", path], capture_output=True, text=True).stdout == "PASS: 400 symbols\n"


def test_the_control_register_is_in_the_systemrdl():
    design, compiler = load_design("xpic-pll", MODEM), RDLCompiler()
    Path("top.rdl").write_text(systemrdl_text(design, Core.of(design), "top"))
    compiler.compile_file("top.rdl")
    control = compiler.elaborate().top.get_child_by_name("control")
    assert [(field.inst_name, field.lsb) for field in control.fields()] == [("commit", 0), ("restart", 1)]
