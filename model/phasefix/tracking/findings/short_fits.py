"""Least-squares fits of the paths' gains to a few known symbols at a time, which need no tracker."""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phasefix.base.signal_math import Integers, Reals, Samples
from phasefix.tracking.findings.subject import Subject

SYMBOLS_PER_GAIN, FEWEST_SYMBOLS = 3, 8  # in one fit


class KnownRows(NamedTuple):
    """Holds a row for each symbol of a stretch that is known in every stream."""

    symbols: Integers  # their indices
    sources: Samples  # all that reaches `rx`
    rx: Samples

    @classmethod
    def of(cls, subject: Subject, start: int, stop: int) -> Self:
        reference = subject.reference(start, stop)
        known = np.flatnonzero(reference.all(axis=1))
        sources = np.hstack([reference, *subject.interferers(start, stop)])
        return cls(start + known, sources[known], subject.read("rx", start, stop)[known])

    @property
    def fit_rows(self) -> int:
        """Counts the fewest rows that give a sound fit."""
        return max(FEWEST_SYMBOLS, SYMBOLS_PER_GAIN * self.sources.shape[1])

    def fits(self, rows: int) -> tuple[Samples, Reals]:
        """Fits every run of so many rows. It gives the gains, and the energy that each fit leaves."""
        sources, rx = (sliding_window_view(x, rows, axis=0).mT for x in (self.sources, self.rx))
        gains = np.linalg.pinv(sources, rcond=1e-6) @ rx
        return gains, np.sum(np.abs(rx - sources @ gains) ** 2, axis=(1, 2))
