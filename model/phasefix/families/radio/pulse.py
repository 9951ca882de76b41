"""Root-raised-cosine pulses, and the filter that applies them to many frames at once."""

import math

import numpy as np
from numpy.typing import NDArray

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Reals

Waves = NDArray[np.complex64]  # ending in `[symbol, frame]`

SPAN_SYMBOLS = 16  # on each side of a pulse's centre
_BLOCK = 2048  # numbers that are filtered at a time, so that they stay in the L1 cache


def pulse(roll_off: float, delay: float = 0.0) -> Reals:
    """Gives a pulse of unit energy at two samples a symbol, as `[even or odd sample, symbol]`.

    Its centre is `delay` symbols after the even sample of symbol `SPAN_SYMBOLS`.
    """
    t = np.arange(-SPAN_SYMBOLS, SPAN_SYMBOLS + 1) + np.array([[0], [0.5]]) - delay
    x = roll_off * t  # as three sincs, the pulse has no points at which to take a limit
    edges = sum(np.cos(np.pi * (t + side)) * np.sinc(x + side) for side in (-0.25, 0.25))
    return np.asarray((1 - roll_off) * np.sinc(t - x) + roll_off * edges) / math.sqrt(2)


def shaped(symbols: Waves, taps: Reals) -> Waves:
    """Turns `[stream, symbol, frame]` into `[stream, even or odd, symbol, frame]`.

    The result is shorter by a span at each end.
    """
    streams, count, frames = symbols.shape
    samples = np.zeros((streams, 2, count - 2 * SPAN_SYMBOLS, frames), np.complex64)
    for stream, half in np.ndindex(streams, 2):
        _add_filtered(symbols[stream], taps[half, ::-1], samples[stream, half])
    return samples


def matched(samples: Waves, roll_off: float, halves: int) -> Waves:
    """Filters `[receiver, even or odd, symbol, frame]`, and gives the first `halves` of each symbol.

    The result is shorter by a span at each end.
    """
    (even, odd), (receivers, _, count, frames) = pulse(roll_off), samples.shape
    taps = [[even, odd], [np.r_[0, odd[:-1]], even]]  # by the result's half, and then the input's
    result = np.zeros((receivers, halves, count - 2 * SPAN_SYMBOLS, frames), np.complex64)
    for receiver, half, source in np.ndindex(receivers, halves, 2):
        _add_filtered(samples[receiver, source], taps[half][source], result[receiver, half])
    return result


def _add_filtered(source: Waves, taps: Reals, total: Waves) -> None:
    """Adds `taps[j] * source[n + j]` to `total[n]`, for every j."""
    parts, sums = (x.reshape(-1).view(np.float32) for x in (source, total))
    _correlate(parts, taps.astype(np.float32), 2 * source.shape[1], sums)


@compiled
def _correlate(
    parts: NDArray[np.float32], taps: NDArray[np.float32], stride: int, sums: NDArray[np.float32]
) -> None:
    """Takes three taps in each pass, which divides a pulse's length."""
    for start in range(0, len(sums), _BLOCK):
        block = sums[start : start + _BLOCK]
        for j in range(0, len(taps), 3):
            first = start + j * stride
            a, b, c = parts[first:], parts[first + stride :], parts[first + 2 * stride :]
            tap_a, tap_b, tap_c = taps[j], taps[j + 1], taps[j + 2]
            for n in range(len(block)):
                block[n] += tap_a * a[n] + tap_b * b[n] + tap_c * c[n]
