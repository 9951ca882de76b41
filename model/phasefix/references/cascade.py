"""The cascade Kalman canceller of Vogt, Enzner and Sezgin, exact and approximated, in the paper's notation.

Its DFT is not unitary. Signals are `[run, ..., sample]`, and all runs are filtered side by side.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import dft

Array = NDArray[Any]  # complex, or real for a variance


@dataclass(frozen=True)
class Signals:
    basis: Array  # [run, term, sample]; it ends with `rx` but may start sooner, and zeros come before it
    rx: Array  # a whole number of shifts, less the wanted signal if that is decoded

    def basis_from(self, lead: int) -> Array:
        """Gives the basis from `lead` samples before `rx` starts."""
        return np.pad(self.basis, [(0, 0), (0, 0), (lead, 0)])[..., -(lead + self.rx.shape[1]) :]


@dataclass(frozen=True)
class Model:
    window: int  # M
    shift: int  # R
    noise_power: float  # of all in `rx` but self-interference
    channel_power: float
    coefficient_power: float
    channel_transition: float = 1.0  # from one window to the next
    coefficient_transition: float = 1.0
    initial_variance: float = 1.0  # of each bin of the channel

    @property
    def taps(self) -> int:
        return self.window - self.shift

    @property
    def channel_drift(self) -> float:
        """Gives the variance of the channel's drift, by Eq. (33)."""
        return self.channel_power * (1 - self.channel_transition**2)

    @property
    def coefficient_drift(self) -> float:
        """Gives the variance of a coefficient's drift, by Eq. (37)."""
        return self.coefficient_power * (1 - self.coefficient_transition**2)


@dataclass(frozen=True)
class Track:
    """Holds a canceller's errors, and its estimates after each window's update."""

    error: Array  # [run, sample]: `rx` less the predicted self-interference
    taps: Array  # of the linear channel: [run, window, tap]
    coefficients: Array  # [run, window, term], with the first

    @classmethod
    def of(cls, steps: Iterator[tuple[Array, Array, Array]]) -> "Track":
        """Builds a track from each window's error, taps and coefficients."""
        errors, taps, coefficients = (np.stack(parts, axis=1) for parts in zip(*steps, strict=True))
        return cls(errors.reshape(len(errors), -1), taps, coefficients)


def windows(signals: Signals, model: Model) -> Iterator[tuple[Array, Array]]:
    """Yields Eq. (12) as `[run, term, bin]`, and the new samples of `rx`."""
    basis = signals.basis_from(model.taps)
    for start in range(0, signals.rx.shape[1], model.shift):
        yield np.fft.fft(basis[..., start : start + model.window]), signals.rx[:, start : start + model.shift]


def overlap_save(y: Array, spectrum: Array, model: Model) -> tuple[Array, Array]:
    """Gives the error in time and its DFT by Eq. (44), from the self-interference's spectrum."""
    error = y - np.fft.ifft(spectrum)[:, model.taps :]
    return error, np.fft.fft(np.pad(error, [(0, 0), (model.taps, 0)]))


def exact(signals: Signals, model: Model) -> Track:
    """Runs Algorithms 1 to 3.

    The R valid samples are observed in time, where their covariance has full rank.
    """
    return Track.of(_exact(signals, model))


def approximated(signals: Signals, model: Model, learn_drift: bool = False, spill: float = 0.0) -> Track:
    """Runs the approximated canceller of Section IV.

    The last two arguments are this project's additions, and are off in the paper.
    """
    return Track.of(_approximated(signals, model, learn_drift, spill))


def _start(signals: Signals, model: Model) -> tuple[Array, Array, Array]:
    """Gives the initial channel, coefficients and their variances. The first coefficient is known to be 1."""
    runs, terms, _ = signals.basis.shape
    is_first = np.tile(np.arange(terms) == 0, (runs, 1))
    return np.zeros((runs, model.window), complex), is_first + 0j, model.coefficient_power * ~is_first


def _kalman(x: Array, p: Array, c: Array, noise: Array, y: Array) -> tuple[Array, Array]:
    cp = c @ p
    gain = np.linalg.solve(cp @ c.conj().mT + noise, cp).conj().mT
    p = p - gain @ cp
    return x + _apply(gain, y - _apply(c, x)), (p + p.conj().mT) / 2


def _apply(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector[..., None])[..., 0]


def _spread(valid: Array, phi: Array, weights: Array, covariance: Array) -> Array:
    """Gives the weighted sum, over the terms, of `C covariance C'`, where C is `valid diag(phi)`."""
    return valid @ ((phi.mT * weights[..., None, :]) @ phi.conj() * covariance) @ valid.conj().T


def _exact(signals: Signals, model: Model) -> Iterator[tuple[Array, Array, Array]]:
    w, a, variances = _start(signals, model)
    free = np.arange(a.shape[1]) > 0
    p_w, p_a = model.initial_variance * np.eye(model.window, dtype=complex), np.diag(variances[0] + 0j)
    valid = dft(model.window).conj()[model.taps :] / model.window  # the inverse DFT's last R rows
    noise = model.noise_power * np.eye(model.shift)
    moments = np.where(free, model.coefficient_power, 1)
    transition = np.where(free, model.coefficient_transition, 1)
    r_w = model.channel_power * np.eye(model.window)  # as Eqs. (29) and (33) leave it
    for phi, y in windows(signals, model):
        c_a = valid * np.einsum("ri,rim->rm", a, phi)[:, None]  # Eq. (51)
        error, doubts = y - _apply(c_a, w), np.diagonal(p_a, axis1=-2, axis2=-1).real
        w, p_w = _kalman(w, p_w, c_a, _spread(valid, phi, doubts, r_w) + noise, y)  # Eq. (49)
        c_w = valid @ (phi * w[:, None]).mT  # Eq. (55)
        a, p_a = _kalman(a, p_a, c_w, _spread(valid, phi, moments, p_w) + noise, y)  # Eq. (58)
        yield error, np.fft.ifft(w), a
        w, a = model.channel_transition * w, transition * a
        p_w = model.channel_transition**2 * p_w + model.channel_drift * np.eye(model.window)
        p_a = model.coefficient_transition**2 * p_a + model.coefficient_drift * np.diag(free)


def _approximated(
    signals: Signals, model: Model, learn_drift: bool, spill: float
) -> Iterator[tuple[Array, Array, Array]]:
    w, a, p_a = _start(signals, model)
    free, p_w = np.arange(a.shape[1]) > 0, np.full(w.shape, model.initial_variance)
    ratio, psi = model.shift / model.window, model.shift * model.noise_power
    for phi, y in windows(signals, model):
        x, energies = np.einsum("ri,rim->rm", a, phi), np.abs(phi) ** 2
        error, e = overlap_save(y, x * w, model)
        expected = ratio * np.abs(x) ** 2 * p_w
        psi_w = psi + ratio * np.einsum("ri,rim->rm", p_a, energies) * (
            np.abs(w) ** 2 + p_w
        )  # Eqs. (49), (60)
        psi_w += spill * expected.mean(axis=1, keepdims=True) + learn_drift / 16 * np.roll(
            expected, 1, axis=1
        )
        k_w = ratio * p_w * x.conj() / (expected + psi_w)
        w = w + k_w * e
        p_w = (1 - ratio * (k_w * x).real) * p_w + learn_drift * np.abs(k_w * e) ** 2
        p_w = np.minimum(p_w, model.initial_variance)

        psi_a = psi + ratio * np.einsum("ri,rim->rm", np.abs(a) ** 2 + p_a, energies) * p_w  # Eqs. (58), (61)
        c = phi * w[:, None]
        innovation = ratio * p_a * np.sum(np.abs(c) ** 2, axis=-1) + psi_a.max(axis=1, keepdims=True)
        k_a = (ratio * p_a / innovation)[..., None] * c.conj()  # Eq. (67)
        a = a + _apply(k_a, e - ratio * x * k_w * e)
        p_a = (1 - ratio * np.sum(k_a * c, axis=-1).real + learn_drift / 8) * p_a
        p_a = np.minimum(p_a, model.coefficient_power)
        yield error, np.fft.ifft(w), a
        w, a = model.channel_transition * w, np.where(free, model.coefficient_transition, 1) * a
        p_w = model.channel_transition**2 * p_w + model.channel_drift
        p_a = model.coefficient_transition**2 * p_a + model.coefficient_drift * free
