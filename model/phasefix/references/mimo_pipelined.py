"""The line-rate MIMO tracker in plain numpy.

It shares no arithmetic with the datapath: it works in radians at unit symbol power, keeps the covariance as a
matrix in rad^2, and inverts matrices outright. Arrays start with `[frame, symbol]`.
"""

from dataclasses import dataclass

import numpy as np

from phasefix.base.signal_math import Reals, Samples
from phasefix.references.mimo import Signals, adjoint, least_squares

TRANSITION = np.array([[1.0, 1.0], [0.0, 1.0]])


@dataclass(frozen=True)
class Statistics:
    noise_variance: float  # of the complex noise
    delay_variance: float  # added to that of each phase measurement
    process: Reals  # Q, of one oscillator's phase and frequency
    initial: Reals  # P


@dataclass(frozen=True)
class Timing:
    estimate_symbols: int  # from which the first estimate comes
    loop_delay: int
    update_period: int
    first_update: int  # the first symbol whose refined channel an update takes
    step_sizes: Reals  # mu, at each symbol


@dataclass(frozen=True)
class Track:
    soft: Samples
    symbols: Samples
    channel: Samples  # as predicted for each symbol, with the oscillators' phases


def pipelined(signals: Signals, statistics: Statistics, timing: Timing) -> Track:
    (frames, count, receivers), points, period = signals.rx.shape, signals.constellation, timing.update_period
    g = least_squares(*(x[:, : timing.estimate_symbols] for x in (signals.rx, signals.known)))
    weights, gains, p = _update(g, np.tile(statistics.initial, (frames, 1, 1)), statistics)
    states = np.zeros((frames, receivers + signals.streams, 2))  # each oscillator's phase and frequency
    due: dict[int, tuple[Samples, Reals]] = {}
    measured, history = [], []
    for n in range(count):
        weights, gains = due.pop(n, (weights, gains))
        if n % period == timing.first_update:
            new_weights, new_gains, p = _update(g, p, statistics)
            due[n + period + 1] = new_weights, new_gains

        rx_phasors, tx_phasors = np.split(np.exp(1j * states[..., 0]), [receivers], axis=1)
        y, known = signals.rx[:, n] / rx_phasors, signals.known[:, n]
        soft = _times(weights, y) / tx_phasors
        symbols = np.where(np.isnan(known), points[np.abs(soft[..., None] - points).argmin(axis=-1)], known)
        history.append((soft, symbols, rx_phasors[:, :, None] * g * tx_phasors[:, None]))

        s = symbols * tx_phasors
        e = y - (h := _times(g, s))
        detectors = np.hstack([h.conj() * e, s.conj() * _times(adjoint(g), e)]).imag
        measured.append((detectors, e[:, :, None] * s[:, None].conj()))
        states = states @ TRANSITION.T
        if n + 1 >= timing.loop_delay:
            detectors, gradient = measured[n + 1 - timing.loop_delay]
            states, g = states + detectors[..., None] * gains[:, None], g + timing.step_sizes[n] * gradient
    return Track(*(np.stack(series, axis=1) for series in zip(*history, strict=True)))


def _times(matrix: Samples, vector: Samples) -> Samples:
    return (matrix @ vector[..., None])[..., 0]


def _update(g: Samples, p: Reals, statistics: Statistics) -> tuple[Samples, Reals, Reals]:
    """Gives the MMSE matrix, the gains for one unit of a detector, and the next covariance."""
    weights = np.linalg.inv(adjoint(g) @ g + statistics.noise_variance * np.eye(g.shape[2])) @ adjoint(g)
    slope = 2 * (np.abs(g) ** 2).sum(axis=(1, 2))[:, None] / sum(g.shape[1:])  # the mean over the detectors
    k = p[:, 0] / (statistics.noise_variance / 2 / slope + statistics.delay_variance + p[:, 0, :1])
    return (
        weights,
        k / slope,
        TRANSITION @ (p - k[:, :, None] * p[:, None, 0]) @ TRANSITION.T + statistics.process,
    )
