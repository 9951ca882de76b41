"""Values that are kept many to a node: the samples in a filter's delay line, and its taps.

A dot product of the two is one node as well, so a graph does not grow with the length of its filters. None of
this can be used in a slow block, and a core that has it must be a pipelined one.
"""

from collections.abc import Sequence

from phasefix.base.errors import PhasefixError
from phasefix.datapath.graph import Op
from phasefix.datapath.recorder import Quantiser, check_width
from phasefix.datapath.values import Real


class Line:
    """A tapped delay line of `words` samples, which are zero after reset.

    It takes the `newest` samples at each symbol. They are listed from the latest, which is then word 0.
    """

    def __init__(self, name: str, newest: Sequence[Real], words: int) -> None:
        self.dp, nodes = newest[0].datapath, tuple(sample.node for sample in newest)
        if len({node.frac_bits for node in nodes}) > 1:
            raise PhasefixError(f"the samples of delay line {name!r} must have one binary point.")
        span = min(0, *(node.low for node in nodes)), max(0, *(node.high for node in nodes))
        words = max(words, len(nodes))
        self.node = self.dp.record(Op.LINE, nodes, nodes[0].frac_bits, *span, name=name, words=words).node

    def read(self, places: Sequence[int], index: Real | float = 0) -> Real:
        """Gives the word at `places[index]`. An index past the end gives the last of them."""
        return _read(self, places, self.dp.real(index))


class Array:
    """Holds `words` values, which are zero after reset. Each symbol reads it, and then changes one word."""

    def __init__(self, name: str, quantiser: Quantiser, words: int) -> None:
        self.dp, self._quantiser, fmt = quantiser.datapath, quantiser, quantiser.format
        span = fmt.min_raw, fmt.max_raw
        self.node = self.dp.record(Op.ARRAY, (), fmt.frac_bits, *span, name=name, words=words).node
        self.is_written = False

    def read(self, index: Real) -> Real:
        """Gives a word. An index past the end gives the last one."""
        _check_unwritten(self)
        return _read(self, range(self.node.words), index)

    def write(self, index: Real, value: Real, clears: Real) -> None:
        """Stores a word, unless the index is past the end. If `clears` is 1, every word becomes zero."""
        _check_unwritten(self)
        _check_index(index)
        word, self.is_written = self._quantiser(value, f"{self.node.name}_next").node, True
        self.dp.record(Op.WRITE, (self.node, word, index.node, clears.node), 0, 0, 0)


def dot(line: Line, arrays: Sequence[Array], places: Sequence[int]) -> Real:
    """Sums each word of the arrays times a sample of the line, exactly.

    `places` gives that sample's place for each word, one array after another.
    """
    for array in arrays:
        _check_unwritten(array)
    samples, banks = line.node, [array.node for array in arrays]
    assert len(places) == sum(bank.words for bank in banks)
    assert all(0 <= place < samples.words for place in places)
    assert len({bank.frac_bits for bank in banks}) == 1
    corners = [[x * y for x in (a.low, a.high) for y in (samples.low, samples.high)] for a in banks]
    low, high = (sum(a.words * end(x) for a, x in zip(banks, corners, strict=True)) for end in (min, max))
    check_width(low, high, (samples, *banks), arrays[0]._quantiser.name)
    frac_bits = samples.frac_bits + banks[0].frac_bits
    return line.dp.record(Op.DOT, (samples, *banks), frac_bits, low, high, table=tuple(places))


def _read(memory: Line | Array, places: Sequence[int], index: Real) -> Real:
    _check_index(index)
    node = memory.node
    assert all(0 <= place < node.words for place in places)
    table = tuple(places[: index.node.high + 1])
    return memory.dp.record(Op.READ, (node, index.node), node.frac_bits, node.low, node.high, table=table)


def _check_index(index: Real) -> None:
    if index.node.frac_bits or index.node.signed:
        raise PhasefixError("an index must be a whole number that cannot be negative.")


def _check_unwritten(array: Array) -> None:
    if array.is_written:
        raise PhasefixError(f"array {array.node.name!r} has been written, and cannot be used after that.")
