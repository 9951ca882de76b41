import shlex
from contextlib import nullcontext

import pytest

from phasefix import PhasefixError, PhasefixWarning, load_design, simulate_capture
from phasefix_tb import cosim
from support.faults import with_fault
from support.presets import LONG_TESTS


@pytest.mark.slow
def test_the_line_rate_core_passes_a_soak(verilator):
    symbols = 10_000_000 if LONG_TESTS else 300_000
    result = cosim(load_design("xpic-pipelined-100"), verilator, symbols=symbols, soak=True)
    assert (result.passed, result.symbols) == (True, symbols), result
    assert min(result.idle_clocks, result.stalled_clocks) > symbols / 50


def test_a_soak_of_frames_that_ends_inside_one(icarus, monkeypatch):
    monkeypatch.setattr("phasefix_tb.stimulus.segments.DEFAULT_SYMBOLS", 40)
    design = load_design("mimo-2x2-reduced", {"link.frame_symbols": 20})
    result = cosim(design, icarus, symbols=101, soak=True)
    assert (result.passed, result.symbols, result.resets) == (True, 101, 5 + 4)


def test_a_soak_of_a_core_in_a_loop(icarus, monkeypatch):
    monkeypatch.setattr("phasefix_tb.stimulus.segments.DEFAULT_SYMBOLS", 40)
    link = {"link.carriers": 8, "link.prefix": 0, "link.taps": 1, "link.burst_symbols": 3}
    result = cosim(load_design("ofdm-fd", link), icarus, symbols=40 + 2 * 72 + 9, soak=True)
    assert (result.passed, result.symbols, result.resets) == (True, 193, 5 + 3)


def test_a_late_fault_is_named_and_can_be_replayed(icarus, monkeypatch):
    monkeypatch.setattr("phasefix_tb.stimulus.segments.DEFAULT_SYMBOLS", 100)
    design = load_design("xpic-pll", {"link.frame_symbols": 2100})
    faulty = with_fault(design, "out_soft_im", "{} + (age == 200)")
    result = cosim(design, icarus, symbols=500, soak=True, verilog=faulty)
    first = result.first_mismatch
    assert (result.passed, first.symbol, first.signal, first.rtl - first.model) == (
        False,
        300,
        "output soft_im",
        1,
    )
    assert result.waveform.exists()
    vectors = shlex.split(result.replay)[shlex.split(result.replay).index("--vectors") + 1]
    assert cosim(design, icarus, vectors=vectors, verilog=faulty, out="again").first_mismatch.symbol == 200


@pytest.mark.parametrize(
    ("preset", "keys", "samples", "beats"),
    [
        ("xpic-pipelined-100", {}, 300, 300),  # it looks ahead by more than a block
        ("ofdm-fd", {"link.carriers": 8, "link.prefix": 0, "link.taps": 1, "link.burst_symbols": 3}, 48, 144),
    ],
)
@pytest.mark.filterwarnings("ignore::phasefix.PhasefixWarning")
def test_a_long_capture_streams_through_the_verilog_bench(icarus, monkeypatch, preset, keys, samples, beats):
    monkeypatch.setattr("phasefix_tb.checks.cosimulation.LONGEST_IN_MEMORY", 40)
    monkeypatch.setattr("phasefix.captures.recording.CHUNK_SAMPLES", 7)
    design = load_design(preset, keys)
    result = cosim(design, icarus, capture=simulate_capture(design, samples))
    assert (result.passed, result.symbols, result.resets, result.coverage) == (True, beats, 1, None)


@pytest.mark.parametrize("longest", [1000, 100])
def test_a_fault_in_a_streamed_capture_is_replayed_if_it_is_early_enough(icarus, monkeypatch, longest):
    monkeypatch.setattr("phasefix_tb.stimulus.soak.LONGEST_IN_MEMORY", longest)
    design = load_design("xpic-pll")
    faulty, capture = with_fault(design, "out_soft_im", "{} + (age == 200)"), simulate_capture(design, 300)
    with nullcontext() if longest > 200 else pytest.warns(PhasefixWarning, match="too far into the capture"):
        result = cosim(design, icarus, capture=capture, soak=True, verilog=faulty)
    assert (result.passed, result.first_mismatch.symbol) == (False, 200)
    assert bool(result.waveform) == bool(result.replay) == (longest > 200)


def test_a_soak_takes_no_vector_file(icarus):
    with pytest.raises(PhasefixError, match="Leave out the soak"):
        cosim(load_design("xpic-pll"), icarus, soak=True, vectors="vectors.txt")
