"""The line-rate XPIC tracker in plain numpy, for as long as it needs no supervision.

It shares no arithmetic with the datapath: it works in radians at unit symbol power, keeps a covariance as a
matrix in rad^2, and smooths by direct convolution.
"""

from dataclasses import dataclass

import numpy as np

from phasefix.base.signal_math import Samples
from phasefix.references.xpic import TRANSITION, Matrix, Signals, Statistics, Track


@dataclass(frozen=True)
class Timing:
    loop_delay: int
    windows: tuple[int, int]  # for the main and the cross phase
    gain_period: int  # symbols between the steps of a covariance recursion
    crowded: Matrix  # 1 at a known symbol that gets half the gain


def pipelined(signals: Signals, statistics: Statistics, energies: Matrix, timing: Timing) -> Track:
    """Runs the line-rate tracker.

    The gains go by the mean `energies[carrier, symbol]`. `states` holds the smoothed phases.
    """
    count, late = len(signals.rx), timing.loop_delay - 1
    gains = np.hstack(
        [_gains(statistics, energy, carrier, timing) for carrier, energy in enumerate(energies)]
    )
    state, used, errors = np.zeros(4), np.empty((count, 2)), np.empty((count, 2))
    for n in range(count):
        used[n] = state[::2]
        soft, decision = _detect(signals, slice(n, n + 1), used[n : n + 1])
        paths = np.array([decision[0], signals.cross[n] * np.exp(1j * (state[2] - state[0]))])
        errors[n] = (paths.conj() * (soft - decision)).imag
        state = TRANSITION @ state
        if n >= late:
            state += gains[n - late] * np.repeat(errors[n - late], 2) / (1 + timing.crowded[n - late])

    states = np.zeros((count, 4))
    for carrier, length in enumerate(timing.windows):
        window = length - np.abs(np.arange(1 - length, length))
        window[length - 1] = 0
        measured = used[:, carrier] + errors[:, carrier] * _held(1 / energies[carrier], carrier)
        states[:, 2 * carrier] = np.convolve(measured, window / window.sum(), "same")
    return Track(*_detect(signals, slice(None), states[:, ::2]), states)


def _gains(statistics: Statistics, energy: Matrix, carrier: int, timing: Timing) -> Matrix:
    """Gives the gains as `[symbol, state]`.

    The errors of `loop_delay` symbols are in flight, and share the correction.
    """
    noise, path = statistics.noise_variance, slice(2 * carrier, 2 * carrier + 2)
    f, process = TRANSITION[path, path], statistics.process[path, path]
    # Kept times the energy, so that a change of energy does not jolt the loop's bandwidth.
    scaled, gains = [statistics.initial[path, path]] * timing.gain_period, []
    for mean in energy:
        p = scaled.pop(0)
        gains.append(p[0] / mean / (noise + timing.loop_delay * p[0, 0]))
        scaled.append(f @ (p - np.outer(p[0], p[0]) / (p[0, 0] + noise)) @ f.T + mean * process)
    return _held(np.array(gains), carrier)


def _held(values: Matrix, carrier: int) -> Matrix:
    """Holds each value for two symbols.

    The main carrier's value is renewed after even symbols, and the cross carrier's after odd ones.
    """
    source = (np.arange(len(values)) - 1 - carrier) // 2 * 2 + carrier
    return np.concatenate([values, np.zeros_like(values[:2])])[source]


def _detect(signals: Signals, span: slice, phases: Matrix) -> tuple[Samples, Samples]:
    soft = (signals.rx[span] - signals.cross[span] * np.exp(1j * phases[:, 1])) * np.exp(-1j * phases[:, 0])
    nearest = signals.constellation[np.abs(soft[:, None] - signals.constellation).argmin(axis=1)]
    return soft, np.where(np.isnan(signals.known[span]), nearest, signals.known[span])
