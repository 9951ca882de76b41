"""Phase-noise traces with known coefficients."""

from pathlib import Path

import numpy as np

K2_HZ, K4_HZ3 = 2.0, 2e8
LOG_GRID, LINEAR_GRID = np.geomspace(1e3, 1e7, 801), np.linspace(1e3, 1e7, 10_000)


def level_dbc(offset_hz, floor_dbc=-np.inf, k4_hz3=K4_HZ3):
    return 10 * np.log10(K2_HZ / offset_hz**2 + k4_hz3 / offset_hz**4 + 10 ** (floor_dbc / 10))


def hump_db(offset_hz, centre_hz, height_db):
    return height_db * np.exp(-0.5 * (np.log10(offset_hz / centre_hz) / 0.15) ** 2)


def noise_db(points, sweeps, seed=0):
    """The mean power of several sweeps has a gamma distribution."""
    return 10 * np.log10(np.random.default_rng(seed).gamma(sweeps, 1 / sweeps, points))


def write_trace(offset_hz, levels, name="trace.csv"):
    np.savetxt(name, np.column_stack([offset_hz, levels]), "%.8g", ",", header="Hz,dBc/Hz", comments="")
    return Path(name)
