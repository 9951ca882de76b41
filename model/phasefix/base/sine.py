"""A sine for compiled loops."""

import math

import numpy as np

from phasefix.base.jit import compiled

SINE_SERIES = tuple(
    (-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1)
)


@compiled
def sine_of_turns(turns: float) -> float:
    """Gives the sine of an angle in turns, within 1e-15. Unlike the C library's sine, this vectorises."""
    x = turns - np.rint(turns)
    x = math.copysign(min(abs(x), 0.5 - abs(x)), x)
    total = 0.0
    for coefficient in SINE_SERIES:
        total = total * (x * x) + coefficient
    return total * x
