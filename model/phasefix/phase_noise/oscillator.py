"""An oscillator's phase noise, as a random walk in phase plus a random walk in frequency."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares, nnls

from phasefix.base.signal_math import Reals
from phasefix.phase_noise.spectrum import Point, Spectrum, fitted_points

OUTLIER_DB = 1.0  # a point pulls hardest on the fit when it is missed by this much
MAX_WEIGHT_DECADES = 0.3  # a lone point does not speak for a whole decade
HUMP_DB = 10.0  # a fit that leaves out more than this is a last resort
ABSENT_DB = -1000.0


@dataclass(frozen=True)
class PhaseNoise:
    """Models the single-sideband spectrum `L(f) = k2 / f**2 + k4 / f**4`."""

    k2_hz: float
    k4_hz3: float

    @classmethod
    def fit(cls, spectrum: Spectrum) -> "PhaseNoise":
        """Fits the model. One point gives a pure phase walk, and two give the least relative error."""
        mask = fitted_points(spectrum)
        if len(mask) == 1:
            return cls.fit_walk(mask)
        if len(mask) > 2:
            return cls(*_robust_fit(mask, (2, 4)))
        offset_hz, level_dbc = np.array(mask, float).T
        density = 10 ** (level_dbc / 10)
        terms = np.column_stack([offset_hz**-2, offset_hz**-4]) / density[:, None]
        scale = terms.max(axis=0)  # the columns differ by many decades
        k2_hz, k4_hz3 = nnls(terms / scale, np.ones(len(mask)))[0] / scale
        return cls(float(k2_hz), float(k4_hz3))

    @classmethod
    def fit_walk(cls, spectrum: Spectrum) -> "PhaseNoise":
        """Fits a walk in phase alone. One or two points give the least squared error in dB."""
        mask = fitted_points(spectrum)
        if len(mask) > 2:
            return cls(_robust_fit(mask, (2,))[0], 0.0)
        return cls(10 ** (sum(dbc + 20 * math.log10(hz) for hz, dbc in mask) / len(mask) / 10), 0.0)

    def level_dbc(self, offset_hz: float) -> float:
        return 10 * math.log10(self.k2_hz / offset_hz**2 + self.k4_hz3 / offset_hz**4)

    def step_variances(self, symbol_rate: float) -> tuple[float, float]:
        """Gives one symbol's step variances: of the phase in rad^2, and the frequency in (rad/symbol)^2."""
        return math.tau**2 * self.k2_hz / symbol_rate, math.tau**4 * self.k4_hz3 / symbol_rate**3


@lru_cache(maxsize=64)
def _robust_fit(mask: tuple[Point, ...], powers: tuple[int, ...]) -> tuple[float, ...]:
    """Finds the coefficients of `1 / f**power` that follow the longest stretch of the mask, on log axes.

    A floor is fitted with them and then dropped, so that it does not lift them.
    """
    decades, level_dbc = np.log10([hz for hz, _ in mask]), np.array([dbc for _, dbc in mask])
    weights = np.clip(np.gradient(decades), 1e-6, MAX_WEIGHT_DECADES)
    shapes_db = -10 * np.outer([*powers, 0], decades)
    terms_db = _fit_terms(shapes_db, level_dbc, weights)[:-1]
    if np.abs(level_dbc - _sum_db(terms_db, shapes_db[:-1])).min() > 3:  # the floor took everything
        terms_db = _fit_terms(shapes_db[:-1], level_dbc, weights)
    # Rounded, so that the solver's last bits cannot change a simulation from one machine to the next.
    return tuple(float(f"{10 ** (db / 10):.4g}") if db > ABSENT_DB else 0.0 for db in terms_db)


def _sum_db(terms_db: Reals, shapes_db: Reals) -> Reals:
    """Sums the terms in power. It takes `[..., term]` and `[term, point]`, and gives `[..., point]`."""
    return 10 * np.log10(10 ** (terms_db / 10) @ 10 ** (shapes_db / 10))


def _fit_terms(shapes_db: Reals, level_dbc: Reals, weights: Reals) -> Reals:
    """Fits the level of each term.

    Cauchy's loss has many minima, so the search starts from terms that each pass through a point.
    """
    is_floor = np.count_nonzero(shapes_db, axis=1) == 0
    highest_db = np.where(is_floor, level_dbc.min() + 3, np.inf)
    choices = [
        [ABSENT_DB, *([level_dbc.min()] if floor else (level_dbc - shape)[:: len(level_dbc) // 40 + 1])]
        for shape, floor in zip(shapes_db, is_floor, strict=True)
    ]
    starts = np.array(list(itertools.product(*choices)))
    starts = starts[(starts[:, ~is_floor] > ABSENT_DB).any(axis=1)]

    def misses(terms_db: Reals) -> Reals:
        miss_db = level_dbc - _sum_db(terms_db, shapes_db)
        return np.sign(miss_db) * np.sqrt(weights * np.log1p((miss_db / OUTLIER_DB) ** 2))

    def refined(start_db: Reals) -> Reals:
        used = start_db > ABSENT_DB
        bounds = (-np.inf, (highest_db - start_db) / 10)
        steps = least_squares(lambda step: misses(start_db + 10 * step * used), 0 * start_db, bounds=bounds).x
        return np.maximum(start_db + 10 * steps * used, ABSENT_DB)

    def cost(terms_db: Reals) -> Reals:
        """Chooses among the minima. Of two equal fits, the one with fewer terms wins, then the noisier."""
        above_db = np.maximum(level_dbc - _sum_db(terms_db, shapes_db), 0)
        # Following a PLL's reference would leave out the noise further out, which is what a tracker feels.
        further_out = np.logical_or.accumulate(above_db < OUTLIER_DB, axis=-1)
        too_quiet = (np.maximum(above_db - HUMP_DB, 0) * further_out + 1e-3 * above_db) @ weights
        return (misses(terms_db) ** 2).sum(axis=-1) + too_quiet + 1e-4 * (terms_db > ABSENT_DB).sum(axis=-1)

    costs, patterns = cost(starts), (starts > ABSENT_DB) @ 2 ** np.arange(len(shapes_db))
    best = [np.where(patterns == pattern, costs, np.inf).argmin() for pattern in np.unique(patterns)]
    fits = np.array([refined(start_db) for start_db in starts[best]])
    return fits[cost(fits).argmin()]
