"""The paper's other cancellers on a capture, against the known noise, least squares and theory."""

import numpy as np
import pytest

from phasefix import Capture, PhasefixError, PhasefixWarning, load_design, run_canceller, simulate_capture
from support.self_interference import excess_db, lab_capture, normals


@pytest.fixture(scope="module")
def design():
    return load_design("si-cascade")


def echo(samples, delay, silent=0):
    """White, distorted and 40 dB above the noise, with an offset. The node was sending before it began."""
    x, noise = normals(np.random.default_rng(0), 2, samples + 400)
    x[: silent + 200 * bool(silent)] = 0
    distorted = (x + 0.1 * x.conj()) / np.sqrt(1.01)
    rx = 0.8 * np.roll(distorted, delay) + 0.6j * np.roll(distorted, delay + 5) + 0.01 * noise + 0.5
    return Capture(300 * rx[200:-200], own=x[200:-200] / 7)


@pytest.mark.parametrize("delay", [-100, 0, 100])
@pytest.mark.parametrize("canceller", ["exact-cascade", "parallel-submatrix", "parallel-diagonal", "rls"])
def test_each_reaches_the_noise_at_any_delay_and_scale(design, canceller, delay):
    """Over 1,500 counted samples, four sigma is 0.65 dB. Taps that are still settling take up to 1 dB."""
    found = run_canceller(design, echo(6001, delay), canceller)
    assert 38.3 < found.cancellation_db < 40.7
    assert np.std(found.residual[4500:5800]) == pytest.approx(3, rel=0.2)
    assert (found.delay_samples, found.samples, found.residual.shape) == (delay, 6001, (6001,))


def test_rls_is_least_squares_on_an_oversampled_signal(design):
    capture, delay = lab_capture(0)
    assert abs(excess_db(run_canceller(design, capture, "rls").residual, capture, delay)) < 0.1


@pytest.mark.filterwarnings("ignore:the residual ends")
@pytest.mark.parametrize(
    ("canceller", "keys", "misadjustment"),
    [("nlms", {"step": 1.0}, 1 / (2 - 1)), ("rls", {"forgetting": 0.995}, 75 * 0.005 / (2 - 0.005))],
)
def test_a_step_and_a_memory_cost_what_theory_says(design, canceller, keys, misadjustment):
    """A silent start must not upset NLMS. Of 3 terms' 25 taps, each adds its share of noise."""
    capture = echo(9000, 3, silent=300 * (canceller == "nlms"))
    found = run_canceller(design, capture, canceller, **keys)
    assert np.var(found.residual[4000:]) / 3**2 == pytest.approx(1 + misadjustment, rel=0.08)


def test_decoding_leaves_only_the_noise_beside_the_wanted_signal(design):
    capture = simulate_capture(design, 4000)
    plain, decoded = (
        run_canceller(load_design("si-cascade", {"tracker.decode": flag}), capture, "rls")
        for flag in (False, True)
    )
    # Least squares on 3,500 samples leaves 75 / 3,500 of what disturbs it.
    assert plain.srinr_db == pytest.approx(-10 * np.log10(0.01 + 1.01 * 75 / 3500), abs=1.5)
    assert decoded.srinr_db == pytest.approx(20, abs=0.7)


def test_a_canceller_that_has_not_converged_says_so(design):
    with pytest.warns(PhasefixWarning, match="too short to converge"):
        run_canceller(design, echo(1000, 0), "nlms")


@pytest.mark.parametrize(
    ("preset", "canceller", "keys", "message"),
    [
        ("fd-2x2", "rls", {}, "not a design like si-cascade"),
        ("si-cascade", "RLS", {}, "Did you mean 'rls'"),
        ("si-cascade", "rls", {"step": 0.1}, "It is for nlms"),
        ("si-cascade", "nlms", {"step": 2}, "between 0 and 2"),
        ("si-cascade", "nlms", {"forgetting": 1}, "It is for rls"),
        ("si-cascade", "rls", {"forgetting": 0}, "above 0"),
        ("si-cascade", "rls", {"forgetting": 0.01}, "diverged"),
    ],
)
def test_refusals(preset, canceller, keys, message):
    with pytest.raises(PhasefixError, match=message):
        run_canceller(load_design(preset), echo(1000, 0), canceller, **keys)
