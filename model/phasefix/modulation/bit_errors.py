"""Counting bit errors straight from a datapath's decisions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Flags, Integers
from phasefix.modulation.qam import GridQam, Qam

MAX_LOOK_AHEAD = 1024  # symbols that a stimulus remembers, for decisions that come late


def count_bit_errors(
    decisions: NDArray[Any], lsb: float, sent: NDArray[np.uint8], first: int, counted: Flags, qam: GridQam
) -> Integers:
    """Counts each lane's bit errors.

    The decisions, on the grid, and the sent level indices are both `[axis, symbol, lane]`. The first decision
    is for symbol `first` of `sent`.
    """
    if isinstance(qam, Qam):
        return _gray_errors(decisions, lsb, sent, first, counted, qam.bits_per_axis)
    decided = np.clip((decisions[:, counted] * lsb + 1) * (qam.levels / 2), 0, qam.levels - 1).astype(np.intp)
    labels = [qam.cell_labels[x[::2], x[1::2]] for x in (decided, sent[:, first + np.flatnonzero(counted)])]
    return np.asarray(np.bitwise_count(labels[0] ^ labels[1]).sum(axis=(0, 1), dtype=np.int64))


@compiled
def _gray_errors(
    decisions: NDArray[Any],
    lsb: float,
    sent: NDArray[np.uint8],
    first: int,
    counted: Flags,
    bits_per_axis: int,
) -> Integers:
    lanes, half = sent.shape[2], float(1 << (bits_per_axis - 1))
    errors, decided = np.zeros(lanes, np.int64), np.empty(lanes, np.uint8)
    for axis in range(len(sent)):
        for t in np.flatnonzero(counted):
            levels = sent[axis, first + t]
            for n in range(lanes):
                decided[n] = np.int32((decisions[axis, t, n] * lsb + 1) * half)
            for n in range(lanes):
                differing = np.uint8(decided[n] ^ levels[n])
                # Gray coding commutes with xor. Then the ones are summed in pairs, fours and eights.
                ones = np.uint8((differing ^ differing >> 1) & 0x7F)
                ones = np.uint8(ones - (ones >> 1 & 0x55))
                ones = np.uint8((ones & 0x33) + (ones >> 2 & 0x33))
                errors[n] += np.uint8(ones + (ones >> 4)) & 0x0F
    return errors
