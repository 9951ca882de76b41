"""QAM on a square grid, and the rectangular Gray-coded kind of it."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Integers, Reals, Samples
from phasefix.modulation.constellation import Constellation


@dataclass(frozen=True)
class GridQam(Constellation):
    """Describes a constellation whose points are in some of the cells of a square.

    On the grid that square fills -1 to 1, and each axis's levels are the odd multiples of 1 / `levels`.
    """

    bits_per_axis: int

    @property
    @abstractmethod
    def corner(self) -> float:
        """Gives each part, on the grid, of the outermost point on the diagonal."""

    @property
    @abstractmethod
    def cell_labels(self) -> Integers:
        """Gives the label of the point that is nearest to each cell's centre, by the cell's two levels."""

    @property
    def levels(self) -> int:
        return 1 << self.bits_per_axis

    @property
    def least_distance(self) -> float:
        return 2 / (self.levels * self.grid_scale)

    @property
    def amplitudes(self) -> Reals:
        """Gives the levels of an axis at unit symbol power, lowest first."""
        return (2 * np.arange(self.levels) + 1 - self.levels) / (self.levels * self.grid_scale)

    def labels(self, samples: Samples) -> Integers:
        parts = _parts(self.nearest(samples)) * self.grid_scale
        re, im = ((parts + 1) * (self.levels / 2)).astype(np.intp).reshape(-1, 2).T
        return self.cell_labels[re, im].reshape(np.shape(samples))

    def level_bytes(self, words: NDArray[np.uint64]) -> NDArray[np.uint64]:
        """Changes random words so that the low bits of each two bytes are a random point's levels."""
        return words


@dataclass(frozen=True)
class Qam(GridQam):
    """Describes a rectangular QAM constellation. Each axis is Gray coded, and their bits alternate."""

    narrow: bool = False  # the quadrature axis has one bit fewer, as in BPSK and 8-QAM

    @property
    def bits_per_symbol(self) -> int:
        return 2 * self.bits_per_axis - self.narrow

    @property
    def grid_scale(self) -> float:
        return math.sqrt((self.levels**2 + (self.levels >> self.narrow) ** 2 - 2) / 3) / self.levels

    @property
    def corner(self) -> float:
        return ((self.levels >> self.narrow) - 1) / self.levels

    @property
    def quadrature_amplitudes(self) -> Reals:
        count = self.levels >> self.narrow
        return (2 * np.arange(count) + 1 - count) / (self.levels * self.grid_scale)

    @property
    def points(self) -> Samples:
        return (self.amplitudes[:, None] + 1j * self.quadrature_amplitudes).ravel()

    @cached_property
    def cell_labels(self) -> Integers:
        on_grid = self.amplitudes * self.grid_scale
        re, im = (
            folded_bits(part, self.bits_per_axis) for part in np.meshgrid(on_grid, on_grid, indexing="ij")
        )
        return packed([bit for pair in zip(re, im, strict=True) for bit in pair][: self.bits_per_symbol])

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
        sigma, errors = math.sqrt(10 ** (-snr_db / 10) / 2), 0.0
        for axis in (self.amplitudes, self.quadrature_amplitudes):
            probability = cell_probabilities(axis, self.least_distance / 2, sigma)
            errors += (probability * self.bit_distances[: len(axis), : len(axis)]).sum() / len(axis)
        return float(errors / self.bits_per_symbol)


def folded_bits(part: Reals, count: int) -> list[Integers]:
    """Gives the Gray code of a level on the grid: its sign, and then its side of each fold in turn."""
    bits = []
    for fold in range(1, count + 1):
        bits.append((part < 0).astype(np.int64))
        part = 2.0**-fold - np.abs(part)
    return bits


def packed(bits: Sequence[Integers]) -> Integers:
    """Joins bits into a label. The first is the top one."""
    return np.sum([bit << place for place, bit in enumerate(reversed(bits))], axis=0)


def cell_probabilities(axis: Reals, half_cell: float, sigma: float) -> Reals:
    """Gives the probability that noise takes each level of an axis into each level's cell."""
    distance = np.abs(axis[:, None] - axis)
    beyond = ndtr(-(distance + half_cell) / sigma)
    beyond[:, [0, -1]] = 0  # the outer cells have no far edge
    return np.asarray(ndtr(-(distance - half_cell) / sigma) - beyond)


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
