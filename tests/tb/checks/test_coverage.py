"""Functional coverage, and the model's events behind it."""

import json
from fractions import Fraction

import numpy as np
import pytest

from phasefix import Capture, load_design, simulate_capture
from phasefix_tb import cosim
from phasefix_tb.stimulus.watch import Watch
from support.faults import with_fault
from support.presets import cases
from support.random_graphs import random_case, round_to_lsbs

GROUPS = ["saturation", "phase_wrap", "pilots", "stalls", "resets", "register_writes"]


@pytest.mark.slow
@pytest.mark.parametrize("preset", cases(["xpic-2state"], ["xpic-2state", "mimo-2x2"]))
def test_the_default_stimulus_hits_every_bin(verilator, preset):
    result = cosim(load_design(preset), verilator)
    assert result.passed, result
    coverage = json.loads(json.dumps(result.coverage))
    assert [group for group, bins in coverage.items() if len(bins) >= 2] == GROUPS
    assert [(group, name) for group, bins in coverage.items() for name in bins if not bins[name]] == []


def clean_capture(design, turns_per_symbol):
    """300 symbols with no noise. The first 100 are known, and then every tenth."""
    sent, n = simulate_capture(design, 300).sent, np.arange(300)
    known = np.where((n < 100) | (n % 10 == 0), sent, np.nan)
    return Capture(rx=sent * np.exp(2j * np.pi * turns_per_symbol * n), known=known)


@pytest.fixture(scope="module")
def design():
    return load_design("xpic-pll", {"link.modulation": "qpsk"})


def test_a_quiet_capture_leaves_bins_empty(icarus, design):
    result = cosim(design, icarus, capture=clean_capture(design, 0), stalls="none")
    assert result.passed
    for group in ("saturation", "phase_wrap", "stalls", "resets"):
        assert set(result.coverage[group].values()) == {0}, group
    assert result.coverage["pilots"] == {"pilot": 120, "data": 180, "lock_gained": 1, "lock_lost": 0}
    written = {name: count for name, count in result.coverage["register_writes"].items() if count}
    assert written == dict.fromkeys(design.settings(20), 1)


def test_a_turning_carrier_wraps_the_main_phase_once(icarus, design):
    """It ends at 0.6 of a turn."""
    result = cosim(design, icarus, capture=clean_capture(design, 0.002), stalls="idle")
    assert result.coverage["phase_wrap"] == {"theta": 1, "phi": 0}
    assert [name for name, count in result.coverage["stalls"].items() if count] == ["input_idle"]


def test_symbols_that_a_hung_core_never_reached_do_not_count(icarus, design):
    hung = with_fault(design, "m_axis_tvalid", "{} & (age < 20)")
    result = cosim(design, icarus, capture=clean_capture(design, 0.002), verilog=hung)
    assert (result.passed, result.symbols) == (False, 20)
    assert (result.coverage["pilots"]["pilot"], result.coverage["phase_wrap"]["theta"]) == (20, 0)


@pytest.mark.parametrize("seed", range(4))
def test_overflows_agree_with_exact_rounding(seed):
    watch = Watch(random_case(seed, operations=250).graph)
    assert len(watch.quantisers) >= 4
    for node, (lowest, highest) in zip(watch.quantisers, watch.limits, strict=True):
        fmt, lsb = node.format, Fraction(2) ** -node.args[0].frac_bits
        below, least, most, above = (
            round_to_lsbs(raw * lsb, fmt) for raw in (lowest - 1, lowest, highest, highest + 1)
        )
        assert below < fmt.min_raw <= least or lowest <= node.args[0].low
        assert most <= fmt.max_raw < above or highest >= node.args[0].high
