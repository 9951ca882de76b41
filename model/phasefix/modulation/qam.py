"""Rectangular Gray-coded QAM."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Integers, Reals, Samples
from phasefix.modulation.constellation import Constellation


@dataclass(frozen=True)
class Qam(Constellation):
    """Describes a rectangular QAM constellation.

    Each axis is Gray coded by itself. On the grid, its levels are odd multiples of 1 / `levels`.
    """

    bits_per_axis: int
    narrow: bool = False  # the quadrature axis has one bit fewer, as in BPSK and 8-QAM

    @property
    def bits_per_symbol(self) -> int:
        return 2 * self.bits_per_axis - self.narrow

    @property
    def levels(self) -> int:
        return 1 << self.bits_per_axis

    @property
    def grid_scale(self) -> float:
        return math.sqrt((self.levels**2 + (self.levels >> self.narrow) ** 2 - 2) / 3) / self.levels

    @property
    def least_distance(self) -> float:
        return 2 / (self.levels * self.grid_scale)

    @property
    def amplitudes(self) -> Reals:
        """Gives the levels of the in-phase axis at unit symbol power, lowest first."""
        return (2 * np.arange(self.levels) + 1 - self.levels) / (self.levels * self.grid_scale)

    @property
    def quadrature_amplitudes(self) -> Reals:
        count = self.levels >> self.narrow
        return (2 * np.arange(count) + 1 - count) / (self.levels * self.grid_scale)

    @property
    def points(self) -> Samples:
        return (self.amplitudes[:, None] + 1j * self.quadrature_amplitudes).ravel()

    def nearest(self, samples: Samples) -> Samples:
        lowest_im, highest_im = self.quadrature_amplitudes[[0, -1]]
        axes = np.array([self.amplitudes, np.clip(self.amplitudes, lowest_im, highest_im)])
        return _nearest(_parts(samples), self.grid_scale, axes).view(complex).reshape(np.shape(samples))

    @property
    def bit_distances(self) -> Integers:
        """Gives a matrix whose `[i, j]` counts the bits in which the Gray labels of levels i and j differ."""
        gray = np.arange(self.levels) ^ (np.arange(self.levels) >> 1)
        return np.bitwise_count(gray[:, None] ^ gray).astype(np.int64)

    def wrong_bits(self, sent: Samples, decided: Samples) -> Integers:
        sent, decided = np.broadcast_arrays(sent, decided)
        counts = _wrong_bits(_parts(sent), _parts(decided), self.grid_scale, self.bit_distances)
        return counts.reshape(sent.shape)

    def awgn_ber(self, snr_db: float) -> float:
        """Gives the exact BER with known phase, from each wrong cell's probability and its wrong bits."""
        sigma = math.sqrt(10 ** (-snr_db / 10) / 2)
        half_cell = self.least_distance / 2
        errors = 0.0
        for axis in (self.amplitudes, self.quadrature_amplitudes):
            distance = np.abs(axis[:, None] - axis)
            beyond = ndtr(-(distance + half_cell) / sigma)
            beyond[:, [0, -1]] = 0  # the outer cells have no far edge
            probability = ndtr(-(distance - half_cell) / sigma) - beyond
            errors += (probability * self.bit_distances[: len(axis), : len(axis)]).sum() / len(axis)
        return float(errors / self.bits_per_symbol)


@compiled
def level_index(amplitude: float, grid_scale: float, levels: int) -> np.uint32:
    """Gives the index of the level that is nearest to an amplitude at unit symbol power."""
    position = (amplitude * grid_scale + 1) * (levels / 2)
    return np.uint32(np.int32(min(position, levels - 1.0) if position > 0 else 0.0))


def _parts(samples: Samples) -> Reals:
    """Gives the real and imaginary parts in turn."""
    return np.require(np.ravel(samples), complex, ["C", "W"]).view(float)


@compiled
def _nearest(parts: Reals, grid_scale: float, axes: Reals) -> Reals:
    nearest = np.empty_like(parts)
    for n in range(len(parts)):
        nearest[n] = axes[n & 1, level_index(parts[n], grid_scale, axes.shape[1])]
    return nearest


@compiled
def _wrong_bits(sent: Reals, decided: Reals, grid_scale: float, distances: Integers) -> Integers:
    counts, levels = np.zeros(len(sent) // 2, np.int64), len(distances)
    for n in range(len(sent)):
        pair = level_index(sent[n], grid_scale, levels), level_index(decided[n], grid_scale, levels)
        counts[n >> 1] += distances[pair]
    return counts
