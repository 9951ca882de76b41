"""BER against the figures of a separate floating-point implementation, and what the formats cost."""

from dataclasses import replace

import numpy as np
import pytest

from phasefix import ber_curve, load_design, run, simulate_capture, sweep
from support.presets import XPIC_PRESETS

# Symbol rate, XPD, Eb/N0, BER with pilots as decisions, BER with the phase forced.
TABLE = [
    (25e6, 15, 24, 2.08e-3, 2.16e-3),
    (25e6, 15, 26, 2.72e-4, 2.88e-4),
    (25e6, 15, 28, 1.63e-5, 1.77e-5),
    (25e6, 25, 26, 2.54e-4, 2.69e-4),
    (100e6, 15, 26, 1.74e-4, 2.01e-4),
]


def float_ber(design, ebn0_db, symbols):
    return ber_curve(design, ebn0_db=[ebn0_db], arith="float", symbols=symbols, workers=1)[0].ber


@pytest.mark.slow
@pytest.mark.parametrize(("symbol_rate", "xpd_db", "ebn0_db", "as_decision", "forced"), TABLE)
def test_float_ekf_gives_the_table(symbol_rate, xpd_db, ebn0_db, as_decision, forced):
    # The table's own tolerance. 4,000 errors here add 1.6% of scatter, and 14,000 add 0.9%.
    tolerance, symbols = (0.10, 25_000_000) if ebn0_db == 28 else (0.05, 8_000_000)
    for pilots, expected in (("decision", as_decision), ("force", forced)):
        changes = {"link.symbol_rate": symbol_rate, "link.xpd_db": xpd_db, "tracker.pilots": pilots}
        found = float_ber(load_design("xpic-2state", changes), ebn0_db, symbols)
        assert found == pytest.approx(expected, rel=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("preset", XPIC_PRESETS)
def test_default_formats_cost_little_and_fewer_bits_cost_more(preset):
    result = sweep(load_design(preset), [12, 14], symbols=4_000_000, workers=1)
    starved, middling = result.rows
    assert result.as_designed.loss_high_db <= 0.05
    assert result.as_designed.saturations == 0
    assert starved.floor_ber is not None or starved.loss_low_db > max(middling.loss_high_db, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("preset", XPIC_PRESETS)
def test_default_formats_hold_on_a_link_that_they_were_not_tuned_for(preset):
    """At this low SNR the noise settings are tiny, and short words for them would stop the frequency loop."""
    result = sweep(load_design(preset, {"link.modulation": "qam16"}), symbols=4_000_000, workers=1)
    assert result.as_designed.loss_high_db <= 0.05


@pytest.mark.slow
def test_the_joint_filter_does_not_diverge_at_a_high_symbol_rate():
    design = load_design("xpic-joint", {"link.modulation": "qam16", "link.symbol_rate": 1e9})
    assert sweep(design, symbols=4_000_000, workers=1).as_designed.loss_high_db <= 0.05


@pytest.mark.parametrize(
    ("changes", "snr_db"),
    [
        ({"link.xpd_db": 30}, 36),
        ({"link.symbol_rate": 1e9}, 36),
        ({"link.modulation": "qpsk", "link.symbol_rate": 1e9}, 12),
    ],
)
@pytest.mark.parametrize("preset", XPIC_PRESETS)
def test_default_formats_keep_every_loop_running(preset, changes, snr_db):
    """If a weak leak or a small gain is rounded to zero, a variance grows until it overflows."""
    design = load_design(preset, changes)
    capture = simulate_capture(design, 300_000, snr_db=snr_db)
    fixed, exact = (run(design, capture, snr_db=snr_db, arith=arith) for arith in ("fixed", "float"))
    assert fixed.saturations == 0
    assert fixed.evm_db < exact.evm_db + 0.05


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize("gain", ["gain_theta", "gain_dtheta", "gain_phi", "gain_dphi"])
def test_no_other_pll_gain_tracks_better(gain, factor):
    design = load_design("xpic-pll")

    def detuned(*arguments):
        settings = design.tracker.settings(*arguments)
        return settings | {gain: factor * settings[gain]}

    capture = simulate_capture(design, 200_000)
    rival = replace(design, tracker=replace(design.tracker, settings=detuned))
    assert run(design, capture, arith="float").evm_db < run(rival, capture, arith="float").evm_db


@pytest.mark.parametrize("preset", XPIC_PRESETS)
def test_a_single_polarisation_overflows_nothing(preset):
    design = load_design(preset, {"link.xpd_db": np.inf})
    result = run(design, simulate_capture(design, 100_000, snr_db=42), snr_db=42)
    assert (result.errors, result.saturations) == (0, 0)


@pytest.mark.parametrize("preset", ["xpic-2state", "xpic-4state", "xpic-joint"])
def test_variances_stay_positive_at_a_high_snr(preset):
    design = load_design(preset)
    result = run(design, simulate_capture(design, 20_000, snr_db=50), snr_db=50)
    lowest = {seen.quantiser: seen.low for seen in result.ranges}
    assert min(lowest[f"p_{state}_{state}"] for state in ("theta", "dtheta", "phi", "dphi")) > 0
