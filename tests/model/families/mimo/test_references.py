"""The float reading against the matrix-form reference, and the references against theory."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from phasefix import load_design, run, simulate_capture
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.stimulus import whole_frames
from phasefix.references.full_duplex import trace_bound, ukf
from phasefix.references.mimo import Signals, Statistics, ekf, least_squares
from phasefix.references.mimo_bounds import Window, bounds, fisher, wls
from support.presets import MIMO_PRESETS
from support.references import reference_track

CASES = [
    *((preset, {}) for preset in MIMO_PRESETS),
    ("mimo-2x2", {"transmitters": 1, "receivers": 1, "modulation": "qam64"}),
    ("mimo-2x2", {"transmitters": 3, "receivers": 4, "modulation": "qam8", "doppler_hz": 100}),
    ("mimo-2x2", {"transmitters": 8, "receivers": 8, "modulation": "bpsk", "frame_symbols": 30}),
    ("mimo-2x2-reduced", {"receivers": 3, "full_duplex": True, "modulation": "qam16", "training_symbols": 7}),
]


@pytest.mark.parametrize(("preset", "link"), CASES)
def test_float_reading_equals_the_reference(preset, link):
    design = load_design(
        preset, {f"link.{key}": value for key, value in ({"frame_symbols": 300} | link).items()}
    )
    length, training = design.link.frame_symbols, design.link.training
    capture = simulate_capture(design, 3 * length, snr_db=15)
    track = reference_track(design, 15, capture)
    result = run(design, capture, snr_db=15, arith="float")
    pairs = [(result.soft, track.soft), (result.symbols, track.symbols), (result.phase, track.predicted)]
    for found, expected in [*pairs, *[(result.residual, track.cleaned)] * design.link.full_duplex]:
        by_frame = found.reshape(3, length, *found.shape[1:])
        np.testing.assert_allclose(by_frame[:, training:], expected, rtol=0, atol=1e-9)


def with_true_symbols(link, snr_db, frames):
    block = whole_frames(link, 1, range(frames))
    signals = Signals(block.rx(snr_db), block.symbols, link.transmitters, link.training, link.qam.points)
    return block, signals, Statistics(10 ** (-snr_db / 10), link.step_variance, 0.1)


def test_one_antenna_agrees_with_filterpy():
    """The complex gain is then a real filter's on the quadrature error, with the whole noise variance."""
    link = MimoLink(transmitters=1, receivers=1, modulation="qam16", frame_symbols=200)
    _, signals, statistics = with_true_symbols(link, 15, 1)
    rx, sent = signals.rx.ravel(), signals.known.ravel()
    peer, magnitude = KalmanFilter(1, 1), abs(rx[0])
    peer.x[0], peer.P[0], peer.Q[0], peer.R[0] = np.angle(rx[0]), 0.1, 2e-4, statistics.noise_variance
    for y, s, found in zip(rx[1:], sent[1:], ekf(signals, statistics).filtered.ravel(), strict=True):
        peer.predict()
        slope, quadrature = magnitude * abs(s), (y * np.exp(-1j * (peer.x[0, 0] + np.angle(s)))).imag
        peer.update(quadrature + slope * peer.x[0, 0], H=np.array([[slope]]))
        assert found == pytest.approx(peer.x[0, 0], abs=1e-12)


def test_ukf_tends_to_the_ekf_as_the_phase_errors_shrink():
    link = MimoLink(full_duplex=True, frame_symbols=44, phase_variance=1e-6, rician_k_db=10)
    _, signals, statistics = with_true_symbols(link, 40, 20)

    def distance(initial_variance):
        tuned = replace(statistics, initial_variance=initial_variance)
        return np.abs(ukf(signals, tuned).filtered - ekf(signals, tuned).filtered).max()

    assert distance(1e-6) < 1e-5 < 1e-3 < distance(0.1)


def test_trace_q_bounds_the_prediction_but_not_the_filtered_phase():
    link = MimoLink(transmitters=1, receivers=1, frame_symbols=20, rician_k_db=np.inf)
    block, signals, statistics = with_true_symbols(link, 60, 2000)
    track = ekf(signals, statistics)
    predicted, filtered = (
        np.mean(np.angle(np.exp(1j * b[:, -1]) / block.channel[:, -1]) ** 2)
        for b in (track.predicted, track.filtered)
    )
    assert predicted == pytest.approx(trace_bound(1, 1, 1e-4), rel=0.13)  # four sigma
    assert filtered < predicted / 100


def random_window(lead):
    rng = np.random.default_rng(2)
    channel, symbols = (rng.normal(size=(1, *shape, 2)) @ [1, 1j] for shape in ((3, 2), (4, 2)))
    return Window(symbols, 0.02, 5e-3, lead), channel


@pytest.mark.parametrize("lead", [0, 1])
def test_the_windows_covariance_is_that_of_simulated_samples(lead):
    window, channel = random_window(lead)
    window, rng, count = (
        replace(window, noise_variance=0, step_variance=1e-6),
        np.random.default_rng(0),
        100_000,
    )
    walks = np.cumsum(rng.normal(0, 1e-3, (count, 5, 5)), axis=-1)
    phasors = np.exp(1j * (walks[..., :4] - walks[..., 3 + lead, None]))
    samples = np.einsum("fkn,kl,fln,nl->fkn", phasors[:, :3], channel[0], phasors[:, 3:], window.symbols[0])
    expected = window.moments(channel)[1][0]
    np.testing.assert_allclose(
        np.cov(samples.reshape(count, -1).T), expected, atol=0.02 * np.abs(expected).max()
    )


@pytest.mark.parametrize(("lead", "magnitudes_known"), [(0, False), (1, True)])
def test_fisher_matrix_is_the_curvature_of_the_kl_divergence(lead, magnitudes_known):
    window, channel = random_window(lead)
    (mean,), (covariance,) = window.moments(channel)

    def divergence(shift):
        d_phase, d_magnitude = np.pad(shift, (0, 12 - len(shift))).reshape(2, 1, 3, 2)
        moved = (np.abs(channel) + d_magnitude) * np.exp(1j * (np.angle(channel) + d_phase))
        (other_mean,), (other,) = window.moments(moved)
        ratio, gap = np.linalg.solve(other, covariance), other_mean - mean
        return (np.trace(ratio) - 12 + gap.conj() @ np.linalg.solve(other, gap)).real - np.linalg.slogdet(
            ratio
        )[1]

    steps = 1e-4 * np.eye(6 if magnitudes_known else 12)
    hessian = [
        [
            (divergence(a + b) - divergence(a - b) - divergence(b - a) + divergence(-a - b)) / 4e-8
            for b in steps
        ]
        for a in steps
    ]
    np.testing.assert_allclose(fisher(window, channel, magnitudes_known)[0], hessian, rtol=1e-4, atol=1e-3)


def test_without_phase_noise_ls_and_wls_meet_the_textbook_bound():
    link = MimoLink(phase_variance=0, frame_symbols=4, rician_k_db=np.inf)
    block, signals, _ = with_true_symbols(link, 20, 2000)
    rx, training, channel = signals.rx[:, :2], signals.known[:, :2], block.channel[:, 0]
    window = Window(training, 0.01, 0, lead=1)
    phase_bound, gain_bound = bounds(window, channel, magnitudes_known=False)
    np.testing.assert_allclose([2 * phase_bound, gain_bound], 0.01 / 2)
    assert np.mean(np.abs(least_squares(rx, training) - channel) ** 2) == pytest.approx(0.005, rel=0.045)
    error = np.angle(np.exp(1j * wls(window, rx, channel * np.exp(0.5j))) / channel)
    assert np.mean(error**2) == pytest.approx(0.0025, rel=0.065)  # both four sigma


def test_wls_finds_the_minimum_of_its_weighted_cost():
    window, channel = random_window(1)
    (mean,), _ = window.moments(channel)
    samples = mean + np.random.default_rng(3).normal(0, 0.1, (12, 2)) @ [1, 1j]
    found = np.abs(channel) * np.exp(1j * wls(window, samples.reshape(1, 3, 4).mT, channel, cycles=60))
    weight = np.linalg.inv(window.moments(found)[1][0])

    def cost(turn):
        miss = samples - window.moments(found * np.exp(1j * turn.reshape(3, 2)))[0][0]
        return (miss.conj() @ weight @ miss).real

    assert all(cost(sign * turn) > cost(0 * turn) for turn in 1e-3 * np.eye(6) for sign in (-1, 1))
