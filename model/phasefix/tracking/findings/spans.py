"""Stretches of flagged blocks, gathered in bounded memory."""

from dataclasses import dataclass

import numpy as np

from phasefix.base.signal_math import Integers

BLOCK_SYMBOLS = 64
MOST_SPANS = 16


@dataclass
class Span:
    start: int
    stop: int
    blocks: int  # that are flagged

    def overlap(self, start: int, stop: int) -> int:
        return max(min(self.stop, stop) - max(self.start, start), 0)


class Spans:
    """Joins flagged blocks that are at most `gap` symbols apart. It keeps the spans that have the most."""

    def __init__(self, gap: int) -> None:
        self._gap = gap
        self._spans: list[Span] = []

    def add(self, starts: Integers) -> None:
        """Takes the first symbol of each further flagged block."""
        if not len(starts):
            return
        for part in np.split(starts, np.flatnonzero(np.diff(starts) > BLOCK_SYMBOLS + self._gap) + 1):
            if not self._spans or part[0] > self._spans[-1].stop + self._gap:
                self._spans.append(Span(int(part[0]), 0, 0))
            self._spans[-1].stop = int(part[-1]) + BLOCK_SYMBOLS
            self._spans[-1].blocks += len(part)
        *closed, growing = self._spans
        longest = sorted(closed, key=lambda span: -span.blocks)[: MOST_SPANS - 1]
        self._spans = [*sorted(longest, key=lambda span: span.start), growing]

    def of_at_least(self, blocks: int) -> list[Span]:
        return [span for span in self._spans if span.blocks >= blocks]
