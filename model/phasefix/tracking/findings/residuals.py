"""Impairments that show in what is left of `rx` once the symbols are fitted to it.

The fit has free gains in each short block. It therefore needs no tracker, and works where one has failed.
"""

import math
from typing import NamedTuple

import numpy as np

from phasefix.base.signal_math import Samples, energy
from phasefix.tracking.findings.impairment import MOST_ECHO_SYMBOLS, Impairment
from phasefix.tracking.findings.offset import frequencies
from phasefix.tracking.findings.subject import Subject

PULSE_SYMBOLS = 5  # on each side, that reach a radio's sample
LEAST_BLOCK, SYMBOLS_PER_GAIN, FEWEST_BLOCKS = 32, 6, 4
SIGNIFICANT = 40  # the energy that a term explains, over the power of what is left
LEAST_SHARE = 0.25  # of the error's power
CLEARLY_BETTER, MOST_TERMS = 1.2, 3
DELAYS = [delay for delay in range(-MOST_ECHO_SYMBOLS, MOST_ECHO_SYMBOLS + 1) if delay]


class Fit(NamedTuple):
    impairments: list[Impairment]
    missed: float  # the power that the symbols do not explain, over the power that they do


def fitted(subject: Subject, window: range, symbols: Samples, receiver: int, error_power: float) -> Fit:
    """Examines one receiver. `symbols` are those of `window`, in which the tracker had `error_power`."""
    rx = subject.read("rx", window.start, window.stop)[:, receiver]
    sources = np.hstack([symbols, *subject.interferers(window.start, window.stop)])
    carriers = np.exp(1j * math.tau * np.outer(np.arange(len(rx)), frequencies(rx, sources)))
    reach = PULSE_SYMBOLS * subject.is_radio
    paths = np.hstack([np.roll(sources, n, axis=0) * carriers for n in range(-reach, reach + 1)])
    block = max(LEAST_BLOCK, SYMBOLS_PER_GAIN * paths.shape[1])
    if (blocks := (len(rx) - 2 * reach) // block) < FEWEST_BLOCKS:
        return Fit([], math.inf)
    rows = slice(reach, reach + blocks * block)
    rx, paths = rx[rows], paths[rows].reshape(blocks, block, -1)
    inverse = np.linalg.pinv(paths, rcond=1e-6)

    def unexplained(columns: Samples) -> Samples:
        in_blocks = columns.reshape(blocks, block, -1)
        return (in_blocks - paths @ (inverse @ in_blocks)).reshape(columns.shape)

    left = unexplained(rx)
    if (signal_energy := energy(signal := rx - left)) <= energy(left):  # the symbols are not there
        return Fit([], math.inf)
    terms = {
        Impairment("dc", 0, 0, receiver): np.ones_like(rx),
        Impairment("image", 0, 0, receiver): signal.conj(),
    }
    gains = (inverse @ rx.reshape(blocks, block, 1)).reshape(blocks, 2 * reach + 1, -1)
    # Unless the pulse is in the middle of the fit, its own tail would pass for an echo.
    if abs(np.sum(np.abs(gains) ** 2, axis=(0, 2)).argmax() - reach) <= 1:
        delays = [n for n in DELAYS if abs(n) > reach]
        terms |= {Impairment("echo", 0, 0, receiver, n): np.roll(signal, n) for n in delays}
    if not subject.is_radio and symbols.shape[1] == 1:
        path = np.repeat(gains[:, 0, 0], block) * carriers[rows, 0]
        terms[Impairment("dc", 0, 0, receiver, in_transmitter=True)] = np.exp(1j * np.angle(path))
        terms[Impairment("image", 0, 0, receiver, in_transmitter=True)] = path * symbols[rows, 0].conj()
    columns = np.stack(list(terms.values()), axis=1)
    most_energy = error_power * signal_energy if subject.is_radio else math.inf  # its fit is the cruder
    found = [
        term._replace(gain=gain, power=gain**2 * energy(terms[term]) / signal_energy)
        for term, gain in _strong_terms(list(terms), columns, unexplained(columns), left, most_energy)
    ]
    return Fit(found, energy(left) / signal_energy)


def _strong_terms(
    terms: list[Impairment], whole: Samples, columns: Samples, left: Samples, most_energy: float
) -> list[tuple[Impairment, float]]:
    """Takes out the terms that explain most, in turn. It gives the first of each kind, and its gain."""
    sizes = np.sum(np.abs(columns) ** 2, axis=0)
    sizes[sizes <= np.sum(np.abs(whole) ** 2, axis=0) / 4] = np.inf  # the symbols can stand for these
    # Under a steady carrier the two ends cannot be told apart, and the receiver is the likelier.
    weights = np.array([1 / CLEARLY_BETTER if term.in_transmitter else 1 for term in terms])
    found: dict[str, tuple[Impairment, float]] = {}
    for _ in range(MOST_TERMS):
        least = LEAST_SHARE * min(energy(left), most_energy)
        gains = left @ columns.conj() / sizes
        explained = np.abs(gains * (left.conj() @ columns))
        best = int((explained * weights).argmax())
        left = left - gains[best] * columns[:, best]
        if explained[best] <= max(least, SIGNIFICANT * energy(left) / len(left)):
            break
        found.setdefault(terms[best].kind, (terms[best], float(abs(gains[best]))))
    return list(found.values())
