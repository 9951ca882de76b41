"""WLS and the UKF on a capture, against the truth, the datapath's EKF and theory."""

from dataclasses import replace

import numpy as np
import pytest

from phasefix import Capture, PhasefixError, load_design, run, run_estimator, simulate_capture
from phasefix.studies import unquantised


@pytest.mark.parametrize("preset", ["mimo-2x2", "fd-2x2"])
def test_with_small_phase_errors_the_ukf_gives_what_run_gives(preset):
    """The model is then linear. The last frame holds only its training, and P starts singular."""
    keys = {"link.frame_symbols": 30, "link.phase_variance": 1e-6, "tracker.initial_variance": 0.0}
    design = load_design(preset, keys)
    capture = simulate_capture(design, 60 + design.link.training)
    found, ekf = run_estimator(design, capture, "ukf"), run(design, capture, arith="float")
    for name in ("phase", "soft", "symbols", *["residual"] * design.link.full_duplex):
        np.testing.assert_allclose(getattr(found, name), getattr(ekf, name), atol=1e-4)
    assert (found.samples, found.bits, found.errors, found.snr_db) == (ekf.samples, ekf.bits, ekf.errors, 20)
    assert found.evm_db == pytest.approx(ekf.evm_db, abs=0.01)


@pytest.mark.parametrize(("window_symbols", "length"), [(None, 2), (8, 8)])
def test_without_phase_noise_wls_averages_its_window(window_symbols, length):
    """For one antenna, the ML phase is the angle of the correlation with the symbols."""
    keys = {"link.transmitters": 1, "link.receivers": 1, "link.phase_variance": 0.0, "link.rician_k_db": 30}
    design = load_design("mimo-2x2", keys | {"link.frame_symbols": 40})
    capture = simulate_capture(design, 40)
    found = run_estimator(design, capture, "wls", window_symbols=window_symbols)
    sums = np.convolve(capture.rx * capture.sent.conj(), np.ones(length))[:39]
    np.testing.assert_allclose(np.exp(1j * found.phase[1:, 0, 0]), sums / abs(sums), atol=1e-9)


@pytest.mark.parametrize("estimator", ["wls", "ukf"])
def test_each_path_is_followed_past_half_a_turn(estimator):
    design = load_design("mimo-2x2", {"link.frame_symbols": 80, "link.phase_variance": 1e-3})
    sent, n = simulate_capture(design, 80).sent, np.arange(80)[:, None, None]
    phase = np.array([[0, 1], [2, 0]]) + n * (np.array([[0.03], [-0.01]]) + np.array([0.02, 0]))
    capture = Capture(np.einsum("nkl,nl->nk", np.exp(1j * phase), sent) * 50, sent=sent)
    found = run_estimator(design, capture, estimator, snr_db=30, scale=1 / 50)
    assert (found.errors, found.scales["rx"]) == (0, 1 / 50)
    assert abs(found.phase - phase).max() < 0.2  # the lag of four symbols


@pytest.mark.parametrize(
    ("preset", "spoil", "arguments", "message"),
    [
        ("si-cascade", {}, {}, "has no MIMO link"),
        ("mimo-2x2", {}, {"estimator": "wsl"}, "Did you mean 'wls'"),
        ("mimo-2x2", {}, {"estimator": "ukf", "window_symbols": 4}, "UKF has no window"),
        ("mimo-2x2", {}, {"window_symbols": 1}, "whole number from 2"),
        ("mimo-2x2", {}, {"window_symbols": 2.5}, "whole number from 2"),
        ("mimo-2x2", {}, {"window_symbols": 33}, "to 32"),
        ("mimo-2x2", {}, {"capture": "lab.npz"}, "must be a `Capture`"),
        ("mimo-2x2", {"known": None, "sent": None}, {}, "no training"),
        ("mimo-2x2", {"cross": np.ones(20)}, {}, "has `cross`, which mimo-2x2 cannot use"),
        ("mimo-2x2", {"rx": np.ones((40, 2), complex)}, {}, "twice as long"),
        ("fd-2x2", {}, {}, "Save them as `own`"),
    ],
)
def test_refusals(preset, spoil, arguments, message):
    capture = replace(simulate_capture(load_design("mimo-2x2"), 20), **spoil)
    with pytest.raises(PhasefixError, match=message):
        run_estimator(load_design(preset), **{"capture": capture, "estimator": "wls"} | arguments)


def test_a_capture_too_long_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(unquantised, "MAX_SAMPLES", 19)
    with pytest.raises(PhasefixError, match="at most 19 samples, and the capture has 20"):
        run_estimator(design := load_design("mimo-2x2"), simulate_capture(design, 20), "ukf")
