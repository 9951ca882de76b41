"""A search of the model for inputs that overflow quantisers, tie comparators and read tables.

A link seldom saturates anything, and plain noise always saturates the same few words. So random
stretches are tried, then variations on those that came nearest to a goal that none has reached.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from phasefix.base.signal_math import Flags, Integers, Reals
from phasefix.datapath.graph import Graph, Node, Op
from phasefix_tb.stimulus.watch import Watch

PIECES = 4  # of a stretch
STRETCH_SYMBOLS = 64
LONG_STRETCH_SYMBOLS = 2048  # time for a delay line to fill, and for a slow recursion to grow
OVERFLOW_WORTH = 8  # in table entries
REPEAT_WORTH = 0.25  # a fault may be rounded away the first time that it is reached
_FAR = np.iinfo(np.int64).max

Stretch = tuple[dict[str, float], Reals]  # settings, and `[input, symbol]`


class _Effort(NamedTuple):
    symbols: int
    lanes: int  # inputs that are tried with each choice of settings
    tries: int  # fresh choices of settings for each stretch that is kept, and as many varied ones


_SHORT, _LONG = _Effort(STRETCH_SYMBOLS, lanes=32, tries=2), _Effort(LONG_STRETCH_SYMBOLS, lanes=4, tries=12)


def edge_case_stretches(
    graph: Graph, usual: Mapping[str, float], count: int, rng: np.random.Generator, long_count: int = 0
) -> list[Stretch]:
    """Picks, from many random stretches, the `count` that reach the most goals between them.

    `usual` holds the usual settings. Then `long_count` long stretches are picked for what is left.
    """
    if not count:
        return []
    short = _Search(Watch(graph), usual, rng, _SHORT)
    stretches = short.best(count)
    # The long ones go first, since only a later reset shows that it clears what they have filled.
    return short.for_what_is_left(_LONG).best(long_count) + stretches if long_count else stretches


class _Search:
    def __init__(
        self, watch: Watch, usual: Mapping[str, float], rng: np.random.Generator, effort: _Effort
    ) -> None:
        self.watch, self.usual, self.rng, self.effort = watch, usual, rng, effort
        self.tried: list[Stretch] = []
        self.overflows: list[Flags] = []  # `[lane, goal]`, for each try
        self.entries: list[Flags] = []
        self.gaps = np.full(6 * len(watch.quantisers) + len(watch.comparators), _FAR)  # the least so far
        self.nearest = np.zeros(self.gaps.shape, int)  # the stretch that gave it
        self.repeats: Integers | int = 0  # for each goal, the picked stretches that reach it

    def for_what_is_left(self, effort: _Effort) -> "_Search":
        search = _Search(self.watch, self.usual, self.rng, effort)
        search.gaps, search.repeats = np.where(self.gaps < 0, self.gaps, _FAR), self.repeats
        return search

    def best(self, count: int) -> list[Stretch]:
        for _ in range(self.effort.tries * count):
            self.attempt(*self.fresh())
        sides = [
            (n.rounded_span[0] < n.declared.min_raw, n.rounded_span[1] > n.declared.max_raw)
            for n in self.watch.quantisers
        ]
        possible = np.array(sides, bool).reshape(-1, 2).T
        for _ in range(self.effort.tries * count):
            overflows, ties = np.split(self.gaps >= 0, [3 * possible.size])
            unfelt, never, never_alone = possible & overflows.reshape(3, *possible.shape)
            if len(parents := self.nearest[np.append([unfelt, unfelt, never_alone & ~never], ties)]):
                self.attempt(*self.varied(self.tried[self.rng.choice(parents)]))
        overflows, entries = np.vstack(self.overflows), np.vstack(self.entries)
        worth = np.repeat([OVERFLOW_WORTH, 1.0], [overflows.shape[1], entries.shape[1]])
        reached = np.hstack([overflows, entries])
        picked = _best_cover(reached, worth * REPEAT_WORTH**self.repeats, count)
        self.repeats = self.repeats + reached[picked].sum(0)
        return [self.tried[index] for index in picked]

    def fresh(self) -> Stretch:
        """Draws a new stretch, whose inputs have a last axis of lanes."""
        settings, ports = (self.watch.graph.named(op).values() for op in (Op.SETTING, Op.INPUT))
        chosen = {n.name: _setting(n, self.usual[n.name], self.rng) for n in settings}
        return chosen, _inputs(ports, self.effort, self.rng)

    def varied(self, parent: Stretch) -> Stretch:
        """Varies a stretch.

        A few settings are new, and in each lane some ports are new, or nudged, for some of the time.
        """
        (settings, inputs), rng = self.fresh(), self.rng
        kept = {name: value for name, value in parent[0].items() if rng.random() > 1 / len(settings)}
        length, lanes, _ = self.effort
        start, stop = np.sort(rng.integers(-length // PIECES, length + length // PIECES, (2, lanes)), 0)
        symbols = np.arange(length)[:, None]
        new = (
            (rng.random((len(inputs), 1, lanes)) < rng.random(lanes)) & (start <= symbols) & (symbols <= stop)
        )
        old, ports = parent[1][..., None], self.watch.graph.named(Op.INPUT).values()
        low, high, lsb = np.array([(n.low, n.high, n.declared.lsb) for n in ports]).T[..., None, None]
        nudged = np.clip(old / lsb + rng.integers(-2, 2, inputs.shape, endpoint=True), low, high) * lsb
        return settings | kept, np.where(new, np.where(rng.random(lanes) < 0.25, nudged, inputs), old)

    def attempt(self, settings: dict[str, float], inputs: Reals) -> None:
        watch, lanes = self.watch, self.effort.lanes
        # The bench offers the last symbol again, and resets the core while it works on it. Any overflow
        # that outlives the reset shows in a counter, provided that the next stretch opens quietly.
        inputs[:, 0] = 0
        flushed = np.pad(np.hstack([inputs, inputs[:, -1:]]), [(0, 0), (0, watch.graph.look_ahead), (0, 0)])
        seen = watch.run(settings, flushed)
        room, felt = watch.room(seen, flushed.shape[1:]), watch.felt(seen)
        overflows, ties = _overflow_gaps(watch, room[:, :, :-1], felt), _tie_gaps(watch, seen, felt, lanes)
        cut_short, gaps = (room[:, :, -1] < 0).any(0), np.vstack([overflows.reshape(-1, lanes), ties])
        self.overflows.append(np.vstack([(overflows[[0, 2]] < 0).reshape(-1, lanes), ties < 0, cut_short]).T)
        self.entries.append(_entries_read(watch, seen, felt, lanes))
        self.nearest = np.where(gaps.min(-1) <= self.gaps, len(self.tried) + gaps.argmin(-1), self.nearest)
        self.gaps = np.minimum(self.gaps, gaps.min(-1))
        self.tried += [(settings, lane) for lane in np.moveaxis(inputs, 2, 0)]


def _best_cover(reached: Flags, worth: Reals, count: int) -> list[int]:
    """Picks stretches greedily from `[stretch, goal]`.

    Scores only fall, so an old one is a bound and few need renewing.
    """
    bounds, picked = np.full(len(reached), np.inf), list[int]()
    while len(picked) < count:
        best = int(bounds.argmax())
        bounds[best] = worth[reached[best]].sum()
        if bounds.argmax() == best:
            picked.append(best)
            bounds[best], worth = -1, np.where(reached[best], worth * REPEAT_WORTH, worth)
    return picked


def _overflow_gaps(watch: Watch, room: Integers, felt: Mapping[Node, Flags]) -> Integers:
    """Gives how far each lane stays from three goals, as `[3, side, quantiser, lane]`.

    A gap is negative if the lane reaches that goal. The goals are an overflow that is felt, any overflow, and
    one in a symbol with no other for the same counter.
    """
    gaps = np.array(3 * [room.min(2)])
    for row, node in enumerate(watch.quantisers):
        if felt[node].ndim:
            gaps[0, :, row] = np.where(felt[node][:-1], room[:, row], _FAR).min(1)
    for rows in watch.counted.values():
        flags = room[:, rows] < 0
        gaps[2][:, rows] = np.where(flags, flags.sum((0, 1), np.int16) - 2, len(rows)).min(2)
    return gaps


def _tie_gaps(
    watch: Watch, seen: Mapping[Node, Integers], felt: Mapping[Node, Flags], lanes: int
) -> Integers:
    """Gives gaps as `[comparator, lane]`, which are negative where two sides are equal and that is felt."""
    gaps = np.empty((len(watch.comparators), lanes), np.int64)
    for row, node in enumerate(watch.comparators):
        left, right = (seen[arg] << shift for arg, shift in zip(node.args, node.alignment, strict=True))
        gaps[row] = np.where(felt[node], abs(left - right) - 1, _FAR)[:-1].min(0)
    return gaps


def _entries_read(
    watch: Watch, seen: Mapping[Node, Integers], felt: Mapping[Node, Flags], lanes: int
) -> Flags:
    """Flags the table entries that are read, as `[lane, entry]`. Tables that share an address count once."""
    tables = [np.zeros((lanes, 0), bool)]
    for address, node in {node.args[0]: node for node in watch.lookups}.items():
        size = len(node.table)
        read = np.zeros((lanes, size + 1), bool)
        read[np.arange(lanes), np.where(felt[node], seen[address] % size, size)] = True
        tables.append(read[:, :size])
    return np.hstack(tables)


def _setting(node: Node, usual: float, rng: np.random.Generator) -> float:
    anywhere = rng.integers(node.low, node.high, endpoint=True)
    raws = node.low, node.high, anywhere, anywhere, round(node.high ** rng.random())
    return float(rng.choice([usual, *(raw * node.declared.lsb for raw in raws)]))


def _inputs(ports: Iterable[Node], effort: _Effort, rng: np.random.Generator) -> Reals:
    """Draws random inputs as `[input, symbol, lane]`.

    They come in pieces, since some words overflow only when a loud piece follows a quiet one.
    """
    symbols, lanes, _ = effort
    styles, each = (PIECES, 1, lanes), (PIECES, symbols // PIECES, lanes)
    depth, extreme = rng.random(styles) ** 2, rng.random(styles) < 0.25
    levels: dict[str, Reals] = {}  # both parts of a complex port have the same
    rows = []
    for node in ports:
        if (node.low, node.high) == (0, 1):
            raws = 1.0 * (rng.random(each) < rng.choice([0, 0, 0.05, 0.5, 1], styles))
        else:
            octaves = depth * rng.choice([0, 0, 2, 4, 8, 32], styles)
            level = levels.setdefault(node.name.removesuffix("_re").removesuffix("_im"), 2.0**-octaves)
            share = rng.random(each)
            share = np.where(rng.random(styles) < 0.15, share[:, :1], share)  # held
            raws = np.round(
                level * (node.low + np.where(extreme, share.round(), share) * (node.high - node.low))
            )
        rows.append(raws.reshape(symbols, lanes) * node.declared.lsb)
    return np.array(rows)
