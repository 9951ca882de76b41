"""Every core against the model."""

from contextlib import suppress
from itertools import count, product
from unittest.mock import patch

import pytest

from phasefix import PhasefixError, load_capture, load_design
from phasefix.datapath.graph import Op
from phasefix.designs.design import Hardware
from phasefix_rtl.export.folder import export
from phasefix_rtl.export.verilog import verilog_text
from phasefix_rtl.hdl.core import Core
from phasefix_tb import cosim
from phasefix_tb.benches.simulators import simulation
from phasefix_tb.checks.cosimulation import make_job
from phasefix_tb.stimulus.edge_search import STRETCH_SYMBOLS
from phasefix_tb.stimulus.segments import Segment, model_vectors, stress_segments
from support.captures import QAM16, with_offset
from support.presets import LONG_TESTS, PIPELINED_PRESETS, XPIC_PRESETS, cases
from support.random_graphs import random_case
from support.readings import fastest_pipeline, sharing_pipeline

PRESETS, SIMULATORS = XPIC_PRESETS + PIPELINED_PRESETS, ["icarus", "verilator"]


@pytest.mark.parametrize(
    ("preset", "simulator", "bits"),
    cases(
        [("xpic-pll", "icarus", 8), ("xpic-2state", "verilator", 8)],
        product(PRESETS, SIMULATORS, [None, 8]),
        slow=[*product(PRESETS, SIMULATORS, [None]), ("xpic-pipelined-100", "icarus", 8)],
    ),
    indirect=["simulator"],
)
def test_core_matches_the_model(simulator, preset, bits):
    """Icarus is slow, so outside a long run it leaves out the edge cases of most presets."""
    design = load_design(preset)
    symbols = 5000 if LONG_TESTS or simulator == "verilator" or bits or preset == PRESETS[0] else 2000
    result = cosim(design.with_bits(bits) if bits else design, simulator, symbols=symbols)
    assert (result.passed, result.symbols, result.mismatches) == (True, symbols, 0), result
    assert result.resets == 5 + max(symbols - 3000, 0) // STRETCH_SYMBOLS
    assert min(result.idle_clocks, result.stalled_clocks) > symbols / 10


def test_the_stimulus_has_zero_and_full_scale_input():
    design = load_design("xpic-2state")
    port = design.graph.named(Op.INPUT)["rx_re"].format
    second = stress_segments(design, 3000, None, 0)[1].inputs[0].tolist()
    for value in (0, port.min_raw * port.lsb, port.max_raw * port.lsb):
        assert second.count(value) > 55  # each end is drawn 75 times in 150, give or take 6


@pytest.mark.parametrize("stalls", ["none", "idle", "backpressure"])
def test_each_stall_pattern_with_forced_pilots_and_other_modes(icarus, stalls):
    changes = {"tracker.pilots": "force", "formats.soft": "half-even wrap", "formats.leak": "toward-zero"}
    design = load_design("xpic-pll", changes | {"hardware.logic_depth": 4, "link.preamble_symbols": 20})
    result = cosim(design, icarus, symbols=400, stalls=stalls)
    assert result.passed
    assert (result.idle_clocks > 0, result.stalled_clocks > 0) == (stalls == "idle", stalls == "backpressure")
    assert result.cycles_per_symbol == (export(design, ".").cycles_per_symbol if stalls == "none" else None)


def test_each_run_builds_its_own_design(icarus):
    for bits in (12, 16, 12):
        assert cosim(load_design("xpic-pll").with_bits(bits), icarus, symbols=60, out="same").passed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "hardware"),
    [(2, {}), (5, {"multipliers": 3}), (5, {"multipliers": 3, "microcode": True}), (5, None)],
)
def test_random_graphs_survive_the_trip_to_verilog(simulator, seed, hardware):
    case = random_case(seed, operations=250)
    hardware = fastest_pipeline(case.graph, 2) if hardware is None else hardware
    core = Core(case.graph, Hardware(**hardware), {"tuning": 0})
    vectors = model_vectors(case.graph, [Segment(case.settings, case.inputs)])
    assert [[f.read(beat.output) for f in core.interface.outputs] for beat in vectors.beats] == case.expected
    job = make_job(simulator, core, "top", vectors, "both", 0)
    assert any(node.op is Op.LOOKUP and node.args[0].signed for node in core.schedule.slots)
    with simulation(job, verilog_text(core, "top").encode(), vectors, lambda _: None) as outcome:
        assert (outcome.report.symbols, outcome.report.first) == (len(case.expected), None)


@pytest.mark.parametrize(
    ("clocks", "simulator"),
    cases([], product(range(1, 9), SIMULATORS), slow=[*product(range(1, 9), ["icarus"]), (3, "verilator")]),
    indirect=["simulator"],
)
def test_slow_blocks_filters_and_shared_multipliers_survive_stalls_and_resets(simulator, clocks):
    """The seed is the first whose graph can take a symbol that often. The bench reads every counter too."""
    for seed in count(100 * clocks):
        case = random_case(seed, operations=80, slow_blocks=2, filters=clocks % 2)
        with (
            suppress(PhasefixError),
            patch("phasefix_rtl.scheduling.pipelined.fewest_clocks"),
        ):  # for its message
            Core(case.graph, Hardware(logic_depth=3, clocks_per_symbol=clocks, microcode=True), {"tuning": 0})
            break
    hardware = sharing_pipeline(case.graph, 3, clocks, microcode=clocks % 2 == 1)
    assert hardware["clocks_per_symbol"] == clocks
    core = Core(case.graph, Hardware(**hardware), {"tuning": 0})
    vectors = model_vectors(
        case.graph, [Segment(case.settings, case.inputs[:, :n]) for n in (60, 9, 1, 30, 60)]
    )
    outputs = [[f.read(beat.output) for f in core.interface.outputs] for beat in vectors.beats]
    assert outputs[-60:] == case.expected
    job = make_job(simulator, core, "top", vectors, "both", 0)
    with simulation(job, verilog_text(core, "top").encode(), vectors, lambda _: None) as outcome:
        assert (outcome.report.symbols, outcome.report.first) == (160, None)


@pytest.mark.slow
@pytest.mark.parametrize("offset_hz", cases([1e5], [0, 1e5]))
def test_measured_capture(verilator, measured_capture, offset_hz):
    capture = load_capture(with_offset(measured_capture, offset_hz))
    result = cosim(load_design("xpic-2state", QAM16), verilator, capture=capture, snr_db=20, stalls="none")
    assert (result.passed, result.symbols) == (True, 50_000)
