"""The constant gains that give two coupled second-order loops their least mean-square phase error.

The detectors are `Im(conj(z) (u - t))` at unit symbol power. Gains are ordered like the states.
"""

import math

import numpy as np
from scipy.optimize import brentq

from phasefix.base.signal_math import Reals
from phasefix.families.xpic.link import XpicLink, noise_variance

COUPLING_ROUNDS = 20


def tracking_gains(link: XpicLink, snr_db: float) -> Reals:
    """Gives the best constant gains of both loops.

    Half of each loop's error lies along the other's detector, so they are tuned in turn.
    """
    (main_energy, main_spread), (cross_energy, cross_spread) = _energies(link)
    noise, cross_variance, cross_gains = noise_variance(snr_db), 0.0, (0.0, 0.0)
    for _ in range(COUPLING_ROUNDS):
        main_noise = noise + cross_energy * cross_variance / 2
        main_variance, main_gains = _best_loop(link, main_energy, main_spread, main_noise)
        if cross_energy:
            cross_noise = noise + main_energy * main_variance / 2
            cross_variance, cross_gains = _best_loop(link, cross_energy, cross_spread, cross_noise)
    return np.array([*main_gains, *cross_gains])


def acquisition_gains(link: XpicLink, snr_db: float, symbols: int) -> Reals:
    """Gives the tracking gains, raised where needed to those of a line fitted to an eighth of `symbols`."""
    gains, memory = tracking_gains(link, snr_db), max(symbols / 8, 16)
    fit = [
        gain / energy if energy else 0
        for energy, _ in _energies(link)
        for gain in (4 / memory, 6 / memory**2)
    ]
    return np.maximum(gains, fit) if symbols else gains


def _energies(link: XpicLink) -> list[tuple[float, float]]:
    """Gives each path's mean of |z|^2, and the mean of its square over the square of its mean."""
    energy = np.abs(link.constellation.points) ** 2
    pilot = 2 * (link.qam.corner / link.qam.grid_scale) ** 2
    share = 1 / link.pilot_spacing if link.pilot_spacing else 0
    mean, square = ((1 - share) * np.mean(energy**n) + share * pilot**n for n in (1, 2))
    return [(mean, square / mean**2), (link.cross_gain**2, float(np.mean(energy**2)))]


def _best_loop(
    link: XpicLink, energy: float, spread: float, noise: float
) -> tuple[float, tuple[float, float]]:
    """Gives the phase variance and gains at the steady state of the Riccati equation.

    The detector's slope |z|^2 changes with every symbol, which `spread` counts as extra noise.
    """
    phase_step, rate_step = link.step_variances

    def covariances(log_p00: float) -> tuple[float, float, float]:
        p00 = math.exp(log_p00)
        innovation = spread * p00 + noise / energy
        return p00, math.sqrt(rate_step * innovation), innovation

    def imbalance(log_p00: float) -> float:
        p00, p01, innovation = covariances(log_p00)
        return p00 * (p00 + p01) / innovation - 2 * p01 - phase_step

    p00, p01, innovation = covariances(brentq(imbalance, -300, 300))
    return p00, (p00 / innovation / energy, p01 / innovation / energy)
