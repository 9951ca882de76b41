"""XPIC carrier recovery in the matrix form of Vizziello, Savazzi and Borra.

These share no arithmetic with the datapaths: they work in radians, at unit symbol power, in the
receiver's own frame, and invert the innovation covariance outright. The state is
`[theta, dtheta, phi, dphi]`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Samples

Matrix = NDArray[np.float64]
TRANSITION = np.kron(np.eye(2), [[1.0, 1.0], [0.0, 1.0]])


@dataclass(frozen=True)
class Signals:
    rx: Samples
    cross: Samples
    known: Samples  # NaN at data symbols
    constellation: Samples
    force_phase: bool = False  # at each known symbol, set theta to the phase measured from it


@dataclass(frozen=True)
class Statistics:
    noise_variance: float  # of each real part
    process: Matrix
    initial: Matrix


@dataclass(frozen=True)
class Track:
    soft: Samples
    symbols: Samples
    states: Matrix  # [symbol, 4], as predicted for that symbol


# From the symbol's index, the two modelled parts of r, and the innovation, to a state correction.
Correction = Callable[[int, complex, complex, complex], Matrix]


def two_state(signals: Signals, statistics: Statistics) -> Track:
    """Runs a filter for each carrier, by Eqs. (17)-(25)."""
    paths = slice(0, 2), slice(2, 4)
    main, cross = (
        _Kalman(statistics.noise_variance, statistics.process[path, path], statistics.initial[path, path])
        for path in paths
    )

    def correction(_: int, wanted: complex, interference: complex, innovation: complex) -> Matrix:
        pairs = (main, wanted), (cross, interference)
        return np.concatenate([f.step(_jacobian([1j * part, 0]), _parts(innovation)) for f, part in pairs])

    return _receive(signals, correction)


def four_state(signals: Signals, statistics: Statistics) -> Track:
    """Runs Eqs. (8)-(16): the sample is observed once for each phase, as if with independent noise."""
    kalman = _Kalman(statistics.noise_variance, statistics.process, statistics.initial)

    def correction(_: int, wanted: complex, interference: complex, innovation: complex) -> Matrix:
        jacobian = np.vstack([_jacobian([1j * wanted, 0, 0, 0]), _jacobian([0, 0, 1j * interference, 0])])
        return kalman.step(jacobian, np.tile(_parts(innovation), 2))

    return _receive(signals, correction)


def joint(signals: Signals, statistics: Statistics) -> Track:
    """Runs a filter that observes the sample once, with both phases in its Jacobian."""
    kalman = _Kalman(statistics.noise_variance, statistics.process, statistics.initial)

    def correction(_: int, wanted: complex, interference: complex, innovation: complex) -> Matrix:
        return kalman.step(_jacobian([1j * wanted, 0, 1j * interference, 0]), _parts(innovation))

    return _receive(signals, correction)


def pll(signals: Signals, gains: Callable[[int], Matrix]) -> Track:
    """Runs two second-order loops. `gains(n)` holds the gain of each state at symbol n."""

    def correction(index: int, wanted: complex, interference: complex, innovation: complex) -> Matrix:
        detectors = _jacobian([1j * wanted, 1j * wanted, 1j * interference, 1j * interference]).T @ _parts(
            innovation
        )
        return gains(index) * detectors

    return _receive(signals, correction)


class _Kalman:
    def __init__(self, noise_variance: float, process: Matrix, covariance: Matrix) -> None:
        self.noise_variance, self.process, self.covariance = noise_variance, process, covariance
        self.transition = TRANSITION[: len(process), : len(process)]

    def step(self, h: Matrix, innovation: Matrix) -> Matrix:
        """Gives the state's correction, and leaves the covariance predicted for the next symbol."""
        p, f = self.covariance, self.transition
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + self.noise_variance * np.eye(len(h)))
        self.covariance = f @ (np.eye(len(p)) - gain @ h) @ p @ f.T + self.process
        return gain @ innovation


def _receive(signals: Signals, correction: Correction) -> Track:
    count = len(signals.rx)
    soft, symbols, states = np.empty(count, complex), np.empty(count, complex), np.empty((count, 4))
    state = np.zeros(4)
    for n, (received, cross, known) in enumerate(zip(signals.rx, signals.cross, signals.known, strict=True)):
        states[n] = state
        interference = cross * np.exp(1j * state[2])
        soft[n] = (received - interference) * np.exp(-1j * state[0])
        is_data = np.isnan(known)
        symbols[n] = (
            signals.constellation[np.abs(signals.constellation - soft[n]).argmin()] if is_data else known
        )
        wanted = symbols[n] * np.exp(1j * state[0])
        state = state + correction(n, wanted, interference, received - wanted - interference)
        if signals.force_phase and not is_data:
            state[0] = states[n, 0] + np.angle(soft[n] / known)
        state = TRANSITION @ state
    return Track(soft, symbols, states)


def _parts(value: complex) -> Matrix:
    return np.array([value.real, value.imag])


def _jacobian(derivatives: list[complex]) -> Matrix:
    return np.column_stack([_parts(derivative) for derivative in derivatives])
