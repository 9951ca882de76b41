"""Names for the usual kinds of array, the energy of samples, and decibels."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex128]
Reals = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def energy(samples: Samples) -> float:
    return float(np.vdot(samples, samples).real)


def decibels(power: float) -> float:
    return float(10 * np.log10(max(power, np.finfo(float).tiny)))
