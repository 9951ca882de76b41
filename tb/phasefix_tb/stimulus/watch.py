"""What happens inside the model on a given input: overflows, phase wraps and table look-ups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from phasefix.base.signal_math import Flags, Integers, Reals
from phasefix.datapath.format import Format, exact_value
from phasefix.datapath.graph import MAX_NODE_BITS, Graph, Node, Op
from phasefix.engines.lanes import Lanes
from phasefix_rtl.buses.layout import Interface
from phasefix_rtl.scheduling.timing import is_sign_test, threshold_bit
from phasefix_tb.exchange.vectors import Beat, retunings

CHUNK_SYMBOLS = 1024  # watched at a time, as each has a word for every quantiser


@dataclass(frozen=True)
class History:
    """Holds what happened in one stretch, by symbol."""

    overflowed: dict[str, Flags]  # for each quantiser that has a saturation counter
    by_quantiser: Flags  # for each of `Watch.quantisers`, of which several may share a counter
    stored: dict[Node, Integers]  # what each state was given


class Watch:
    """Watches the inside of the model.

    Its methods take the stored integers of `nodes`, as `[symbol, lane]` by node.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph, used = graph, graph.needed(graph.outputs.values())
        self.quantisers = [
            n for n in used if n.op is Op.QUANTISE and n.can_overflow and n.quantiser not in graph.modular
        ]
        self.limits = [_fitting(node.declared, node.args[0].frac_bits) for node in self.quantisers]
        self.lookups = [node for node in used if node.op is Op.LOOKUP]
        self.comparators = [
            n for n in used if n.op is Op.LESS and not is_sign_test(n) and threshold_bit(n) is None
        ]
        self.counted: dict[str, list[int]] = {}  # the rows of `quantisers` behind each saturation counter
        for row, node in enumerate(self.quantisers):
            if graph.is_counted(node):
                self.counted.setdefault(node.quantiser, []).append(row)
        self._always_felt = {*graph.outputs.values(), *graph.next_state.values(), *graph.writes.values()}
        reads = [(arg, node, place) for node in reversed(used) for place, arg in enumerate(node.operands())]
        for arg, node, place in reads:
            if node in self._always_felt and not _gate(node, place):
                self._always_felt.add(arg)
        self._gated_reads = [read for read in reads if read[0] not in self._always_felt]
        gates = [gate for _, node, place in self._gated_reads if (gate := _gate(node, place))]
        arguments = [node.args[0] for node in (*self.quantisers, *self.lookups)]
        arguments += [arg for node in self.comparators for arg in node.args]
        self.watched = list(dict.fromkeys([*arguments, *gates, *graph.next_state.values()]))

    def run(self, settings: Mapping[str, float], inputs: Reals) -> dict[Node, Integers]:
        """Runs `[input, symbol, lane]` from reset, and gives the stored integers of each watched node."""
        lanes = Lanes(self.graph, settings, self.watched, inputs.shape[2])
        return dict(zip(self.watched, lanes.run_raw(inputs), strict=True))

    def room(self, seen: Mapping[Node, Integers], shape: tuple[int, ...], first: int = 0) -> Integers:
        """Gives the room to the lower and the upper limit, as `[side, quantiser, symbol, lane]`.

        It is negative at an overflow. `seen` starts `first` symbols after the reset.
        """
        room = np.empty((2, len(self.quantisers), *shape), np.int64)
        for row, (node, (lowest, highest)) in enumerate(zip(self.quantisers, self.limits, strict=True)):
            np.subtract(seen[node.args[0]], lowest, out=room[0, row])
            np.subtract(highest, seen[node.args[0]], out=room[1, row])
            if node.slow:  # it holds its value between steps, and does not overflow again
                room[:, row, np.arange(first, first + shape[0]) % node.slow.period > 0] = 1 << MAX_NODE_BITS
        return room

    def felt(self, seen: Mapping[Node, Integers]) -> dict[Node, Flags]:
        """Flags where a value reaches an output or a state, past selects and products with zero."""
        felt = dict.fromkeys(self._always_felt, np.array(True))
        for node, reader, place in self._gated_reads:
            through = felt[reader]
            if gate := _gate(reader, place):
                through = through & (seen[gate] == 0 if place == 2 else seen[gate] != 0)
            felt[node] = felt[node] | through if node in felt else through
        return felt

    def history(self, beats: Sequence[Beat], zeros: int = 0) -> History:
        """Gives the history of the stretch `beats`, followed by `zeros` beats of zero."""
        graph, interface = self.graph, Interface.of(self.graph)
        settings = {
            n: {f.name: f.read(beats[n].settings) * 2.0**-f.frac_bits for f in interface.settings}
            for n in retunings(beats)
        }
        lanes, words = Lanes(graph, settings[0], self.watched), [beat.input for beat in beats] + [0] * zeros
        flags = np.empty((len(self.quantisers), len(words)), bool)
        stored = {state: np.empty(len(words), np.int64) for state in graph.next_state}
        for start, stop in pairwise(sorted({*range(0, len(words), CHUNK_SYMBOLS), *settings, len(words)})):
            chunk = slice(start, stop)
            if start in settings:
                lanes.retune(settings[start])
            inputs = np.array(
                [[f.read(w) * 2.0**-f.frac_bits for w in words[chunk]] for f in interface.inputs]
            )
            seen = dict(zip(self.watched, lanes.run_raw(inputs[..., None])[..., 0], strict=True))
            flags[:, chunk] = (self.room(seen, inputs.shape[1:], start) < 0).any(0)
            for state, value in graph.next_state.items():
                stored[state][chunk] = seen[value]
        return History(
            {name: np.logical_or.reduce(flags[rows]) for name, rows in self.counted.items()}, flags, stored
        )


def _gate(reader: Node, place: int) -> Node | None:
    """Gives the operand that decides whether the one at `place` matters."""
    if reader.op is Op.MULTIPLY:
        return reader.args[1 - place]
    return reader.args[0] if reader.op is Op.SELECT and place else None


@lru_cache(1024)
def _fitting(fmt: Format, frac_bits: int) -> tuple[int, int]:
    """Gives the extreme stored integers, with `frac_bits`, that are within `fmt` once rounded."""

    def first_to_reach(rounded: int) -> int:
        low, high = -1 << MAX_NODE_BITS, 1 << MAX_NODE_BITS
        while low < high:
            middle = (low + high) // 2
            too_low = fmt.round(exact_value(middle, frac_bits)) < rounded
            low, high = (middle + 1, high) if too_low else (low, middle)
        return low

    return first_to_reach(fmt.min_raw), first_to_reach(fmt.max_raw + 1) - 1
