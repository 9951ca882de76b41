"""From a noisy trace to its spurs and about ten clean points a decade."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import ndimage

from phasefix.base.errors import warn
from phasefix.base.signal_math import Reals
from phasefix.phase_noise.misfit import runs
from phasefix.phase_noise.spectrum import Point, hertz

BAND_DECADES = 0.1
BAND_ERROR_DB = 1.0  # a band takes in more points until its mean is this certain
WIDE_BAND_DECADES = 0.7  # one this wide hides a bend in the trace
FEWEST_DENSE_POINTS = 30  # with fewer, noise and spurs cannot be told from shape
TREND_POINTS, SCATTER_POINTS = 15, 101
LEAST_SPUR_DB = 5.0
NORMAL_QUARTILE = 0.6745


def reduce_trace(offset_hz: Reals, level_dbc: Reals) -> tuple[list[Point], list[tuple[float, float]]]:
    """Reduces a trace, whose offsets ascend, to points and to spurs as offset and height in dB."""
    if len(offset_hz) < FEWEST_DENSE_POINTS:
        return list(zip(offset_hz.tolist(), level_dbc.tolist(), strict=True)), []
    decades, scatter_db = np.log10(offset_hz), _scatter_db(level_dbc)
    clean, spurs = np.ones(len(decades), bool), []
    for run, peak, height_db in _spurs(decades, level_dbc, scatter_db):
        clean[run] = False
        spurs.append((float(f"{offset_hz[peak]:.5g}"), round(height_db, 1)))
    decades, level_dbc, scatter_db = decades[clean], level_dbc[clean], scatter_db[clean]
    points, wide = [], []
    for band in _bands(decades, (scatter_db / BAND_ERROR_DB) ** 2):
        x, y = decades[band], level_dbc[band]
        level = y - _slope(x, y) * (x - x.mean())
        # The mean of power: a mean of dB reads 2.5 dB low on a single sweep.
        mean_dbc = 10 * np.log10(np.mean(10 ** (np.clip(level, y.min(), y.max()) / 10)))
        points.append((float(f"{10 ** x.mean():.5g}"), round(float(mean_dbc), 2)))
        wide += [x[0], x[-1]] if x[-1] - x[0] > WIDE_BAND_DECADES else []
    if wide:
        warn(
            f"the phase-noise trace has too few points for its noise from {hertz(10 ** wide[0])} to "
            f"{hertz(10 ** wide[-1])}, so the fit may be some dB off there. Average more sweeps."
        )
    return points, spurs


def _scatter_db(level_dbc: Reals) -> Reals:
    """Gives the standard deviation of the noise around each point, from second differences."""
    bends = np.abs(np.diff(level_dbc, 2)) / (NORMAL_QUARTILE * 6**0.5)
    return np.pad(ndimage.median_filter(bends, min(SCATTER_POINTS, len(bends))), 1, "edge")


def _bands(decades: Reals, fewest_points: Reals) -> list[slice]:
    edges = [0]
    for edge in np.flatnonzero(np.diff(np.floor(decades / BAND_DECADES + 1e-6))) + 1:
        if edge - edges[-1] >= fewest_points[edge - 1] and len(decades) - edge >= fewest_points[-1]:
            edges.append(int(edge))
    return [slice(*ends) for ends in pairwise([*edges, len(decades)])]


def _slope(x: Reals, y: Reals) -> float:
    """Gives the median slope over pairs of points half the span apart, which a spur does not move."""
    half = (len(x) + 1) // 2
    run, rise = x[half:] - x[: len(x) - half], y[half:] - y[: len(x) - half]
    return float(np.median(rise[run > 0] / run[run > 0])) if run.any() else 0.0


def _spurs(decades: Reals, level_dbc: Reals, scatter_db: Reals) -> Iterator[tuple[slice, int, float]]:
    """Yields each spur's points, its peak and its height."""
    height_db, spread_db = np.empty_like(level_dbc), scatter_db.copy()
    for band in _bands(decades, np.zeros_like(decades)):
        margin = max(TREND_POINTS // 2, (band.stop - band.start) // 2)
        around = slice(max(band.start - margin, 0), band.stop + margin)
        slope = _slope(decades[around], level_dbc[around])
        low, middle = np.quantile(level_dbc[around] - slope * decades[around], [0.25, 0.5])
        height_db[band] = level_dbc[band] - slope * decades[band] - middle
        spread_db[band] = np.maximum(spread_db[band], (middle - low) / NORMAL_QUARTILE)
    excess_db = height_db - np.maximum(LEAST_SPUR_DB, 3 + 3 * spread_db)
    for run in runs(height_db > np.maximum(spread_db, 1)):
        peak = run.start + int(np.argmax(height_db[run]))
        if excess_db[peak] > 0 and 0 < peak < len(decades) - 1:
            upper_half = decades[run][height_db[run] > height_db[peak] / 2]
            if np.ptp(upper_half) < BAND_DECADES * 0.99:
                yield run, peak, float(height_db[peak])
