"""What the captures of one continuous stream share: each symbol's order, and scoring late results."""

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Integers, Reals, Samples
from phasefix.captures.recording import Arrays
from phasefix.modulation.adaptive import decidable_orders
from phasefix.modulation.catalogue import qam_of_bits
from phasefix.receiver.capture_checks import check_symbols
from phasefix.receiver.link import BerLink
from phasefix.receiver.stream import Fields, Score


def symbol_bits(link: BerLink, chunk: Arrays) -> Integers:
    """Gives the bits of each symbol of a chunk that `check_chunk` has passed."""
    if "order" in chunk:
        return np.log2(chunk["order"][:, 0].real).astype(np.int64)
    return np.full(len(chunk.get("known", chunk.get("sent", chunk["rx"]))), link.qam.bits_per_symbol)


def check_chunk(link: BerLink, chunk: Arrays, known: Samples, start: int, place: str) -> None:
    """Refuses orders that the core cannot decide, and symbols that do not suit their order."""
    if "order" not in chunk:
        check_symbols(link, chunk.get("sent"), known, start, place)
        return
    order, decided = chunk["order"][:, 0], [2**qam.bits_per_symbol for qam in decidable_orders(link.qam)]
    if (strange := ~np.isin(order, decided)).any():
        raise PhasefixError(
            f"`order` is {order[strange][0].real:g} {place} {start + strange.argmax()}. It counts a "
            f"constellation's points, and this design decides {', '.join(map(str, decided))}. For a higher "
            "order, raise link.modulation."
        )
    for points in np.unique(order.real):
        there = link.model_copy(update={"modulation": f"qam{points:g}"})
        check_symbols(there, chunk.get("sent"), known, start, place, among=chunk["order"] == points)


class LateScore:
    """Scores a core that answers late. It keeps each chunk's symbols until their results have come.

    Arrays of symbols are `[symbol, stream]`.
    """

    def __init__(self, link: BerLink) -> None:
        self._link, self._score, self._done = link, Score(link.constellation), 0
        self._awaited: Arrays = {}
        self._bits: Integers = np.zeros(0, np.int64)

    def expect(self, chunk: Arrays, known: Samples) -> None:
        fresh = {"known": known} | {name: chunk[name] for name in chunk.keys() & {"sent"}}
        self._awaited = {name: np.r_[self._awaited.get(name, x[:0]), x] for name, x in fresh.items()}
        self._bits = np.r_[self._bits, symbol_bits(self._link, chunk)]

    def known(self, count: int) -> Samples:
        """Gives the next `count` rows of `known`."""
        return self._awaited["known"][:count]

    def scales(self, count: int) -> Reals | float:
        """Gives the scale of the grid that each of the next `count` results is on."""
        bits, own = self._bits[:count], self._link.qam
        if (bits == own.bits_per_symbol).all():
            return own.grid_scale
        by_bits = np.array([qam_of_bits(max(n, 2)).grid_scale for n in range(own.bits_per_symbol + 1)])
        return np.where(np.isnan(self.known(count)), by_bits[bits, None], own.grid_scale)

    def labels(self, words: Reals) -> Integers:
        """Moves each of the next labels down from the top of its word."""
        spare_bits = self._link.qam.bits_per_symbol - self._bits[: len(words), None]
        return words.astype(np.int64) >> spare_bits

    def add(self, soft: Samples, decided: Samples) -> Fields:
        """Takes the next results at unit power, and gives the figures so far."""
        count, figures = len(soft), Fields()
        bits, self._bits = np.split(self._bits, [count])
        truth = {name: x[:count] for name, x in self._awaited.items()}
        self._awaited = {name: x[count:] for name, x in self._awaited.items()}
        orders = np.flatnonzero(np.bincount(bits))
        for order in orders:
            rows = bits == order if len(orders) > 1 else slice(None)
            self._score.constellation = qam_of_bits(int(order))
            sent = truth["sent"][rows] if "sent" in truth else None
            figures |= self._score.add(soft[rows], decided[rows], truth["known"][rows], sent)
        self._done += count
        return figures | {"samples": self._done}
