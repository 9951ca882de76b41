"""How `rx` lines up with the symbols, found without the tracker.

It compares *steps*: the change of phase from one known symbol to the next. A step does not depend on the
carrier's phase or on the gain, and a frequency offset turns every step alike. Summed over the antennas,
steps hardly depend on a MIMO channel either.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from phasefix.base.signal_math import Integers, Samples
from phasefix.captures.recording import CHUNK_SAMPLES
from phasefix.tracking.findings.subject import WINDOW_SYMBOLS, Subject

MOST_LAG, MOST_PILOT_LAG = 30_000, 2000
SIGNIFICANT = 30  # the power of a correlation, over that which chance gives
TIE = 0.9  # of the highest correlation
WINDOW_STEPS, MOST_WINDOW_SYMBOLS = 128, 1 << 16
FAINT, FAINT_SYMBOLS = 0.1, 32  # a block of so many samples with this share of the usual power is no signal
RISE, FALL, LEAST_FALL = 15, 30, 4  # log-likelihood ratios at which a match is taken to begin and to end
MOST_PIECES = 24


@dataclass(frozen=True)
class Alignment:
    lag: int = 0  # symbols by which `rx` is late
    conjugate: bool = False
    match: complex = 0  # the mean agreement of the steps, whose magnitude is at most 1

    def is_like(self, other: "Alignment") -> bool:
        return (self.lag, self.conjugate) == (other.lag, other.conjugate)


class Piece(NamedTuple):
    """Holds a stretch of the symbols, and how `rx` lines up with it. None means that it does not."""

    start: int
    stop: int
    alignment: Alignment | None


class Aligner:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self.spacing = 1 if subject.has_sent else _pilot_spacing(subject)
        self.window = min(max(WINDOW_SYMBOLS, WINDOW_STEPS * self.spacing), MOST_WINDOW_SYMBOLS)

    def pieces(self, start: int, stop: int, before: Alignment) -> list[Piece]:
        """Cuts a stretch into pieces of one alignment each. It leaves out the end of one that has many."""
        done: list[Piece] = []
        waiting = [Piece(start, stop, None)]
        while waiting and len(done) < MOST_PIECES:
            piece = waiting.pop()
            if piece.alignment is None and (found := self._first_match(piece.start, piece.stop, before)):
                parts = Piece(found.stop, piece.stop, None), found, Piece(piece.start, found.start, None)
                waiting += [part for part in parts if part.stop > part.start]
            else:
                done.append(piece)
                before = piece.alignment or before
        return done

    def repeats_after(self, lag: int, start: int) -> bool:
        """Says whether the symbols from `start` look the same this much later, so that the lag is hidden."""
        here, there = (self._wanted(x, x + self.window) for x in (start, start + lag))
        both = np.count_nonzero(here * there)
        return bool(both > np.count_nonzero(here) / 4 and np.vdot(here, there).real > TIE * both)

    def _first_match(self, start: int, stop: int, before: Alignment) -> Piece | None:
        """Searches at ever longer intervals, and then follows what it finds from `start`."""
        offset = 0
        while start + offset < stop:
            first = start + offset
            if (found := self._search(first, min(first + self.window, stop), before)) and (
                piece := self._follow(start, stop, found)
            ):
                return piece
            offset = 2 * offset or self.window
        return self._follow(start, stop, before) if before.match else None

    def _search(self, start: int, stop: int, before: Alignment) -> Alignment | None:
        wanted = self._wanted(start, stop)
        if np.count_nonzero(wanted) < SIGNIFICANT:
            return None
        reaches = (MOST_LAG,) if self._subject.has_sent else (self.spacing // 2, MOST_PILOT_LAG)
        for reach in reaches:
            if found := self._best(wanted, start, before, min(reach, len(self._subject))):
                is_hidden = found.lag != before.lag and self.repeats_after(found.lag - before.lag, start)
                return replace(found, lag=before.lag) if is_hidden else found
        return None

    def _best(self, wanted: Samples, start: int, before: Alignment, reach: int) -> Alignment | None:
        """Finds the best alignment within `reach` of the one before. Of equals it takes the nearest."""
        heard = self._heard(start + before.lag - reach, start + before.lag + len(wanted) + reach)
        size = fft.next_fast_len(len(heard))
        spectra = fft.fft(heard, size) * fft.fft([wanted, wanted.conj()], size).conj()
        sums = fft.ifft(spectra)[:, : 2 * reach + 1]
        heights = np.abs(sums)
        if heights.max() ** 2 < SIGNIFICANT * np.count_nonzero(wanted):
            return None
        is_best = heights >= TIE * heights.max()
        row = int(before.conjugate) if is_best[int(before.conjugate)].any() else int(not before.conjugate)
        if self._subject.is_radio:  # its samples may fall between two symbols
            is_best[row, reach] |= heights[row, reach] > heights.max() / 2
        column = min(np.flatnonzero(is_best[row]), key=lambda x: abs(x - reach))
        steps = heard[column : column + len(wanted)] * (wanted if row else wanted.conj())
        return Alignment(before.lag + int(column) - reach, bool(row), _match(steps[wanted != 0]))

    def _follow(self, start: int, stop: int, alignment: Alignment) -> Piece | None:
        """Finds the first stretch that has an alignment, by a cumulative log-likelihood ratio."""
        strength = abs(alignment.match)
        # Pilots are scarce, and a close match seldom strays, so less evidence has to end one of those.
        fall = FALL if self.spacing == 1 else FALL * (1 - strength) + LEAST_FALL
        total, lowest, highest = 0.0, 0.0, 0.0
        first, last, has_begun = start, start, False
        for symbols, steps in self._agreements(start, stop, alignment):
            ratios = 2 * (steps * np.conj(alignment.match)).real - strength**2
            if self.spacing > 1:  # two pilots in silence end even a poor match
                ratios[steps == 0] = -fall / 1.5
            sums = total + np.cumsum(ratios)
            total = sums[-1]
            if not has_begun:
                risen = sums - np.minimum(np.minimum.accumulate(sums), lowest) > RISE
                end = int(risen.argmax()) if (has_begun := bool(risen.any())) else len(sums) - 1
                if sums[low := sums[: end + 1].argmin()] < lowest:
                    lowest, first = sums[low], int(symbols[low])
                if not has_begun:
                    continue
                highest, symbols, sums = -np.inf, symbols[end:], sums[end:]
            fallen = np.maximum(np.maximum.accumulate(sums), highest) - sums > fall
            end = int(fallen.argmax()) if fallen.any() else len(sums) - 1
            if sums[high := sums[: end + 1].argmax()] > highest:
                highest, last = sums[high], int(symbols[high]) + 1
            if fallen.any():
                return Piece(first, last, alignment)
        return Piece(first, stop, alignment) if has_begun else None

    def _agreements(self, start: int, stop: int, alignment: Alignment) -> Iterator[tuple[Integers, Samples]]:
        """Yields the known symbols' indices, and the step of `rx` over that of the symbols at each."""
        for first in range(start, stop, CHUNK_SAMPLES):
            last = min(first + CHUNK_SAMPLES, stop)
            wanted, heard = (
                self._wanted(first, last),
                self._heard(first + alignment.lag, last + alignment.lag),
            )
            if len(known := np.flatnonzero(wanted)):
                yield first + known, (heard * (wanted if alignment.conjugate else wanted.conj()))[known]

    def _wanted(self, start: int, stop: int) -> Samples:
        return self._steps(self._subject.reference(start - self.spacing, stop))

    def _heard(self, start: int, stop: int) -> Samples:
        rx = self._subject.read("rx", start - self.spacing, stop)
        starts = np.arange(0, len(rx), FAINT_SYMBOLS)
        counts = np.diff(starts, append=len(rx))
        powers = np.add.reduceat(np.mean(np.abs(rx) ** 2, axis=1), starts) / counts
        return self._steps(rx * np.repeat(powers > FAINT * self._subject.usual_power, counts)[:, None])

    def _steps(self, samples: Samples) -> Samples:
        steps = np.sum(samples[self.spacing :] * samples[: -self.spacing].conj(), axis=1)
        sizes = np.abs(steps)
        return np.divide(steps, sizes, out=np.zeros_like(steps), where=sizes > 1e-9 * sizes.max(initial=0))


def _match(steps: Samples) -> complex:
    """Gives the mean of the steps where they agree, which may be in only a part of the window."""
    mean = steps.mean()
    sums = np.r_[0, np.cumsum((steps * np.conj(mean)).real - abs(mean) ** 2 / 2)]
    last = int((sums - np.minimum.accumulate(sums)).argmax())
    return complex(steps[sums[: last + 1].argmin() : last].mean())


def _pilot_spacing(subject: Subject) -> int:
    """Gives the commonest distance between known symbols, leaving out those that are neighbours."""
    gaps = np.diff(np.flatnonzero(subject.reference(0, min(len(subject), CHUNK_SAMPLES)).any(axis=1)))
    return int(np.bincount(gaps[gaps > 1]).argmax()) if (gaps > 1).any() else 1
