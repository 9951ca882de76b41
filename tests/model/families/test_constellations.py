"""Cross QAM and 16384-QAM on each kind of tracker, against the BER that theory gives a known phase."""

import math

import numpy as np
import pytest

from phasefix import ber_curve, load_design, run, simulate_capture
from phasefix_tb import cosim
from support.presets import cases

QUIET = {"link.phase_noise": [[1e5, -135]], "link.frame_symbols": 8000}
ONE_PATH = {  # an orthogonal channel that never fades, whose array gain is 3 dB
    "link.rician_k_db": math.inf,
    "link.symbol_rate": 25e6,
    "link.training_symbols": 512,
}
LINKS = {  # and the SNR that each needs beyond white noise's: the least and the most, in dB
    "xpic-2state": (QUIET, 0, 0.1),
    "xpic-pll": (QUIET | {"tracker.acquisition_symbols": 0}, 0, 0.1),
    "xpic-pipelined": (QUIET, 0, 0.1),
    "mimo-2x2": (QUIET | ONE_PATH | {"tracker.initial_variance": "auto"}, -3.01, -2.7),
    "mimo-2x2-pipelined": (QUIET | ONE_PATH, -3.01, -2.7),
    "radio-1x1": (QUIET | {"link.notch_db": 0, "link.frame_symbols": 38_000}, 0, 1),
}
ORDERS = [32, 128, 512, 2048, 8192, 16384]
QUICK = [("xpic-2state", 32), ("xpic-pll", 8192), ("xpic-pipelined", 16384), ("mimo-2x2", 128)]
QUICK += [("mimo-2x2-pipelined", 512), ("radio-1x1", 128)]


@pytest.mark.parametrize(("preset", "order"), cases(QUICK, [(x, n) for x in LINKS for n in ORDERS]))
def test_the_ber_is_near_that_of_a_known_phase(preset, order):
    changes, least_db, most_db = LINKS[preset]
    design = load_design(preset, changes | {"link.modulation": f"qam{order}"})
    qam, snr_db = design.link.constellation, design.link.constellation.awgn_snr_db(1e-3) + least_db
    (point,) = ber_curve(design, snr_db=[snr_db], arith="float", symbols=16 * design.link.frame_symbols)
    margin = 4 / math.sqrt(point.errors)
    assert 1e-3 * (1 - margin) < point.ber < qam.awgn_ber(snr_db - most_db) * (1 + margin)


@pytest.mark.parametrize("preset", ["xpic-pipelined", "mimo-2x2-pipelined", "radio-1x1"])
def test_a_capture_of_a_cross_is_tracked_in_fixed_point(preset):
    design = load_design(preset, LINKS[preset][0] | {"link.modulation": "qam128"})
    capture = simulate_capture(design, 6000, snr_db=35)
    decided = run(design, capture, snr_db=35).symbols.reshape(capture.sent.shape)
    assert np.allclose(decided[:-10], capture.sent[:-10])  # a filter lacks the samples after the end


@pytest.mark.parametrize(
    ("preset", "order"), cases([], [(x, n) for x in LINKS for n in (32, 16384)], slow=[("xpic-pll", 8192)])
)
def test_the_cores_decide_them_too(icarus, preset, order):
    assert cosim(load_design(preset, {"link.modulation": f"qam{order}"}), icarus, symbols=200).passed
