"""The float cancellers against batch solutions and textbook figures."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import circulant, toeplitz

from phasefix import load_design
from phasefix.families.self_interference.stimulus import runs
from phasefix.references import cascade
from phasefix.references import parallel_cancellers as parallel
from phasefix.studies.cancellers import reference_problem


def problem(windows, count=1, **changes):
    keys = {"link.frame_symbols": 56 * windows, "link.settle_symbols": 0}
    design = load_design(
        "si-cascade", keys | {key.replace("__", "."): value for key, value in changes.items()}
    )
    made = runs(design.link, 1, range(count))
    return made, *reference_problem(design.options, made, design.link.snr_db)


def ridge(matrix, target, noise_over_prior):
    adjoint = matrix.conj().T
    return np.linalg.solve(adjoint @ matrix + np.diag(noise_over_prior), adjoint @ target)


def test_the_exact_filter_on_one_term_is_the_batch_estimate():
    _, signals, model = problem(6, tracker__basis=[[1, 0]])
    x = np.pad(signals.basis[0, 0], (8, 0))
    matrix = np.vstack([circulant(x[56 * k :][:64])[8:] for k in range(6)])
    taps = ridge(matrix, signals.rx[0], np.full(64, model.noise_power * 64))
    assert np.allclose(cascade.exact(signals, model).taps[0, -1], taps, atol=1e-9)


def test_the_exact_filter_counts_unknown_coefficients_as_noise():
    _, signals, model = problem(1, tracker__orthogonalise=False)
    linear, *others = (circulant(np.pad(term, (8, 0)))[8:] for term in signals.basis[0])
    unknown = sum(term @ term.conj().T for term in others) * 0.1 * model.channel_power / 64
    covariance = linear @ linear.conj().T / 64 + unknown + model.noise_power * np.eye(56)
    taps = linear.conj().T / 64 @ np.linalg.solve(covariance, signals.rx[0])
    assert np.allclose(cascade.exact(signals, model).taps[0, 0], taps, atol=1e-9)


def test_rls_with_no_forgetting_is_the_batch_estimate():
    _, signals, model = problem(6, tracker__orthogonalise=False)
    matrix = np.hstack([toeplitz(term, np.zeros(8)) for term in signals.basis[0]])
    taps = ridge(matrix, signals.rx[0], model.noise_power * 8 / np.repeat([1, 0.1, 0.1], 8)).reshape(3, 8)
    track = parallel.rls(signals, model, 1.0)
    assert np.allclose(track.taps[0, -1], taps[0], atol=1e-9)
    assert np.allclose(
        track.coefficients[0, -1], taps @ taps[0].conj() / np.vdot(taps[0], taps[0]), atol=1e-9
    )


@pytest.mark.parametrize("between_terms", [False, True])
def test_on_one_term_the_parallel_filter_is_the_cascade(between_terms):
    _, signals, model = problem(20, tracker__basis=[[1, 0]], link__channel_coherence=5e3)
    found = parallel.kalman(signals, model, between_terms)
    assert np.allclose(found.error, cascade.approximated(signals, model).error, atol=1e-9)


@pytest.mark.parametrize(
    ("algorithm", "misadjustment"),
    [
        (cascade.exact, 66 / 56 * np.log(2) / 40),  # unknowns over samples, averaged over windows 40 to 80
        (cascade.approximated, 66 / 56 * np.log(2) / 40),
        (lambda *given: parallel.kalman(*given, between_terms=True), 192 / 56 * np.log(2) / 40),
        (lambda *given: parallel.kalman(*given, between_terms=False), 192 / 56 * np.log(2) / 40),
        (lambda *given: parallel.nlms(*given, step=0.2), 0.2 / (2 - 0.2)),
        (lambda *given: parallel.rls(*given, forgetting=0.997), 24 * 0.003 / (2 - 0.003)),
    ],
)
def test_misadjustment(algorithm, misadjustment):
    made, signals, model = problem(80, 4, link__sinr_db=-5)
    missed = (algorithm(signals, model).error - (signals.rx - made.interference))[:, 56 * 40 :]
    assert np.mean(abs(missed) ** 2) / model.noise_power == pytest.approx(misadjustment, rel=0.25)


def test_the_best_forgetting_beats_a_longer_and_a_shorter_memory():
    made, signals, model = problem(150, 4, link__sinr_db=-10, link__channel_coherence=56e3)
    rate = 1 - parallel.best_forgetting(model, 3, 1.0)
    errors = (parallel.rls(signals, model, 1 - rate * factor).error for factor in (1, 3, 1 / 3))
    best, *others = (np.mean(abs(error - made.wanted)[:, 56 * 75 :] ** 2) for error in errors)
    assert best < min(others)


def test_a_kalman_filter_that_expects_the_change_follows_it():
    linear = {"link__image_db": -np.inf, "link__cubic_db": -np.inf, "tracker__basis": [[1, 0]]}
    made, signals, model = problem(60, link__channel_coherence=56e3, tracker__decode=True, **linear)
    for algorithm in (cascade.exact, cascade.approximated):
        matched, static = (
            np.mean(abs(algorithm(signals, m).error[:, 56 * 30 :]) ** 2)
            for m in (model, replace(model, channel_transition=1.0))
        )
        step_power = np.mean(abs(made.interference) ** 2) * (1 - 0.5**0.002)  # which nothing can predict
        assert step_power / 2 < matched < 3 * step_power < static
