"""Turns a graph into the instruction table that the compiled kernels walk."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from phasefix.datapath.format import Format, Overflow, Rounding
from phasefix.datapath.graph import MAX_NODE_BITS, MEMORIES, MEMORY_OPS, Function, Graph, Node, Op
from phasefix.engines import kernels

_ROUNDING = {
    Rounding.FLOOR: kernels.FLOOR,
    Rounding.TOWARD_ZERO: kernels.TOWARD_ZERO,
    Rounding.HALF_UP: kernels.HALF_UP,
    Rounding.HALF_EVEN: kernels.HALF_EVEN,
}
_ALIGNED = {Op.ADD: kernels.ADD, Op.SUBTRACT: kernels.SUBTRACT, Op.LESS: kernels.LESS}
_WITH_PRODUCT = {Op.ADD: kernels.ADD_PRODUCT, Op.SUBTRACT: kernels.SUBTRACT_PRODUCT}
_EXACT = {  # opcode, and phase offset in turns
    Function.SINE: (kernels.SINE, 0.0),
    Function.COSINE: (kernels.SINE, 0.25),
    Function.RECIPROCAL: (kernels.RECIPROCAL, 0.0),
    Function.ANGLE: (kernels.ANGLE, 0.0),
}
_RESIDENT = (Op.SETTING, Op.CONSTANT, Op.STATE)


@dataclass(eq=False)
class Program:
    """One reading of a graph: what is computed, where its state lies, and its table of instructions."""

    exact: bool
    inputs: Sequence[str]  # the first axis of what the program is given
    watched: Sequence[Node]  # the first axis of what it gives
    next_state: Mapping[Node, Node]
    modular: frozenset[str]
    nodes: list[Node] = field(default_factory=list)  # that hold values of their own, each after its operands
    code: list[tuple[int, ...]] = field(default_factory=list)
    factors: list[float] = field(default_factory=list)  # one for each instruction
    tables: list[float] = field(default_factory=list)
    quantised: list[Node] = field(default_factory=list)  # one for each line of the kernel's `quantisers`
    resident: dict[Node, int] = field(default_factory=dict)  # rows that outlive a symbol
    rings: dict[Node, int] = field(default_factory=dict)  # the first row of each delay line
    memories: dict[Node, int] = field(default_factory=dict)  # the first row of each tapped line and array
    held: dict[Node, int] = field(default_factory=dict)  # rows of slow nodes that are read between steps
    row_count: int = 0

    def owner(self, node: Node) -> Node:
        """Gives the node whose row holds `node`, since in each reading some operations change nothing."""
        if self.exact and node.function is Function.IDENTITY:
            return self.owner(node.args[1])
        fixed_only = node.op is Op.QUANTISE and (bool(node.quantiser) or node.lossless)
        skipped = fixed_only if self.exact else node.op in (Op.SHIFT, Op.IDEAL)
        return self.owner(node.args[0]) if skipped else node

    def quantiser_lines(self) -> list[tuple[int, ...]]:
        unseen = 1 << 62
        return [
            (_ROUNDING[f.rounding], f.overflow is Overflow.WRAP, f.min_raw, f.max_raw, unseen, -unseen, 0)
            for f in (node.declared for node in self.quantised)
        ]


def assemble(graph: Graph, inputs: Sequence[str], watched: Sequence[Node], exact: bool) -> Program:
    """Gives the program of the fixed reading or, if `exact`, of the float reading."""
    return _Assembler(graph, inputs, watched, exact).program


def input_limit(fmt: Format) -> float:
    """Gives the LSBs at which a sample is clipped to become an integer, far beyond its port's range."""
    return kernels.LARGE if fmt.word_bits <= 20 and fmt.overflow is Overflow.SATURATE else kernels.HUGE


def ring_words(memory: Node) -> int:
    """Gives the words that the kernels keep for a line or an array. A line's wrap round with a mask."""
    return 1 << (memory.words - 1).bit_length() if memory.op is Op.LINE else memory.words


def ring_place(memory: Node, word: int) -> int:
    """Gives where a word lies in its ring at symbol 0. A line's move on by `len(memory.args)` a symbol."""
    return -word % ring_words(memory) if memory.op is Op.LINE else word


def _is_short_product(node: Node) -> bool:
    return node.op is Op.MULTIPLY and all(arg.word_bits + (not arg.signed) <= 32 for arg in node.args)


class _Assembler:
    """Gives a value's row to another after its last use, so that the working set stays in the L1 cache."""

    def __init__(self, graph: Graph, inputs: Sequence[str], watched: Sequence[Node], exact: bool) -> None:
        self.program = Program(exact, inputs, watched, graph.next_state, graph.modular)
        self.exact, self.owner = exact, self.program.owner
        self.free_rows: list[int] = []
        self.rows: dict[Node, int] = {}

        nodes = [n for n in graph.needed([*watched, *graph.outputs.values()], exact) if self.owner(n) is n]
        self.program.nodes = nodes
        self.fused = set() if exact else self.fusable_products(nodes, [*watched, *graph.next_state.values()])
        nodes = [node for node in nodes if node not in self.fused]
        for node in nodes:
            if node.delay > 1:
                self.program.rings[node] = self.program.row_count
                self.program.row_count += node.delay
            elif node.op in MEMORIES:
                self.rows[node] = self.program.memories[node] = self.program.row_count
                self.program.row_count += ring_words(node)
            elif node.op in _RESIDENT:
                self.rows[node] = self.program.resident[node] = self.new_row()
        read_later = set(map(self.owner, [*watched, *graph.slow_results]))
        for node in nodes:
            if node.slow and node in read_later and node not in self.rows:
                self.rows[node] = self.program.held[node] = self.new_row()
        kept = {self.owner(node) for node in (*watched, *graph.next_state.values(), *self.rows)}
        last_user = {self.owner(arg): node for node in nodes for arg in self.operands(node)}
        for slow, run in groupby(nodes, lambda node: node.slow):
            first = len(self.program.code)
            if slow:
                self.emit(kernels.SKIP, p=slow.period)
            for node in run:
                if node not in self.program.resident:
                    self.compute(node)
                    for arg in dict.fromkeys(map(self.owner, self.operands(node))):
                        if last_user[arg] is node and arg not in kept:
                            self.free_rows.append(self.rows[arg])
            if slow:
                self.program.code[first] = (*self.program.code[first][:-1], len(self.program.code))
        for index, node in enumerate(watched):
            self.emit(kernels.EMIT, index, self.row(node))
        self.commit(graph)

    def fusable_products(self, nodes: Sequence[Node], results: Sequence[Node]) -> set[Node]:
        """Finds the products that one sum alone uses, as its second term.

        They need no instruction of their own.
        """
        uses = Counter(map(self.owner, [*results, *(arg for node in nodes for arg in node.operands())]))
        terms = (node.args[1] for node in nodes if node.op in _WITH_PRODUCT)
        return {term for term in terms if _is_short_product(term) and uses[term] == 1}

    def operands(self, node: Node) -> tuple[Node, ...]:
        if node.op in _WITH_PRODUCT and node.args[1] in self.fused:
            return *node.args[1].args, node.args[0]
        return node.operands(self.exact)

    def row(self, node: Node) -> int:
        return self.rows[self.owner(node)]

    def new_row(self) -> int:
        if self.free_rows:
            return self.free_rows.pop()
        self.program.row_count += 1
        return self.program.row_count - 1

    def emit(self, *fields: int, p: int = 0, r: int = 0, factor: float = 0.0) -> None:
        """Adds an instruction. `fields` are the opcode, the target and up to three sources."""
        self.program.code.append((*fields, *[0] * (5 - len(fields)), p, r))
        self.program.factors.append(factor)

    def compute(self, node: Node) -> None:
        if node not in self.rows:
            # The target is never a source: LLVM's vector loops need rows that do not overlap.
            self.rows[node] = self.new_row()
        to, sources = self.rows[node], [self.row(arg) for arg in self.operands(node)]
        if node.op is Op.INPUT:
            self.load(node, to)
        elif node.op is Op.STATE:
            self.emit(kernels.READ_RING, to, self.program.rings[node], p=node.delay)
        elif node.op in MEMORY_OPS:
            self.access(node, to, sources)
        elif node.op is Op.SAMPLE:
            self.emit(kernels.COPY, to, *sources)
        elif node.op is Op.MULTIPLY:
            short = not self.exact and _is_short_product(node)
            self.emit(kernels.MULTIPLY_32 if short else kernels.MULTIPLY, to, *sources)
        elif node.op in _ALIGNED:
            p, r = node.alignment
            self.emit((_WITH_PRODUCT if len(sources) == 3 else _ALIGNED)[node.op], to, *sources, p=p, r=r)
        elif node.op is Op.SELECT:
            p, r = node.alignment
            self.emit(kernels.SELECT, to, *sources[1:], sources[0], p=p, r=r)
        elif node.op is Op.QUANTISE:
            self.quantise(node, to, sources[0], node.dropped_bits)
        elif node.op is Op.LOOKUP:
            start, scale = len(self.program.tables), 2.0 ** node.args[0].frac_bits
            self.program.tables += (
                [x * 2.0**-node.frac_bits for x in node.table] if self.exact else node.table
            )
            self.emit(kernels.LOOKUP, to, *sources, p=start, r=len(node.table) - 1, factor=scale)
        elif node.op is Op.SHIFT:
            self.emit(kernels.SCALE, to, *sources, factor=2.0 ** (node.args[0].frac_bits - node.frac_bits))
        else:
            assert node.function
            opcode, offset = _EXACT[node.function]
            self.emit(opcode, to, *sources, factor=offset)

    def access(self, node: Node, to: int, sources: list[int]) -> None:
        memory = node if node.op in MEMORIES else node.args[0]

        def emit(opcode: int, fields: list[int], words: Sequence[int], taps: Sequence[int] = ()) -> None:
            self.emit(opcode, to, *fields, p=len(self.program.tables), r=len(words))
            self.program.tables += [self.rows[memory], ring_words(memory), len(memory.args)]
            for entry, word in enumerate(words):
                self.program.tables += [ring_place(memory, word), *taps[entry : entry + 1]]

        if node.op is Op.LINE:
            for word, source in enumerate(sources):
                emit(kernels.PUSH, [source], [word])
        elif node.op is Op.READ:
            emit(kernels.READ_WORD, sources[1:], node.table)
        elif node.op is Op.WRITE:
            emit(kernels.WRITE_WORD, sources[1:], range(memory.words))
        elif node.op is Op.DOT:
            emit(
                kernels.DOT, [], node.table, [self.rows[x] + n for x in node.args[1:] for n in range(x.words)]
            )

    def load(self, node: Node, to: int) -> None:
        index = self.program.inputs.index(node.name)
        if self.exact:
            self.emit(kernels.LOAD, to, index)
            return
        rounded, fmt = self.new_row(), node.declared
        opcode = kernels.LOAD_32 if input_limit(fmt) == kernels.LARGE else kernels.LOAD
        self.emit(opcode, rounded, index, p=_ROUNDING[fmt.rounding], factor=2.0**fmt.frac_bits)
        self.quantise(node, to, rounded, 0)
        self.free_rows.append(rounded)

    def quantise(self, node: Node, to: int, source: int, dropped_bits: int) -> None:
        line, p, r = len(self.program.quantised), max(dropped_bits, 0), max(-dropped_bits, 0)
        self.program.quantised.append(node)
        opcode = kernels.BIT_FIELD if not self.exact and self.is_bit_field(node) else kernels.QUANTISE
        self.emit(opcode, to, source, line, p=p, r=r, factor=2.0**node.frac_bits)

    def is_bit_field(self, node: Node) -> bool:
        """Says whether a quantiser only picks bits out of a sum, and has no range worth recording."""
        if node.op is Op.INPUT or (node.quantiser and node.quantiser not in self.program.modular):
            return False
        fmt = node.declared
        return (
            fmt.rounding in (Rounding.FLOOR, Rounding.HALF_UP)
            and 0 <= node.dropped_bits <= MAX_NODE_BITS - fmt.word_bits
            and (fmt.overflow is Overflow.WRAP or not node.can_overflow)
        )

    def commit(self, graph: Graph) -> None:
        """Updates all states at once: one that feeds another is set aside before any is overwritten."""
        moves = []
        for state, value in graph.next_state.items():
            source = self.row(value)
            if state.delay > 1:
                self.emit(kernels.WRITE_RING, self.program.rings[state], source, p=state.delay)
                continue
            if self.owner(value).op is Op.STATE:
                source = self.new_row()
                self.emit(kernels.COPY, source, self.row(value))
            moves.append((self.rows[state], source))
        for to, source in moves:
            self.emit(kernels.COPY, to, source)
