"""Where in a long capture the node is sending, found a chunk at a time."""

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Reals
from phasefix.captures.recording import CHUNK_SAMPLES, Rows


class Activity:
    """Finds the windows of `length` samples that have `share` or more of the highest energy.

    A window goes by its start. Only those in `starts` count; by default, all.
    """

    def __init__(self, own: Rows, length: int, share: float, starts: range | None = None) -> None:
        self._own, self._length, self._starts = own, length, starts or range(len(own) - length + 1)
        firsts = range(0, len(own), CHUNK_SAMPLES)
        self._peak = max(float(np.abs(own[first : first + CHUNK_SAMPLES]).max()) for first in firsts) or 1
        self._chunks = [
            self._starts[at : at + CHUNK_SAMPLES] for at in range(0, len(self._starts), CHUNK_SAMPLES)
        ]
        self._threshold = share * max(self._energies(chunk).max() for chunk in self._chunks)
        self._counts = np.cumsum([len(self.among(chunk)) for chunk in self._chunks])

    def __len__(self) -> int:
        return int(self._counts[-1])

    def __getitem__(self, index: int) -> int:
        chunk = int(np.searchsorted(self._counts, index, side="right"))
        return int(self.among(self._chunks[chunk])[index - self._counts[chunk]])

    def among(self, starts: range) -> NDArray[np.intp]:
        starts = range(max(starts.start, self._starts.start), min(starts.stop, self._starts.stop))
        if not starts:
            return np.zeros(0, np.intp)
        return starts.start + np.flatnonzero(self._energies(starts) >= self._threshold)

    def _energies(self, starts: range) -> Reals:
        """Gives each window's energy in units of the peak sample's, so that any scale will do."""
        magnitude = np.abs(self._own[starts.start : starts.stop + self._length - 1][:, 0]) / self._peak
        energy = np.cumsum(np.r_[0, magnitude**2])
        return energy[self._length :] - energy[: -self._length]
