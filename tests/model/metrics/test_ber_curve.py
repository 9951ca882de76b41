from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from phasefix import PhasefixError, ber_curve, load_design, run, simulate_capture
from phasefix.families.xpic import stimulus as xpic_stimulus
from phasefix.metrics.intervals import ber_interval
from phasefix.receiver.tally import Tally
from phasefix.simulation.batch import Trial
from phasefix.simulation.executor import Executor
from support.slips import SLIP_ERRORS, SLIP_SHARE, with_slips

SHORT = {"link.frame_symbols": 3000, "link.settle_symbols": 0}


def test_results_depend_on_the_seed_alone(monkeypatch):
    design = load_design("xpic-2state", SHORT)
    trials = [Trial(design, True, 34), Trial(design.with_bits(12), False, 34), Trial(design, False, 33)]

    def results(seed, workers, lanes):
        with Executor(workers) as executor:
            tallies = map(Tally.join, zip(*executor.batches(trials, 11, seed, lanes), strict=True))
        return [(tally.frame_errors.tolist(), tally.ranges) for tally in tallies]

    expected = results(7, 1, 128)
    assert results(7, 2, 128) == results(7, 3, 4) == results(7, 1, 1) == expected != results(8, 1, 128)
    monkeypatch.setattr(xpic_stimulus, "STRETCH_SYMBOLS", 77)
    assert results(7, 1, 128) == expected


def test_a_simulated_frame_counts_the_same_errors_as_its_capture():
    design = load_design("xpic-2state", SHORT)
    (point,) = ber_curve(design, snr_db=[33], symbols=1, seed=4)
    result = run(design, simulate_capture(design, 3000, snr_db=33, seed=4), snr_db=33)
    assert (point.errors, point.bits) == (result.errors, result.bits)
    assert point.errors > 50


def test_symbols_round_up_to_frames_and_ebn0_follows_the_modulation():
    design = load_design("xpic-pll", SHORT | {"link.modulation": "qam16"})
    (point,) = ber_curve(design, ebn0_db=[10], symbols=3001)
    data_symbols = sum(index % 55 != 0 for index in range(256, 3000))
    assert (point.bits, point.snr_db) == (2 * 4 * data_symbols, pytest.approx(16.0206))


def test_without_a_budget_a_point_stops_on_its_errors():
    few, many = ber_curve(load_design("xpic-pll", SHORT), ebn0_db=[24, 26])
    assert 2000 <= many.errors < 4000
    assert few.bits < many.bits


def test_no_errors_give_an_upper_bound():
    (point,) = ber_curve(load_design("xpic-2state", SHORT), snr_db=[50], symbols=6000)
    assert (point.errors, point.ber_low) == (0, 0)
    assert point.ber_high == pytest.approx(3.69 / point.bits, rel=1e-3)


def test_evenly_spread_errors_give_the_binomial_interval_and_room_for_four_more_frames():
    low, high = binomtest(2000, 2_000_000).proportion_ci()
    assert ber_interval(np.ones(2000, int), 1000) == pytest.approx((low, high + 4 / 2_000_000), rel=1e-4)


@pytest.mark.parametrize("frames", [16, 64, 256])
def test_intervals_cover_slips_that_a_run_may_not_have_met(frames):
    rng = np.random.default_rng(0)
    intervals = [ber_interval(with_slips(rng, 70, frames), 10**6) for _ in range(1000)]
    coverage = np.mean([low <= (70 + SLIP_SHARE * SLIP_ERRORS) / 10**6 <= high for low, high in intervals])
    assert coverage >= 0.925


@pytest.mark.parametrize(("frames", "burst"), [(8, 1), (8, 20), (100, 50)])
def test_intervals_cover_bursty_errors(frames, burst):
    rng = np.random.default_rng(0)
    intervals = [ber_interval(burst * rng.poisson(5, frames), 100_000) for _ in range(1000)]
    coverage = np.mean([low <= burst * 5e-5 <= high for low, high in intervals])
    assert 0.925 <= coverage <= 0.998  # 95%, less 3.5 sigma; and not so wide as to say nothing


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either as SNR or as Eb/N0"),
        ({"snr_db": [500]}, "out of range"),
        ({"snr_db": [30], "symbols": 0}, "at least one"),
        ({"snr_db": [30], "workers": 0}, "at least one"),
        ({"snr_db": [30], "seed": -1}, "from 0 up"),
        ({"snr_db": [30], "arith": "double"}, "unknown arithmetic"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(PhasefixError, match=message):
        ber_curve(load_design("xpic-pll"), **arguments)


@pytest.mark.parametrize("work_before_compiling", [0, 10**12])
def test_without_ranges_the_errors_and_saturations_are_the_same(monkeypatch, work_before_compiling):
    monkeypatch.setattr("phasefix.engines.executable.WALKED_BEFORE_COMPILING", work_before_compiling)
    design = load_design("xpic-pll", {"link.frame_symbols": 2500, "formats.rx": "fxp-s12/11"})
    full, quick = (ber_curve(design, snr_db=[34], symbols=40_000, ranges=x)[0] for x in (True, False))
    assert full.saturations > 0
    assert quick == replace(full, ranges=())
