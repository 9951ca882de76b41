"""What the rest of phasefix needs to know about any constellation."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from phasefix.base.signal_math import Integers, Samples


class Constellation(ABC):
    """Describes a set of labelled points of unit mean power.

    A new one gives `points` and `awgn_ber`. The other members work for any shape by searching all the
    points, so a large constellation should replace them with closed forms.
    """

    @property
    @abstractmethod
    def points(self) -> Samples:
        """Gives every point. Unless `labels` is replaced, a point's index is its bit label."""

    @abstractmethod
    def awgn_ber(self, snr_db: float) -> float:
        """Gives the BER in white noise alone at this Es/N0, for a receiver that knows the phase."""

    @property
    def bits_per_symbol(self) -> int:
        return len(self.points).bit_length() - 1

    @property
    def least_distance(self) -> float:
        """Gives the distance between the nearest two points."""
        distances = np.abs(self.points[:, None] - self.points)
        return float(distances[distances > 0].min())

    @property
    def peak(self) -> float:
        """Gives the largest magnitude of any point's real or imaginary part."""
        return float(np.abs(self.points.view(float)).max())

    @property
    def grid_scale(self) -> float:
        """Gives the factor that puts symbols *on the grid*, where a core works: cells fill -1 to 1."""
        return 1 / (self.peak + self.least_distance / 2)

    def nearest(self, samples: Samples) -> Samples:
        """Gives the point that is nearest to each sample."""
        return self.points[self._nearest_index(samples)]

    def labels(self, samples: Samples) -> Integers:
        """Gives the bit label of the point that is nearest to each sample."""
        return self._nearest_index(samples).astype(np.int64)

    def wrong_bits(self, sent: Samples, decided: Samples) -> Integers:
        """Counts, for each symbol, the bits in which the labels of the two nearest points differ."""
        return np.bitwise_count(self.labels(sent) ^ self.labels(decided)).astype(np.int64)

    def awgn_snr_db(self, ber: float) -> float:
        """Gives the Es/N0 at which `awgn_ber` is `ber`."""
        return _awgn_snr_db(self, ber)

    def _nearest_index(self, samples: Samples) -> NDArray[np.intp]:
        return np.abs(samples[..., None] - self.points).argmin(axis=-1)


@lru_cache(64)  # the optimiser asks for each design that it costs
def _awgn_snr_db(constellation: Constellation, ber: float) -> float:
    return float(brentq(lambda snr_db: constellation.awgn_ber(snr_db) - ber, -30, 90))
