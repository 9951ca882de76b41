import math

import numpy as np
import pytest

from phasefix import PhasefixError, load_design, sweep
from phasefix.metrics.crossing import Curve, loss_interval
from phasefix.modulation.qam import Qam
from support.slips import SLIP_ERRORS, SLIP_SHARE, with_slips

# A quiet oscillator and no cross signal: nearly the textbook AWGN channel.
AWGN = {
    "link.modulation": "qam16",
    "link.phase_noise": [[1e4, -110]],
    "link.xpd_db": math.inf,
    "link.frame_symbols": 8000,
    "link.target_ber": 1e-3,
}


def theory_curve(shift_db, counts):
    return Curve({snr: counts(1e6 * Qam(2).awgn_ber(snr - shift_db)) for snr in (16, 16.5, 17, 17.5)}, 10**6)


def test_crossing_of_an_exact_curve():
    curve = theory_curve(0.3, lambda mean: np.full(2, round(mean)))
    assert curve.crossing_db(1e-3) == pytest.approx(Qam(2).awgn_snr_db(1e-3) + 0.3, abs=0.003)


def test_loss_intervals_cover_a_known_shift():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        curves = (theory_curve(db, lambda mean: 20 * rng.poisson(mean / 20, 16)) for db in (0.25, 0))
        low, high = loss_interval(*curves, 1e-3)
        covered += low <= 0.25 <= high
    assert 180 <= covered < 200  # 95%, less three sigma


def test_a_crossing_scatters_as_its_frames_predict():
    rng = np.random.default_rng(0)
    curves = [theory_curve(0.3, lambda mean: rng.poisson(mean, 50)) for _ in range(800)]
    predicted_db = np.mean([curve.pulls_db(1e-3).std(ddof=1) for curve in curves]) / math.sqrt(50)
    assert np.std([curve.crossing_db(1e-3) for curve in curves]) == pytest.approx(predicted_db, rel=0.08)


@pytest.mark.parametrize("frames", [16, 64, 256])
@pytest.mark.parametrize("sign", [1, -1])
def test_loss_intervals_cover_slips_of_one_reading_alone(frames, sign):
    """At 37 dB the worse reading adds 24 errors to a frame, and now and then a slip."""
    rng, covered, means = np.random.default_rng(0), 0, {36.5: 93, 37: 47, 37.5: 23, 38: 11, 38.5: 5, 39: 2}
    extra = 24 + SLIP_SHARE * SLIP_ERRORS
    true = [
        Curve({snr: np.array([round(100 * m * (1 + x / 47))]) for snr, m in means.items()}, 62_000_000)
        for x in (extra, 0)
    ]
    loss_db = sign * (true[0].crossing_db(1e-4) - true[1].crossing_db(1e-4))
    for _ in range(400):
        better = {snr: rng.poisson(mean, frames) for snr, mean in means.items()}
        worse = {snr: errors + with_slips(rng, 24, frames, means[snr] / 47) for snr, errors in better.items()}
        low, high = loss_interval(*[Curve(errors, 620_000) for errors in (worse, better)][::sign], 1e-4)
        covered += low <= loss_db <= high
    assert covered >= 365  # 95%, less 3.5 sigma


def test_loss_of_a_coarse_input_is_that_of_its_quantisation_noise():
    # An offset turns the constellation, so the grid of `rx` acts as uniform noise of lsb**2 / 12.
    design = load_design("xpic-2state", AWGN | {"link.frequency_offset_hz": 2e4})
    result, qam = sweep(design, [6], signal="rx", workers=1), Qam(2)
    snr_db = qam.awgn_snr_db(1e-3)
    share = (2.0**-4 / qam.grid_scale) ** 2 / 12 / (10 ** (-snr_db / 10) / 2)
    # 10,000 errors place a crossing within 0.01 dB, one sigma.
    assert result.baseline.snr_db == pytest.approx(snr_db, abs=0.04)
    assert result.rows[0].loss_db == pytest.approx(-10 * math.log10(1 - share), abs=0.03)


def test_a_curve_that_never_reaches_the_target_is_a_floor():
    (row,) = sweep(load_design("xpic-2state", AWGN), [3], signal="rx", symbols=100_000).rows
    assert (row.loss_db, row.loss_low_db, row.loss_high_db) == (None, None, None)
    assert row.floor_ber > 1e-3


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {"symbols": 1, "signal": "rxx"}, "Did you mean 'rx'"),
        ({"link.target_ber": 1e-7}, {"symbols": 8000}, "too few to locate"),
        ({"link.phase_noise": [[1e4, -30]]}, {"symbols": 50_000}, "even in floating point"),
    ],
)
def test_impossible_sweeps_are_refused(changes, arguments, message):
    with pytest.raises(PhasefixError, match=message):
        sweep(load_design("xpic-2state", AWGN | changes), [10], **arguments)
