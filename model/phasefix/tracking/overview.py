"""A run of any length, reduced to the few thousand points that a plot can show."""

import math
from collections import defaultdict

import numpy as np

from phasefix.base.signal_math import Reals, Samples
from phasefix.captures.recording import Recording
from phasefix.designs.design import Design
from phasefix.receiver.link import PreambleLink, SingleCarrierLink
from phasefix.receiver.stream import Fields

MOST_BINS, LEAST_BIN = 1000, 32
MOST_POINTS = 30_000


class Overview:
    """Keeps means over equal bins of time, and evenly spaced samples of the first stream.

    The means are of whichever of these the run gives: `phase` and `cross_phase` in radians, `frequency` in
    turns per symbol, `error_power`, `wrong` symbols, `locked`, `rx_power` and `residual_power`.
    """

    def start(self, design: Design, capture: Recording) -> None:
        """Takes the capture as the tracker gets it."""
        self._capture, self._link, self._done = capture, design.link, 0
        self._restarts = not isinstance(design.link, PreambleLink)  # with each frame
        self.bin_size = max(math.ceil(len(capture) / MOST_BINS), LEAST_BIN)
        bins = math.ceil(len(capture) / self.bin_size)
        self._sums: dict[str, Reals] = defaultdict(lambda: np.zeros((2, bins)))  # of values, and their count
        self._points: dict[str, list[Samples]] = defaultdict(list)
        self._every = math.ceil(len(capture) / MOST_POINTS)
        while math.gcd(self._every, getattr(self._link, "pilot_spacing", 0) or 1) > 1:  # or pilots abound
            self._every += 1

    def add(self, fields: Fields) -> None:
        start, self._done = self._done, fields.get("samples", self._done)
        if self._done == start:
            return
        chunk = self._capture.read(start, self._done)
        rx = chunk["rx"][:: self._capture.samples_per_symbol]
        self._points["before"].append(rx[-start % self._every :: self._every, 0].copy())
        if "soft" in fields:
            self._add_symbols(start, fields, chunk.get("sent"))
        if "locked" in fields:
            self._add("locked", start, fields["locked"].astype(float))
        if "residual" in fields:
            self._add("rx_power", start, _powers(rx))
            self._add("residual_power", start, _powers(fields["residual"]))
        if "cross_phase" in fields and "cross" in chunk:
            self._add("cross_phase", start, fields["cross_phase"])
        if "phase" in fields:
            self._add("phase", start, phase := fields["phase"].reshape(len(rx), -1)[:, 0])
            turns = np.diff(phase, prepend=np.nan) / math.tau
            if self._restarts:
                turns[:: self._link.frame_symbols] = np.nan
            self._add("frequency", start, turns)

    def times(self) -> Reals:
        """Gives the middle of each bin."""
        starts = np.arange(0, len(self._capture), self.bin_size)
        return (starts + np.minimum(starts + self.bin_size, len(self._capture))) / 2

    def means(self) -> dict[str, Reals]:
        return {name: sums / np.where(counts, counts, np.nan) for name, (sums, counts) in self._sums.items()}

    def points(self) -> dict[str, Samples]:
        """Gives samples from `before` the tracker, and from `after` it if it has a slicer."""
        return {name: np.concatenate(parts) for name, parts in self._points.items()}

    def _add_symbols(self, start: int, fields: Fields, sent: Samples | None) -> None:
        soft, decided = fields["soft"], fields["symbols"]
        first_stream = soft[..., 0].ravel() if soft.ndim > 1 else soft
        self._points["after"].append(first_stream[-start % self._every :: self._every].copy())
        if isinstance(self._link, SingleCarrierLink):
            soft, decided = (x.reshape(len(x), -1) for x in (soft, decided))
            errors = _powers(soft - (decided if sent is None else sent))
            if sent is not None:
                is_wrong = np.abs(decided - sent) > self._link.constellation.least_distance / 2
                self._add("wrong", start, is_wrong.mean(axis=1))
        else:  # OFDM symbols, which are spread over the chunk's samples
            rows = np.arange(self._done - start) * len(soft) // (self._done - start)
            errors = _powers(soft - decided)[rows]
        self._add("error_power", start, np.where(errors > 0, errors, np.nan))  # training may be only copied

    def _add(self, name: str, start: int, values: Reals) -> None:
        bins, sums = (
            (start + np.flatnonzero(is_given := ~np.isnan(values))) // self.bin_size,
            self._sums[name],
        )
        sums += [np.bincount(bins, weights, sums.shape[1]) for weights in (values[is_given], None)]


def _powers(samples: Samples) -> Reals:
    return np.mean(np.abs(samples.reshape(len(samples), -1)) ** 2, axis=1)
