"""The open tools on small cores. The presets' own figures take minutes each, and are in the manual."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from phasefix import PhasefixError, load_design
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import select
from phasefix.designs.design import Hardware
from phasefix_cli.main import main
from phasefix_rtl import estimate_area, synth
from phasefix_rtl.export.verilog import verilog_text
from phasefix_rtl.flows import synthesis
from phasefix_rtl.flows.routing import Routing
from phasefix_rtl.hdl.core import Core
from phasefix_tb.checks.netlist import simulate_gates, simulate_netlist
from phasefix_tb.stimulus.segments import Segment, model_vectors
from support.presets import LONG_TESTS

PRESET = "xpic-pipelined-100" if LONG_TESTS else "xpic-pll"


@pytest.mark.slow
def test_ecp5_routes_and_its_gates_pass_the_golden_vectors(icarus):
    design = load_design(PRESET)
    result = synth(design)
    estimate = estimate_area(design)
    assert 0 < result.dsps == estimate.dsps
    assert result.luts == pytest.approx(estimate.luts, rel=0.25)
    assert result.brams > 0
    assert 80 < result.fmax_mhz < 400
    assert result.symbol_rate_mbd == result.fmax_mhz / result.cycles_per_symbol
    assert result.critical_path[-1][1] == pytest.approx(1000 / result.fmax_mhz, abs=0.02)
    assert len(result.critical_path) > 1

    # These hold full-scale input, so every multiplier sees extreme operands of both signs.
    report = simulate_netlist(design, result.netlist, 3000 if LONG_TESTS else 200)
    assert (report.symbols, report.first) == (3000 if LONG_TESTS else 200, None)
    unsigned, count = re.subn(r"\.SIGNEDA\(1'h1\)", ".SIGNEDA(1'h0)", result.netlist)
    assert count
    assert simulate_netlist(design, unsigned, 200).first


@pytest.mark.slow
def test_gates_with_registers_in_their_dsps_give_the_same_results(icarus):
    """Two shared multipliers take in their operands' registers, and the one in the loop its product's."""
    dp = Datapath({})
    word = dp.structural("fxp-s16/15")
    a, b, c, d = (dp.input(name, word) for name in "abcd")
    state = dp.state("state", word, 0.5)
    dp.store(state, state * a + b)
    for index, value in enumerate((a * b, c * d, select(a < 0, 0, c) * b, state)):
        dp.output(f"out{index}", value)
    graph, inputs = dp.finish(), np.random.default_rng(0).choice([-1, -0.3, 0.7, 1], (4, 40))
    core = Core(graph, Hardware(clocks_per_symbol=2, multipliers=3, logic_depth=3), {})
    Path("core.v").write_text(verilog_text(core, "top"))
    synthesis._map(Path.cwd(), "top", synthesis.TARGETS["ecp5"], packs_dsps=True)
    netlist, vectors = Path("netlist.v").read_text(), model_vectors(graph, [Segment({}, inputs)] * 2)
    assert [netlist.count(f'.REG_{stage}_CLK("CLK0")') for stage in ("INPUTA", "OUTPUT")] == [2, 1]
    report = simulate_gates(core, "top", netlist, vectors)
    assert (report.symbols, report.first) == (80, None)


def test_the_rate_of_a_core_in_a_loop_counts_its_beats():
    beats = load_design("si-cascade").beats_per_symbol
    area = synthesis.Synthesis(
        "ecp5", None, 1, 1, 1, 0, cycles_per_symbol=50, beats_per_symbol=beats, ran_out=()
    )
    routed = synthesis._with_timing(area, [Routing(1, 100.0, ())])
    assert routed.symbol_rate_mbd == pytest.approx(100 / 50 * 56 / 128)


@pytest.mark.slow
def test_a_placed_estimate_says_that_it_is_one(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["synth", "xpic-pll", "--bits", "6", "--route-minutes", "0"])
    said = " ".join(capsys.readouterr().out.split())
    assert 50 < float(re.search(r"Fmax (\S+) MHz.*the placer's estimate", said)[1]) < 400


@pytest.mark.parametrize("minutes", [-1, float("nan")])
def test_an_impossible_time_for_the_router_is_refused(minutes):
    with pytest.raises(PhasefixError, match="Give it 0 or more"):
        synthesis.synth(load_design("xpic-pll"), route_minutes=minutes)


def test_a_design_that_does_not_fit_says_what_ran_out(monkeypatch, capsys):
    tiny = replace(synthesis.TARGETS["ecp5"], capacity={"dsps": 2, "luts": 83_640})
    monkeypatch.setitem(synthesis.TARGETS, "ecp5", tiny)
    with pytest.raises(SystemExit, match="1"):
        main(["synth", "xpic-pll", "--bits", "8"])
    assert re.search(
        r"does not fit: it needs \d+ DSPs, and the LFE5U-85F, speed 8 has 2\.", capsys.readouterr().out
    )


@pytest.mark.slow
def test_xc7_gives_area_and_no_timing(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["synth", "xpic-pll", "--bits", "10", "--target", "xc7", "--json"])
    figures = json.loads(capsys.readouterr().out)
    assert min(figures["luts"], figures["ffs"]) > 200
    assert 0 < figures["dsps"] <= 22  # the products in its datapath
    assert figures["fmax_mhz"] is figures["symbol_rate_mbd"] is None


def test_missing_tools_name_the_extra(monkeypatch, capsys):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(SystemExit, match="2"):
        main(["synth", "xpic-pll"])
    assert "pip install '.[synth]'" in capsys.readouterr().err
