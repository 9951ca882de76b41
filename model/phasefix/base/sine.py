"""A sine and a phasor for compiled loops."""

import math

import numpy as np

from phasefix.base.jit import compiled

SINE_SERIES = tuple(
    (-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1)
)
_SHORT_SINE = SINE_SERIES[-7:]
_SHORT_COSINE = tuple((-1) ** k * math.tau ** (2 * k) / math.factorial(2 * k) for k in range(6, -1, -1))


@compiled
def sine_of_turns(turns: float) -> float:
    """Gives the sine of an angle in turns, within 1e-15. Unlike the C library's sine, this vectorises."""
    x = turns - np.rint(turns)
    x = math.copysign(min(abs(x), 0.5 - abs(x)), x)
    total = 0.0
    for coefficient in SINE_SERIES:
        total = total * (x * x) + coefficient
    return total * x


@compiled
def phasor_of_turns(turns: float) -> complex:
    """Gives `exp(2j pi turns)` within 1e-11, which is enough for a simulated link and quicker."""
    x = (turns - np.rint(turns)) / 4
    sine, cosine = 0.0, 0.0
    for index in range(len(_SHORT_SINE)):
        sine, cosine = sine * (x * x) + _SHORT_SINE[index], cosine * (x * x) + _SHORT_COSINE[index]
    quarter = complex(cosine, sine * x)
    half = quarter * quarter
    return half * half
