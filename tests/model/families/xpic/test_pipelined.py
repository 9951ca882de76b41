"""The line-rate trackers: their equations, their BER against the paper's EKF, and lock."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from phasefix import Capture, PhasefixError, ber_curve, load_design, run, simulate_capture, sweep
from phasefix.engines.lanes import Lanes
from phasefix.tracking.feed import capture_beats
from phasefix_rtl import estimate_area
from phasefix_rtl.hdl.core import Core
from phasefix_tb.stimulus.segments import Segment
from support.presets import LONG_TESTS, PIPELINED_PRESETS
from support.readings import on_fxpmath, on_lanes
from support.references import reference_track

trials = SimpleNamespace(**runpy.run_path(Path(__file__).parents[4] / "scripts" / "lock_trials.py"))
every_preset = pytest.mark.parametrize("preset", PIPELINED_PRESETS)


@pytest.mark.parametrize(("loop_delay", "length", "cross_length"), [(1, 2, 5), (3, 16, 64), (12, 37, 20)])
def test_the_float_reading_equals_the_reference(loop_delay, length, cross_length):
    options = {"loop_delay": loop_delay, "smoothing_symbols": length, "cross_smoothing_symbols": cross_length}
    changes = {f"tracker.{key}": value for key, value in options.items()}
    design = load_design(
        "xpic-pipelined", changes | {"tracker.supervised": False, "link.frequency_offset_hz": 2e3}
    )
    capture = simulate_capture(design, 1500, snr_db=38)
    found, expected = (
        run(design, capture, snr_db=38, arith="float"),
        reference_track(design, 38, capture),
    )
    pairs = (
        (found.soft, expected.soft),
        (found.phase, expected.states[:, 0]),
        (found.cross_phase, expected.states[:, 2]),
    )
    for ours, theirs in pairs:
        np.testing.assert_allclose(ours[:1400], theirs[:1400], atol=1e-9, rtol=0)


def test_fxpmath_equals_the_lanes():
    design = load_design(
        "xpic-pipelined", {"tracker.smoothing_symbols": 3, "tracker.cross_smoothing_symbols": 4}
    )
    segment = Segment(*capture_beats(design, simulate_capture(design, 25), None))
    assert on_fxpmath(design.graph, segment.settings, segment.inputs) == on_lanes(
        design.graph, segment.settings, segment.inputs
    )


def test_ber_and_run_count_the_same_symbols():
    design = load_design("xpic-pipelined-100", {"link.frame_symbols": 3210, "link.settle_symbols": 0})
    (point,) = ber_curve(design, snr_db=[31], symbols=1)
    capture = simulate_capture(design, 4000, snr_db=31)
    decided, data = (
        run(design, capture, snr_db=31).symbols,
        np.isnan(capture.known) & (np.arange(4000) < 3210),
    )
    assert point.errors == design.link.qam.wrong_bits(capture.sent[data], decided[data]).sum() > 100


@every_preset
def test_fixed_point_beats_the_papers_float_ekf(preset):
    """The errors are paired. At 28 dB there are about 500, and the smallest margin is a fifth of them."""
    design = load_design(preset)
    paper = load_design("xpic-2state", {"link.symbol_rate": design.link.symbol_rate})
    for ebn0_db, symbols in ((24, 1e6), (26, 2e6), (28, 8e6)):
        ours, theirs = (
            ber_curve(d, ebn0_db=[ebn0_db], arith=arith, symbols=int(symbols), workers=1)[0]
            for d, arith in ((design, "fixed"), (paper, "float"))
        )
        assert ours.errors < theirs.errors
        assert ours.saturations == 0


@pytest.mark.parametrize(
    ("modulation", "snr_db", "xpd_db"),
    [("qpsk", 12, 10), ("qam64", 26, 35), ("qam1024", 50, 15), ("qam1024", 50, np.inf)],
)
@every_preset
def test_the_formats_serve_other_links(preset, modulation, snr_db, xpd_db):
    design = load_design(preset, {"link.modulation": modulation, "link.xpd_db": xpd_db})
    capture = simulate_capture(design, 40_000, snr_db=snr_db)
    fixed, exact = (run(design, capture, snr_db=snr_db, arith=arith) for arith in ("fixed", "float"))
    assert fixed.saturations == 0
    assert fixed.locked[2000:].all()
    assert fixed.evm_db == pytest.approx(exact.evm_db, abs=0.3)


@pytest.mark.slow
def test_the_gain_at_25_mbd_and_the_cost_of_a_short_window():
    result = sweep(
        load_design("xpic-pipelined"), option="smoothing_symbols", values=[3], symbols=3_000_000, workers=1
    )
    assert result.as_designed.total_loss_high_db <= -0.2
    assert result.as_designed.loss_high_db <= 0.05
    (row,) = result.rows
    assert (row.value, row.bits) == (3, None)
    assert row.total_loss_low_db > 0
    assert row.loss_db < row.total_loss_db / 2  # it is against a float reading with the same short window


@every_preset
def test_lock_from_random_phases_and_offsets(preset):
    design, runs = load_design(preset), 1000 if LONG_TESTS else 128
    errors, unlocked = trials.acquisition(design, runs)
    assert np.mean(trials.settling_symbols(design, errors) <= 20_000) >= 0.99
    assert np.mean(errors[0] > 12) > 0.9  # it did not start in lock
    assert np.mean(unlocked[-5:] == 0) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("carriers", ["main", "cross", "both"])
@every_preset
def test_recovery_from_a_phase_step_of_any_size(preset, carriers):
    design, runs = (
        load_design(preset),
        1000,
    )  # of which about 3 are slow; fewer runs could not tell that from 1%
    errors, unlocked = trials.phase_step(design, runs, carriers)
    assert np.mean(trials.settling_symbols(design, errors, trials.STEP_SYMBOL) <= 2000) >= 0.99
    step = trials.STEP_SYMBOL // 500
    # A loop that is back before two pilots in a row have been bad never drops the flag.
    assert np.mean(unlocked[step, runs // 4 : -runs // 4] > 0) > 0.95
    assert np.mean(unlocked[step - 1] == 0) > 0.99


def test_without_supervision_recovery_is_too_slow():
    design = load_design("xpic-pipelined", {"tracker.supervised": False})
    errors, _ = trials.phase_step(design, 256, "main")
    assert np.mean(trials.settling_symbols(design, errors, trials.STEP_SYMBOL) <= 2000) < 0.99


@every_preset
def test_supervision_costs_little_at_22_db(preset):
    """Against the median frame without it, so that a frame which slips for good cannot flatter it."""
    on, off = (
        trials.stretch_errors(load_design(preset, {"tracker.supervised": flag}), 22, 64, 40_000)[0][4:].sum(
            axis=0
        )
        for flag in (True, False)
    )
    assert on.mean() <= 1.1 * np.median(off)


def test_it_locks_again_after_a_long_loss_of_signal():
    design = load_design("xpic-pipelined")
    clean = simulate_capture(design, 60_000, snr_db=38)
    rx, rng = clean.rx.copy(), np.random.default_rng(0)
    rx[10_000:30_000] *= np.exp(2j * np.pi * rng.random(20_000))
    result = run(design, Capture(rx, clean.cross, clean.known, clean.sent), snr_db=38)
    assert result.locked[[9000, 20_000, 45_000]].tolist() == [True, False, True]
    assert design.link.qam.wrong_bits(clean.sent[45_000:], result.symbols[45_000:]).sum() < 10


@every_preset
def test_the_gains_follow_the_xpd_with_the_same_settings(preset):
    settings, found = load_design(preset).settings(36), []
    for xpd_db in (15, 25, 40, np.inf):
        design = load_design(preset, {"link.xpd_db": xpd_db})
        capture, graph = simulate_capture(design, 60_000, snr_db=36), design.graph
        lanes = Lanes(graph, settings, [graph.status[name] for name in ("gain_phi", "locked")])
        gain, locked = lanes.run(Segment(*capture_beats(design, capture, 36)).inputs[..., None])[:, -5000:, 0]
        assert sum(seen.saturations for seen in lanes.ranges()) == 0
        assert locked.all()
        assert run(design, capture, snr_db=36).ber < 4e-4
        found.append(gain.mean() * 2 * np.pi)

        # The steady state of the Riccati equation, by iteration.
        energy = 10 ** (-xpd_db / 10) * settings["symbol_energy"] + settings["energy_floor"]
        f, p, q = (
            np.array([[1, 1], [0, 1]]),
            np.zeros((2, 2)),
            np.diag([settings["phase_noise"], settings["rate_noise"]]),
        )
        for _ in range(20_000):
            p = f @ (p - np.outer(p[0], p[0]) / (p[0, 0] + 1 / energy)) @ f.T + q
        expected = p[0, 0] / (1 + design.options.loop_delay * energy * p[0, 0])
        assert found[-1] == pytest.approx(expected, rel=0.1 if xpd_db <= 25 else 0.3)
    assert found == sorted(found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tracker.loop_delay": 6}, "need 2 clocks a symbol"),
        ({"hardware.multipliers": 8}, "40 products need at least 40 multipliers"),
        (
            {"hardware.multipliers": 10, "hardware.clocks_per_symbol": 4, "tracker.loop_delay": 3},
            "no time to share 10 multipliers",
        ),
        ({"hardware.clocks_per_symbol": 0}, "needs a pipelined core"),
    ],
)
def test_hardware_that_cannot_be_built_says_why(changes, message):
    with pytest.raises(PhasefixError, match=message):
        Core.of(load_design("xpic-pipelined-100", changes))


def test_the_preset_shares_its_multipliers_where_that_adds_no_lag():
    def built(changes):
        design = load_design("xpic-pipelined", changes)
        return estimate_area(design).dsps, Core.of(design).lag_symbols

    assert (built({}), built({"hardware.multipliers": 0})) == ((20, 70), (40, 70))
    one_clock = {"hardware.clocks_per_symbol": 1, "tracker.loop_delay": 12}
    assert built(one_clock) == built(one_clock | {"hardware.multipliers": 0})
