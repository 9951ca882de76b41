"""The recorded form of a datapath: what every reading walks."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import islice

from phasefix.datapath.format import Format, covering, round_ratio

MAX_NODE_BITS = 62  # int64, less room for a rounding offset


class Op(Enum):
    INPUT = auto()  # changes every symbol
    SETTING = auto()  # changes between runs
    CONSTANT = auto()
    STATE = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    LESS = auto()
    SELECT = auto()  # args: condition, value if 1, value if 0
    SHIFT = auto()  # moves the binary point; no bit changes
    QUANTISE = auto()
    LOOKUP = auto()
    IDEAL = auto()  # args[0] approximates `function` of the other args
    SAMPLE = auto()  # a slow block's copy of a value from outside it
    LINE = auto()  # a tapped delay line; args: its newest words, the latest first
    ARRAY = auto()  # words that last from one symbol to the next
    READ = auto()  # args: a line or an array, and an index into `table`, which names a word
    WRITE = auto()  # args: an array, a value, its index, and a flag that clears the array instead
    DOT = auto()  # args: a line, and arrays, each of whose words meets the line's word that `table` names


SOURCES = (Op.INPUT, Op.SETTING, Op.STATE)
MEMORIES = (Op.LINE, Op.ARRAY)  # their range and binary point are those of each of their words
MEMORY_OPS = (*MEMORIES, Op.READ, Op.WRITE, Op.DOT)


class Function(Enum):
    """Names what the float reading computes exactly where the fixed readings use a block.

    Angles are in turns.
    """

    SINE = auto()
    COSINE = auto()
    RECIPROCAL = auto()
    ANGLE = auto()
    IDENTITY = auto()


@dataclass(frozen=True)
class SlowBlock:
    """Marks nodes that step on the first symbol and on every `period`th after it, and otherwise hold.

    They lie together in the graph. What they store is first read `delay` symbols after their step.
    """

    name: str
    period: int
    delay: int


@dataclass(frozen=True)
class Origin:
    """Names a function that recorded a block. With no docstring, it has the summary of its file's."""

    function: str
    docstring: str


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """Describes one value. Its stored integer lies in `low..high`, and its LSB weighs `2**-frac_bits`."""

    op: Op
    args: tuple["Node", ...]
    frac_bits: int
    low: int
    high: int
    name: str = ""
    block: tuple[str, ...] = ()
    format: Format | None = None  # of a port, state or quantiser
    quantiser: str = ""  # empty where the format is part of the algorithm, so the float reading keeps it
    value: float = 0.0  # of a constant, or a state after reset, before quantisation
    delay: int = 1  # of a state: it reads what was stored this many symbols earlier
    lossless: bool = (
        False  # a quantiser or state that only bounds a modular sum, so the float reading skips it
    )
    table: tuple[int, ...] = ()  # a look-up indexes it by the low bits of its address
    words: int = 1  # of a line or an array
    function: Function | None = None
    slow: SlowBlock | None = None

    @property
    def signed(self) -> bool:
        return self.low < 0

    @property
    def word_bits(self) -> int:
        return covering(self.low, self.high)[1]

    @property
    def declared(self) -> Format:
        assert self.format, f"{self.op} has no declared format"
        return self.format

    @property
    def alignment(self) -> tuple[int, int]:
        """Gives the left shifts that give the last two args one binary point."""
        a, b = (arg.frac_bits for arg in self.args[-2:])
        return max(b - a, 0), max(a - b, 0)

    @property
    def dropped_bits(self) -> int:
        """Gives the fraction bits that a quantiser removes; negative if it appends zeros.

        Once the whole input is under half an LSB, dropping more changes nothing, so the count stops there.
        """
        source = self.args[0]
        return min(source.frac_bits - self.frac_bits, source.word_bits + 1)

    @property
    def rounded_span(self) -> tuple[int, int]:
        """Gives the extremes of a quantiser's input once rounded, before overflow is handled."""
        return self.args[0].span_in(self.declared)

    @property
    def can_overflow(self) -> bool:
        low, high = self.rounded_span
        return low < self.declared.min_raw or high > self.declared.max_raw

    @property
    def places_by_array(self) -> list[tuple["Node", tuple[int, ...]]]:
        """Gives each array of a dot product, with the words of the line that its own words meet."""
        places = iter(self.table)
        return [(array, tuple(islice(places, array.words))) for array in self.args[1:]]

    def span_in(self, fmt: Format) -> tuple[int, int]:
        shift = fmt.frac_bits - self.frac_bits
        return round_ratio(self.low, 1, shift, fmt.rounding), round_ratio(self.high, 1, shift, fmt.rounding)

    def operands(self, exact: bool = False) -> tuple["Node", ...]:
        """Gives the args that the fixed readings need or, if `exact`, that the float reading needs."""
        if self.op is Op.IDEAL:
            return self.args[1:] if exact else self.args[:1]
        return self.args


@dataclass(frozen=True, eq=False)
class Graph:
    nodes: tuple[Node, ...]  # each after its args
    outputs: Mapping[str, Node]
    next_state: Mapping[Node, Node]
    modular: frozenset[str]  # quantisers of phases, whose wrapping is no overflow
    status: Mapping[str, Node]  # the states that software can read
    look_ahead: int  # the outputs describe the symbol that came in this many symbols earlier
    outside: Mapping[str, Format]  # named quantisers that the model applies around the core
    baseline_guards: tuple[float, ...]  # the size of each guard that a loss's baseline keeps
    origins: Mapping[tuple[str, ...], Iterable[Origin]]  # of each block; only the Verilog's comments use them

    @cached_property
    def digest(self) -> str:
        """Gives a digest that is the same for two graphs only if they compute the same."""
        index = {node: number for number, node in enumerate(self.nodes)}
        parts = (
            [vars(node) | {"args": [index[arg] for arg in node.args]} for node in self.nodes],
            {name: index[node] for name, node in self.outputs.items()},
            {index[state]: index[value] for state, value in self.next_state.items()},
            sorted(self.modular),
            self.look_ahead,
            dict(self.outside),
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def named(self, op: Op) -> dict[str, Node]:
        return {node.name: node for node in self.nodes if node.op is op}

    def is_counted(self, node: Node) -> bool:
        """Says whether the node is a quantiser whose overflows a core counts."""
        return node.op is Op.QUANTISE and node.quantiser not in ("", *self.modular) and node.can_overflow

    def needed(self, results: Iterable[Node], exact: bool = False) -> list[Node]:
        """Gives the nodes that `results` and the next state depend on, in order."""
        live = {*results, *self.next_state, *self.next_state.values(), *self.writes.values()}
        for node in reversed(self.nodes):
            if node in live:
                live.update(node.operands(exact))
        return [node for node in self.nodes if node in live]

    @cached_property
    def writes(self) -> dict[Node, Node]:
        """Gives the node that writes each array. It comes after every node that reads that array."""
        return {node.args[0]: node for node in self.nodes if node.op is Op.WRITE}

    def with_words(self, arrays: Iterable[Node]) -> tuple["Graph", dict[Node, list[Node]]]:
        """Gives a graph that also reads every word of these arrays, and the nodes that do so."""
        zero = Node(Op.CONSTANT, (), 0, 0, 0)
        reads = {
            x: [Node(Op.READ, (x, zero), x.frac_bits, x.low, x.high, table=(n,)) for n in range(x.words)]
            for x in arrays
        }
        nodes = (each for node in self.nodes for each in (node, *reads.get(node, ())))
        return replace(self, nodes=(zero, *nodes)), reads

    @cached_property
    def slow_results(self) -> list[Node]:
        """Gives the slow blocks' nodes that are read outside them."""
        reads = (arg for node in self.nodes if not node.slow for arg in node.args)
        return list(dict.fromkeys(arg for arg in reads if arg.slow))

    def paths(self) -> dict[Node, tuple[str, ...]]:
        """Gives each node in use its blocks and a name that is unique among them. The Verilog uses these."""
        paths: dict[Node, tuple[str, ...]] = {}
        uses: Counter[tuple[str, ...]] = Counter()
        nodes = self.needed(self.outputs.values())
        for node in sorted(nodes, key=lambda node: node.op not in SOURCES):  # ports and states choose first
            name = node.name or node.op.name.lower()
            uses[*node.block, name] += 1
            count = uses[*node.block, name]
            paths[node] = (*node.block, name if node.name and count == 1 else f"{name}_{count}")
        return {node: paths[node] for node in nodes}

    @property
    def quantisers(self) -> dict[str, Format]:
        """Gives the named quantisers that affect a result."""
        used = self.needed(self.outputs.values())
        return {node.quantiser: node.declared for node in used if node.quantiser} | dict(self.outside)
