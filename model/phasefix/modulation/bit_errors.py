"""Counting bit errors straight from a datapath's decisions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Flags, Integers


@compiled
def count_bit_errors(
    decisions: NDArray[Any], lsb: float, sent: NDArray[np.uint8], counted: Flags, bits_per_axis: int
) -> Integers:
    """Counts each lane's bit errors.

    The decisions, on the grid, and the sent level indices are both `[axis, symbol, lane]`.
    """
    errors, half = np.zeros(sent.shape[2], np.int64), float(1 << (bits_per_axis - 1))
    for axis in range(len(sent)):
        for t in np.flatnonzero(counted):
            for n in range(len(errors)):
                differing = np.int32((decisions[axis, t, n] * lsb + 1) * half) ^ sent[axis, t, n]
                differing ^= differing >> 1  # Gray coding commutes with xor
                for bit in range(6):
                    errors[n] += (differing >> bit) & 1
    return errors
