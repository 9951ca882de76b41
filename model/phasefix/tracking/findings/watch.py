"""The little that is noted while a capture is tracked, so that it can be examined afterwards."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phasefix.base.signal_math import Samples
from phasefix.receiver.stream import Fields
from phasefix.tracking.findings.spans import BLOCK_SYMBOLS, Span, Spans
from phasefix.tracking.findings.subject import Subject

LOST_ERROR = 0.5  # of the symbols' power; a turn of 41 degrees gives as much
SAME_POWER = 2  # beyond this ratio, a wrong scale or a fade is the cause of any slip


class SlipRule(NamedTuple):
    quarters: float  # how far a block may be from a whole number of quarter turns
    coherence: float  # the least share of its power that a turned copy of the symbols must explain
    blocks: int  # the fewest in a slip


# Noise can turn a single pilot, and a bad MIMO channel can turn a stream as it breaks down.
SLIP_RULES = {  # by whether the link is MIMO, and whether the capture has `sent`
    (False, True): SlipRule(1 / 2, 0.6, 1),
    (False, False): SlipRule(1 / 3, 0.6, 3),
    (True, True): SlipRule(1 / 6, 0.9, 2),
    (True, False): SlipRule(1 / 6, 0.9, 3),
}


@dataclass
class Excerpt:
    """Holds the results of one stretch, in pieces of `[symbol, stream]`."""

    symbols: range
    soft: list[Samples] = field(default_factory=list)
    decided: list[Samples] = field(default_factory=list)


class Watch:
    """Notes where the results are far from the symbols, or are turned, and keeps two excerpts."""

    def __init__(self, subject: Subject) -> None:
        self.subject, self._done = subject, 0
        gap = 2 * max(BLOCK_SYMBOLS, 0 if subject.has_sent else subject.link.pilot_spacing)
        self._lost = Spans(2 * gap)
        self._turned: dict[int, Spans] = defaultdict(lambda: Spans(gap))
        self._slip = SLIP_RULES[subject.is_mimo, subject.has_sent]
        self.first_locked: int | None = None
        windows = dict.fromkeys(subject.steady_window(near) for near in (len(subject), len(subject) // 2))
        self.excerpts = [Excerpt(window) for window in windows]

    def add(self, fields: Fields) -> None:
        start, count = self._done, len(fields["soft"])
        if not count:
            return
        self._done += count
        soft, decided = fields["soft"].reshape(count, -1), fields["symbols"].reshape(count, -1)
        for excerpt in self.excerpts:
            rows = slice(max(excerpt.symbols.start - start, 0), max(excerpt.symbols.stop - start, 0))
            if len(soft[rows]):
                excerpt.soft.append(soft[rows].copy())
                excerpt.decided.append(decided[rows].copy())
        if self.first_locked is None and "locked" in fields and fields["locked"].any():
            self.first_locked = start + int(fields["locked"].argmax())
        if self.subject.has_reference:
            self._compare(start, soft[: count - count % BLOCK_SYMBOLS])

    def lost(self) -> list[Span]:
        """Lists the stretches after the preamble in which a stream has little to do with its symbols."""
        spans = self._lost.of_at_least(1 if self.subject.has_sent else 2)
        return [span for span in spans if span.stop > self.subject.preamble + BLOCK_SYMBOLS]

    def turned(self) -> list[tuple[int, Span]]:
        """Lists the stretches in which a stream is turned, each with its number of quarter turns."""
        fewest = self._slip.blocks
        return [(n, span) for n, spans in self._turned.items() for span in spans.of_at_least(fewest)]

    def _compare(self, start: int, soft: Samples) -> None:
        shape = -1, BLOCK_SYMBOLS, soft.shape[1]
        truth, soft = self.subject.reference(start, start + len(soft)).reshape(shape), soft.reshape(shape)
        counts = BLOCK_SYMBOLS
        if not self.subject.has_sent:
            soft, counts = soft * (is_known := truth != 0), is_known.sum(axis=1)
        match = np.vecdot(truth.mT, soft.mT)
        wanted, got = (np.vecdot(x.mT, x.mT).real for x in (truth, soft))
        is_lost = wanted + got - 2 * match.real > LOST_ERROR * np.maximum(wanted, counts)
        if not is_lost.any():
            return
        starts = start + BLOCK_SYMBOLS * np.arange(len(match))
        self._lost.add(starts[is_lost.any(axis=1)])
        quarters = np.round(turned_by := np.angle(match) / (np.pi / 2))
        is_turned = is_lost & (np.abs(turned_by - quarters) < self._slip.quarters)
        is_turned &= np.abs(match) ** 2 > self._slip.coherence * wanted * got
        is_turned &= (got > wanted / SAME_POWER) & (got < wanted * SAME_POWER)
        for n in (1, 2, 3):
            self._turned[n].add(starts[(is_turned & (quarters % 4 == n)).any(axis=1)])
