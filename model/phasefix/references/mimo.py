"""MIMO phase tracking in the matrix form of Mehrpouyan et al. (2012), whose equation numbers these are.

These share no arithmetic with the datapath: they work in radians on magnitudes and absolute phases, and
invert matrices outright. Arrays start with `[frame, symbol]`. In full duplex, the node's own transmitters
are further columns whose symbols are all known.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phasefix.base.signal_math import Reals, Samples


@dataclass(frozen=True)
class Signals:
    rx: Samples
    known: Samples  # of every column; NaN at data symbols
    streams: int  # the columns to detect
    training: int
    constellation: Samples


@dataclass(frozen=True)
class Statistics:
    noise_variance: float  # of the complex noise
    step_variance: float  # of each oscillator
    initial_variance: float  # chi


@dataclass(frozen=True)
class Track:
    """Holds a receiver's results, from the first symbol after the training."""

    soft: Samples
    symbols: Samples
    cleaned: Samples  # `rx` less the estimated self-interference
    predicted: Reals  # B(n|n-1), as `[frame, symbol, receiver, column]`
    filtered: Reals  # B(n|n)


# From the magnitudes A, the predicted phases B, the symbols and the samples, to a correction of B.
Correction = Callable[[Reals, Reals, Samples, Samples], Reals]


def least_squares(rx: Samples, training: Samples) -> Samples:
    """Estimates the channel from the training, by Eq. (23)."""
    y, s = rx.mT, training.mT
    return y @ adjoint(s) @ np.linalg.inv(s @ adjoint(s))


def mmse(channel: Samples, rx: Samples, noise_variance: float) -> Samples:
    """Gives the MMSE estimate of the symbols, by Eq. (44)."""
    gram = adjoint(channel) @ channel + noise_variance * np.eye(channel.shape[-1])
    return (np.linalg.inv(gram) @ adjoint(channel) @ rx[..., None])[..., 0]


def process_noise(receivers: int, columns: int, step_variance: float) -> Reals:
    """Gives Q by Eqs. (29) and (30): two paths' steps are correlated by each oscillator that they share."""
    same_receiver = np.kron(np.eye(receivers), np.ones((columns, columns)))
    same_transmitter = np.kron(np.ones((receivers, receivers)), np.eye(columns))
    return step_variance * (same_receiver + same_transmitter).astype(np.float64)


def ekf(signals: Signals, statistics: Statistics, reduced: bool = False) -> Track:
    """Runs Eqs. (32)-(38).

    If `reduced`, the state is the first column of B, and the first row less B[0, 0].
    """
    receivers, columns = signals.rx.shape[-1], signals.known.shape[-1]
    to_paths = to_state = np.eye(receivers * columns)
    if reduced:
        entries = to_paths.reshape(receivers, columns, -1)
        to_state = np.vstack([entries[:, 0], entries[0, 1:] - entries[0, 0]])
        to_paths = np.hstack([entries.sum(axis=1).T, entries.sum(axis=0)[1:].T])
    q = to_state @ process_noise(receivers, columns, statistics.step_variance) @ to_state.T
    m = statistics.initial_variance * np.eye(len(q))

    def correction(a: Reals, b: Reals, s: Samples, y: Samples) -> Reals:
        nonlocal m
        terms = a * np.exp(1j * b) * s[:, None, :]
        d = np.einsum("fkl,kj->fkjl", 1j * terms, np.eye(receivers)).reshape(len(y), receivers, -1) @ to_paths
        m = m + q
        gain = (
            m @ adjoint(d) @ np.linalg.inv(d @ m @ adjoint(d) + statistics.noise_variance * np.eye(receivers))
        )
        m = (m - gain @ d @ m).real
        m = (m + m.mT) / 2  # rounding alone would let the two halves drift apart
        return (to_paths @ (gain @ (y - terms.sum(axis=-1))[..., None]).real).reshape(b.shape)

    return receive(signals, statistics, correction)


def untracked(signals: Signals, statistics: Statistics) -> Track:
    """Receives with the training's estimate held for the whole frame."""
    return receive(signals, statistics, lambda a, b, s, y: np.zeros_like(b))


def receive(signals: Signals, statistics: Statistics, correction: Correction) -> Track:
    """Detects each symbol with the phases predicted for it, and then updates them with it."""
    start, streams, points = signals.training, signals.streams, signals.constellation
    estimate = least_squares(signals.rx[:, :start], signals.known[:, :start])
    a, b, history = np.abs(estimate), np.angle(estimate), []
    for n in range(start, signals.rx.shape[1]):
        y, s, channel = signals.rx[:, n], signals.known[:, n].copy(), a * np.exp(1j * b)
        cleaned = y - (channel[..., streams:] * s[:, None, streams:]).sum(axis=-1)
        soft = mmse(channel[..., :streams], cleaned, statistics.noise_variance)
        nearest = points[np.abs(soft[..., None] - points).argmin(axis=-1)]
        s[:, :streams] = np.where(np.isnan(s[:, :streams]), nearest, s[:, :streams])
        predicted, b = b, b + correction(a, b, s, y)
        history.append((soft, s[:, :streams], cleaned, predicted, b))
    return Track(*(np.stack(series, axis=1) for series in zip(*history, strict=True)))


def adjoint(matrix: Samples) -> Samples:
    return matrix.conj().mT
