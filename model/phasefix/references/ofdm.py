"""The full-duplex OFDM receiver for one burst, in the paper's matrix form and with an exhaustive detector."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import circulant, dft

from phasefix.base.signal_math import Reals, Samples


@dataclass(frozen=True)
class Burst:
    """Holds one burst. Arrays are `[OFDM symbol, sample, antenna]`, without prefixes."""

    rx: Samples
    own: Samples
    pilots: Samples  # the far end's first symbols
    observed: Reals | None  # Eq. (11), in the ideal case: [OFDM symbol, sample]


@dataclass(frozen=True)
class Model:
    taps: int
    prefix: int
    points: Samples
    step_variance: float  # Q
    noise_variance: float  # of each real observation
    initial_variance: float
    passes: tuple[int, int]  # over the pilots, and over each data symbol
    subtract_first: bool
    pilot_carriers: tuple[int, ...] = ()  # of Eq. (4); they keep the last pilot symbol's values


def receive(burst: Burst, model: Model) -> tuple[Samples, Reals]:
    """Gives the data symbols as `[OFDM symbol, carrier, antenna]`, and the phase of every sample."""
    count, carriers, _ = burst.pilots.shape
    near, far = ([_convolution(symbol, model.taps) for symbol in x] for x in (burst.own, burst.pilots))
    theta, state = np.zeros(burst.rx.shape[:2]), (0.0, model.initial_variance)

    def estimate() -> list[Samples]:
        """Estimates both channels, by Eq. (25)."""
        turn = np.diag(np.exp(1j * theta[:count].ravel()))
        y = np.concatenate(burst.rx[:count])
        wanted = np.vstack(far)
        y, wanted = (y, turn @ wanted) if model.subtract_first else (turn.conj() @ y, wanted)
        return np.split(np.linalg.pinv(np.hstack([wanted, np.vstack(near[:count])])) @ y, 2)

    def track(m: int, reference: Samples, state: tuple[float, float]) -> tuple[float, float]:
        observed = None if burst.observed is None else burst.observed[m]
        theta[m], variance = _kalman(burst.rx[m] - near[m] @ g, reference, observed, state, model)
        return theta[m, -1], variance

    h, g = estimate()
    for _ in range(model.passes[0]):
        state = 0.0, model.initial_variance
        for m in range(count):
            state = track(m, far[m] @ h, state)
        h, g = estimate()

    transform, decisions = dft(carriers, "sqrtn"), []
    response = np.einsum("kl,tlr->krt", dft(carriers)[:, : model.taps], h.reshape(-1, model.taps, h.shape[1]))
    candidates = np.array(list(product(model.points, repeat=response.shape[-1])))
    p = list(model.pilot_carriers)
    known = (transform @ burst.pilots[-1])[p]
    for m in range(count, len(burst.rx)):
        start, reference = state, np.zeros_like(burst.rx[m])
        for number in range(model.passes[1]):
            state = track(m, reference, start)
            back, interference = np.exp(-1j * theta[m])[:, None], near[m] @ g
            y = transform @ (back * burst.rx[m] - interference * (back if model.subtract_first else 1))
            if p and number == 0 and burst.observed is None:
                common = np.angle(np.vdot(np.einsum("krt,kt->kr", response[p], known), y[p]))
                y, theta[m] = y * np.exp(-1j * common), theta[m] + common
            distances = np.linalg.norm(y[..., None] - response @ candidates.T, axis=1)  # Eq. (29)
            decided = candidates[distances.argmin(axis=1)]
            decided[p] = known
            reference = _convolution(transform.conj() @ decided, model.taps) @ h
        decisions.append(decided)
    return np.array(decisions), theta


def _convolution(symbol: Samples, taps: int) -> Samples:
    """Gives the paper's S, which is circular since the prefix is longer than the channel."""
    return np.hstack([circulant(antenna)[:, :taps] for antenna in symbol.T])


def _kalman(
    y: Samples, reference: Samples, observed: Reals | None, state: tuple[float, float], model: Model
) -> tuple[Reals, float]:
    """Runs Eqs. (13) to (17) over one symbol. A measured phase makes it an EKF on the samples' real parts."""
    (theta, p), thetas = state, []
    for n in range(len(y)):
        p += model.step_variance * (1 if n else model.prefix + 1)
        if observed is None:
            expected = np.exp(1j * theta) * reference[n]
            jacobian, innovation = (1j * expected).view(float), (y[n] - expected).view(float)
        else:
            jacobian, innovation = np.ones(1), np.array([observed[n] - theta])
        covariance = p * np.outer(jacobian, jacobian) + model.noise_variance * np.eye(len(jacobian))
        gain = p * jacobian @ np.linalg.inv(covariance)
        theta, p = theta + gain @ innovation, (1 - gain @ jacobian) * p
        thetas.append(theta)
    return np.array(thetas), p
