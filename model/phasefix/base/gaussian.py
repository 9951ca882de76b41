"""Gaussian numbers from random bits, by the Box-Muller method, in loops that vectorise.

It uses only operations that IEEE 754 defines exactly, so every processor gives the same bits.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.jit import compiled

Singles = NDArray[np.float32]

_F = np.float32
_ROOT_HALF_BITS = int(_F(math.sqrt(0.5)).view(np.int32))
_MANTISSA_BITS = 23
_LOG_SERIES = tuple(_F(2 / n) for n in (9, 7, 5, 3, 1))
_SINE_SERIES = tuple(_F((-1) ** k / math.factorial(2 * k + 1)) for k in range(6, -1, -1))
_COSINE_SERIES = tuple(_F((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


@compiled
def box_muller(halves: NDArray[np.int32], first: Singles, second: Singles) -> None:
    """Turns the two halves of each random word into two independent Gaussian numbers of unit variance.

    The radius takes 40 bits, so it reaches 7.5 sigma. The angle takes the other 24.
    """
    for n in range(len(halves) // 2):
        low, high = halves[2 * n], halves[2 * n + 1]
        coarse, fine = np.int32(high & 0x7FFFFFFF), np.int32(low & 0x1FF)
        uniform = _F(coarse) * _F(2.0**-31) + (_F(fine) + _F(0.5)) * _F(2.0**-40)
        radius = np.sqrt(abs(_F(2) * _log(uniform)))
        angle = (_F(np.int32(low >> 9)) + _F(0.5)) * _F(math.pi * 2.0**-23)  # within half a turn
        first[n] = (-radius if high < 0 else radius) * _series(_COSINE_SERIES, angle * angle)
        second[n] = radius * angle * _series(_SINE_SERIES, angle * angle)


@compiled
def _log(x: np.float32) -> np.float32:
    bits = _F(x).view(np.int32)
    octaves = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS)
    near_one = np.int32(bits - (octaves << _MANTISSA_BITS)).view(np.float32)
    ratio = (near_one - _F(1)) / (near_one + _F(1))
    return _F(octaves) * _F(math.log(2)) + ratio * _series(_LOG_SERIES, ratio * ratio)


@compiled
def _series(coefficients: Any, x: np.float32) -> np.float32:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * x + coefficients[index]
    return _F(total)
