"""Cramer-Rao bounds and the WLS estimator of Mehrpouyan et al. (2012), whose equation numbers these are.

Both see a short window of known symbols, and count the phase steps between it and the instant of interest
as Gaussian noise. Arrays start with a frame axis.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from phasefix.base.signal_math import Reals, Samples
from phasefix.references.mimo import Signals, Statistics, Track, adjoint, receive


@dataclass(frozen=True)
class Window:
    symbols: Samples  # [frame, symbol, transmitter]
    noise_variance: float
    step_variance: float
    lead: (
        int  # 0 if the instant of interest is the last symbol (data-aided), 1 if the next (decision-directed)
    )

    def terms(self, channel: Samples) -> Samples:
        """Gives each path's part of the samples: `[frame, receiver, transmitter, symbol]`."""
        return channel[..., None] * self.symbols.mT[:, None]

    def phase_covariance(self, a: Samples, b: Samples) -> Samples:
        """Gives Eq. (12) without the white noise, between two sets of terms."""
        frames, receivers, _, length = a.shape
        ages = np.arange(length)[::-1] + self.lead
        by_receiver = np.einsum("fkm,fkn,kj->fkmjn", a.sum(axis=2), b.sum(axis=2).conj(), np.eye(receivers))
        by_transmitter = np.einsum("fklm,fjln->fkmjn", a, b.conj())
        total = self.step_variance * np.minimum.outer(ages, ages)[:, None] * (by_receiver + by_transmitter)
        return total.reshape(frames, receivers * length, -1)

    def moments(self, channel: Samples) -> tuple[Samples, Samples]:
        """Gives the mean and covariance of all the samples, receiver by receiver, by Eq. (11)."""
        terms = self.terms(channel)
        mean = _stacked(terms)
        return mean, self.phase_covariance(terms, terms) + self.noise_variance * np.eye(mean.shape[1])


def fisher(window: Window, channel: Samples, magnitudes_known: bool) -> Reals:
    """Gives the Fisher matrix of Eq. (A.3), for the phases B and then any unknown magnitudes A."""
    paths = np.eye(channel[0].size).reshape(-1, *channel.shape[1:])
    slopes = [1j * channel] if magnitudes_known else [1j * channel, channel / np.abs(channel)]
    terms, weight = window.terms(channel), np.linalg.inv(window.moments(channel)[1])
    changes = [window.terms(slope * path) for slope in slopes for path in paths]
    d_mean = np.stack([_stacked(change) for change in changes], axis=-1)
    halves = np.stack([window.phase_covariance(change, terms) for change in changes])
    d_covariance = weight @ (halves + adjoint(halves))
    trace = np.einsum("afmn,bfnm->fab", d_covariance, d_covariance)
    return (2 * adjoint(d_mean) @ weight @ d_mean + trace).real


def bounds(window: Window, channel: Samples, magnitudes_known: bool) -> tuple[Reals, Reals]:
    """Gives the least variance of each path's phase, and of its complex gain, by Eq. (15)."""
    diagonal = np.linalg.inv(fisher(window, channel, magnitudes_known)).diagonal(axis1=1, axis2=2)
    phase, *magnitude = diagonal.reshape(len(channel), -1, *channel.shape[1:]).swapaxes(0, 1)
    return phase, np.abs(channel) ** 2 * phase + sum(magnitude)


def wls(window: Window, rx: Samples, start: Samples, cycles: int = 4) -> Reals:
    """Solves Eq. (26) by alternating projection, with the magnitudes and first phases of `start`.

    While one phase moves, the weights are held. The cost is then a sinusoid in it, so no search is needed.
    """
    channel, samples = start.copy(), rx.mT.reshape(len(rx), -1)
    for _ in range(cycles):
        for path in np.eye(channel[0].size, dtype=bool).reshape(-1, *channel.shape[1:]):
            mean, covariance = window.moments(channel)
            part = _stacked(window.terms(channel * path))
            weighted = np.linalg.solve(covariance, (samples - mean + part)[..., None])[..., 0]
            channel[:, path] *= np.exp(1j * np.angle(np.vecdot(part, weighted)))[:, None]
    return np.angle(channel)


def wls_receiver(signals: Signals, statistics: Statistics, window_symbols: int) -> Track:
    """Receives with phases that WLS fits to the latest decisions. Each fit starts from the one before."""
    symbols, samples = (
        deque(x[:, : signals.training].swapaxes(0, 1), window_symbols) for x in (signals.known, signals.rx)
    )

    def correction(a: Reals, b: Reals, s: Samples, y: Samples) -> Reals:
        symbols.append(s)
        samples.append(y)
        window = Window(np.stack(symbols, 1), statistics.noise_variance, statistics.step_variance, lead=1)
        return np.angle(np.exp(1j * (wls(window, np.stack(samples, 1), a * np.exp(1j * b)) - b)))

    return receive(signals, statistics, correction)


def _stacked(terms: Samples) -> Samples:
    return terms.sum(axis=2).reshape(len(terms), -1)
