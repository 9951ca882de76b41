"""Every MIMO core against the model, with shared multipliers and with one for each product."""

from itertools import product

import pytest

from phasefix import load_design, simulate_capture
from phasefix_tb import cosim
from support.presets import LONG_TESTS, MIMO_PRESETS, PIPELINED_MIMO_PRESETS, cases

EVERY_CASE = list(product(MIMO_PRESETS, ["icarus", "verilator"], ["shared", "unshared"]))
QUICK_CASES = [("mimo-2x2", "icarus", "unshared")]
SLOW_CASES = [
    *product(MIMO_PRESETS, ["icarus", "verilator"], ["shared"]),
    *product(["mimo-2x2", "mimo-2x2-reduced"], ["verilator"], ["unshared"]),
]


@pytest.mark.parametrize(
    ("preset", "simulator", "budget"),
    cases(QUICK_CASES, EVERY_CASE, SLOW_CASES),
    indirect=["simulator"],
)
def test_two_whole_frames(simulator, preset, budget):
    # Icarus manages only a few 4x4 symbols a second.
    shorter = simulator == "icarus" and not LONG_TESTS
    changes = {"link.frame_symbols": 16 if "4x4" in preset else 150} if shorter else {}
    design = load_design(preset, changes | ({"hardware.multipliers": 0} if budget == "unshared" else {}))
    symbols = 2 * design.link.frame_symbols
    result = cosim(design, simulator, capture=simulate_capture(design, symbols, snr_db=12), snr_db=12, seed=2)
    assert (result.passed, result.symbols, result.mismatches) == (True, symbols, 0), result
    assert min(result.idle_clocks, result.stalled_clocks) > (10 if shorter else 100)


@pytest.mark.slow
def test_a_microcoded_core_with_extreme_input_and_resets(verilator):
    """Words this short overflow often, which tries each unit's quantiser and the counters behind it."""
    design = load_design("mimo-2x2", {"hardware.microcode": True, "hardware.multipliers": 8}).with_bits(12)
    result = cosim(design, verilator, symbols=4000)
    assert (result.passed, result.symbols) == (True, 4000), result


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "bits", "multipliers"), [("mimo-2x2", 9, 1), ("mimo-2x2-reduced", 20, 5)])
def test_other_shapes_with_extreme_input_and_resets(icarus, preset, bits, multipliers):
    link = {
        "link.transmitters": 1,
        "link.full_duplex": True,
        "link.modulation": "qam8",
        "link.frame_symbols": 50,
    }
    design = load_design(preset, link | {"hardware.multipliers": multipliers}).with_bits(bits)
    result = cosim(design, icarus, symbols=300)
    assert (result.passed, result.symbols, result.resets) == (True, 300, 5), result


@pytest.mark.parametrize(
    ("preset", "simulator"),
    cases(
        [], EVERY_PIPELINED := list(product(PIPELINED_MIMO_PRESETS, ["icarus", "verilator"])), EVERY_PIPELINED
    ),
    indirect=["simulator"],
)
def test_a_pipelined_core_with_stalls_and_resets(simulator, preset):
    """Icarus is slow, so outside a long run it gets one short frame and the start of another."""
    design = load_design(preset, {"link.frame_symbols": 120})
    if simulator == "icarus" and not LONG_TESTS:
        symbols, result = 140, cosim(design, simulator, capture=simulate_capture(design, 140))
    else:
        symbols, result = 3500, cosim(design, simulator, symbols=3500)
    assert (result.passed, result.symbols, result.mismatches) == (True, symbols, 0), result
