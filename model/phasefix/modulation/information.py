"""What a decoder still lacks, once it has a datapath's log-likelihood ratios."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Flags, Reals
from phasefix.modulation.demapper import LLR_FRAC_BITS
from phasefix.modulation.qam import GridQam

SCALES = (0.5, 0.7, 0.85, 1.0, 1.2, 1.5)  # by which a decoder might multiply the ratios
MOST_LLR = 64


def missing_bits(
    llrs: NDArray[Any], lsbs: Reals, sent: NDArray[np.uint8], first: int, counted: Flags, qam: GridQam
) -> Reals:
    """Sums `log2(1 + exp(-s L))` as `[scale, lane]`, where each ratio L has its sign turned for a sent 1.

    `llrs` is `[stream and bit, symbol, lane]`, and the other arguments are as for `count_bit_errors`.
    """
    levels = sent[:, first + np.flatnonzero(counted)]
    labels = qam.cell_labels[levels[::2], levels[1::2]]
    steps = np.ascontiguousarray(llrs[:, counted] * (lsbs * 2**LLR_FRAC_BITS)[:, None, None])
    return _summed(steps, np.ascontiguousarray(labels), qam.bits_per_symbol, _table()).T


@cache
def _table() -> Reals:
    ratios = np.arange(-MOST_LLR << LLR_FRAC_BITS, (MOST_LLR << LLR_FRAC_BITS) + 1) / 2**LLR_FRAC_BITS
    return np.asarray(np.logaddexp(0, -np.outer(ratios, SCALES)) / np.log(2))


@compiled
def _summed(steps: Reals, labels: NDArray[np.int64], bits: int, table: Reals) -> Reals:
    totals, zero = np.zeros((steps.shape[2], table.shape[1])), len(table) // 2
    for row in range(len(steps)):
        stream, bit = divmod(row, bits)
        for t in range(steps.shape[1]):
            for n in range(steps.shape[2]):
                sign = 1 - 2 * (labels[stream, t, n] >> (bits - 1 - bit) & 1)
                entry = zero + min(max(sign * int(steps[row, t, n]), -zero), zero)
                for scale in range(table.shape[1]):
                    totals[n, scale] += table[entry, scale]
    return totals
