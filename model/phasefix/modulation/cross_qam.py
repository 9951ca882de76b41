"""Cross QAM, which has an odd number of bits: a square with its corners taken away.

On the grid it has the spacing of the next larger square QAM, and its cells fill -3/4 to 3/4. Each quadrant
is eight square blocks, a quarter wide. Three bits name the block, and the rest are Gray coded within it:

    100 101
    001 011 111
    000 010 110

Only neighbours across the foot of the top row differ in two bits. The others differ in one.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from phasefix.base.signal_math import Integers, Samples
from phasefix.modulation.qam import GridQam, cell_probabilities, folded_bits, packed

EDGE, CORNER = 0.75, 0.5  # on the grid: where the arms end, and where the missing corners begin
BLOCK_LABELS = np.array([[0b000, 0b001, 0b100], [0b010, 0b011, 0b101], [0b110, 0b111, 0b111]])  # [re, im]
FIRST_BIT_IN_BLOCK = 3  # of the bits that `folded_bits` gives
_QUADRATURE = np.polynomial.legendre.leggauss(24)


@dataclass(frozen=True)
class CrossQam(GridQam):
    """Describes the cross constellation of `2 * bits_per_axis - 1` bits, from 32-QAM up."""

    @property
    def bits_per_symbol(self) -> int:
        return 2 * self.bits_per_axis - 1

    @property
    def grid_scale(self) -> float:
        return math.sqrt((31 * 2**self.bits_per_symbol / 32 - 1) * 2 / 3) / self.levels

    @property
    def corner(self) -> float:
        return CORNER - 1 / self.levels

    @cached_property
    def points(self) -> Samples:
        re, im = self.amplitudes[self._cells]
        return np.asarray(re + 1j * im)

    @cached_property
    def cell_labels(self) -> Integers:
        on_grid = self.amplitudes * self.grid_scale
        nearest = self._on_cross(on_grid[:, None] + 1j * on_grid)
        re, im = (folded_bits(part, self.bits_per_axis) for part in (nearest.real, nearest.imag))
        block = BLOCK_LABELS[(4 * np.abs(nearest.real)).astype(int), (4 * np.abs(nearest.imag)).astype(int)]
        within = [bit for pair in zip(im, re, strict=True) for bit in pair][2 * FIRST_BIT_IN_BLOCK :]
        return packed([re[0], im[0], block >> 2, block >> 1 & 1, block & 1, *within])

    def nearest(self, samples: Samples) -> Samples:
        return self._on_cross(np.asarray(samples) * self.grid_scale) / self.grid_scale

    def level_bytes(self, words: NDArray[np.uint64]) -> NDArray[np.uint64]:
        pairs = (self._cells[0] | self._cells[1] << 8).astype(np.uint16)
        return pairs.take(np.ascontiguousarray(words).view(np.uint16) & len(pairs) - 1).view(np.uint64)

    def awgn_ber(self, snr_db: float) -> float:
        """Gives the exact BER with known phase, from the probability of each cell of the whole square."""
        sigma, (re, im) = math.sqrt(10 ** (-snr_db / 10) / 2), self._cells
        moves, errors = cell_probabilities(self.amplitudes, self.least_distance / 2, sigma), 0.0
        for bit in range(self.bits_per_symbol):
            ones = self.cell_labels >> bit & 1
            to_one, to_zero = (moves @ cells @ moves.T for cells in (ones, 1 - ones))
            errors += np.where(ones, to_zero, to_one)[re, im].mean()
        return float(errors + 4 * self._diagonal_errors(sigma)) / self.bits_per_symbol

    def _diagonal_errors(self, sigma: float) -> float:
        """Corrects one corner's diagonal cells. `cell_labels` gives each to one arm, which has only half."""
        (re, im), half_cell, errors = self._cells, self.least_distance / 2, 0.0
        sent, inner, (nodes, weights) = self.cell_labels[re, im], 3 * self.levels // 4 - 1, _QUADRATURE
        for cell in range(inner + 1, self.levels):
            low = self.amplitudes[cell] - half_cell
            high = low + 2 * half_cell if cell < self.levels - 1 else math.inf
            width = min(high - low, 8 * sigma)
            beyond = (low + width * (nodes + 1) / 2 - self.amplitudes[:, None]) / sigma
            density = np.exp(-(beyond**2) / 2) / math.sqrt(math.tau) * weights * width / 2 / sigma
            above = ndtr(-beyond) - ndtr((self.amplitudes[:, None] - high) / sigma)
            upright, flat = (
                np.bitwise_count(sent ^ self.cell_labels[at]).astype(int)
                for at in ((inner, cell), (cell, inner))
            )
            errors += np.mean((density @ above.T)[re, im] * (upright - flat))
        return float(errors)

    @cached_property
    def _cells(self) -> Integers:
        """Gives the two levels of each point."""
        size = np.abs(self.amplitudes * self.grid_scale)
        return np.array(
            np.nonzero((np.maximum.outer(size, size) < EDGE) & (np.minimum.outer(size, size) < CORNER))
        )

    def _on_cross(self, samples: Samples) -> Samples:
        """Gives the nearest points, on the grid. The larger part picks the arm, in which both are clipped."""
        is_flat, half_cell = np.abs(samples.real) >= np.abs(samples.imag), 1 / self.levels
        re, im = (
            np.clip(
                (2 * np.floor(np.nan_to_num(x) / (2 * half_cell)) + 1) * half_cell,
                half_cell - edge,
                edge - half_cell,
            )
            for x, edge in (
                (samples.real, np.where(is_flat, EDGE, CORNER)),
                (samples.imag, np.where(is_flat, CORNER, EDGE)),
            )
        )
        return np.asarray(re + 1j * im)
