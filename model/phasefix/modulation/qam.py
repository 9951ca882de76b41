"""Rectangular Gray-coded QAM."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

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

    def level_index(self, amplitude: Reals) -> Integers:
        index = np.floor((amplitude * self.grid_scale + 1) * self.levels / 2)
        return np.clip(index, 0, self.levels - 1).astype(np.int64)

    def nearest(self, samples: Samples) -> Samples:
        re, im = (self.amplitudes[self.level_index(part)] for part in (samples.real, samples.imag))
        return re + 1j * np.clip(im, *self.quadrature_amplitudes[[0, -1]])

    @property
    def bit_distances(self) -> Integers:
        """Gives a matrix whose `[i, j]` counts the bits in which the Gray labels of levels i and j differ."""
        gray = np.arange(self.levels) ^ (np.arange(self.levels) >> 1)
        return np.bitwise_count(gray[:, None] ^ gray).astype(np.int64)

    def wrong_bits(self, sent: Samples, decided: Samples) -> Integers:
        re, im = (
            self.bit_distances[self.level_index(part(sent)), self.level_index(part(decided))]
            for part in (np.real, np.imag)
        )
        return re + im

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
