"""The whole kernel of one graph: a loop over symbols, around a loop over groups of lanes.

In that order the ports and the delay lines are all read straight through, which the processor foresees.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from phasefix.datapath.graph import MEMORIES, MEMORY_OPS, Node, Op, SlowBlock
from phasefix.engines.generated import fixed_nodes, float_nodes
from phasefix.engines.generated.builder import Builder, Vector
from phasefix.engines.generated.fixed_nodes import kind_for
from phasefix.engines.generated.memories import Memories
from phasefix.engines.generated.tables import Tables
from phasefix.engines.generated.watch import Watch
from phasefix.engines.program import Program, input_limit, ring_words

POINTERS = "state", "inputs", "outputs", "seen_i32", "seen_i64"
COUNTS = "port_words", "symbol_words", "lanes", "symbols", "first_symbol"  # the first two are strides


class Bank(NamedTuple):
    """Names the settings, states and held values of one type and delay, which lie together in memory.

    A bank is a ring of `[entry, group of lanes, member, lane]`. The banks follow one another. A tapped
    line or an array is listed as a member once for each of its words.
    """

    kind: str
    delay: int

    @property
    def word_bytes(self) -> int:
        return 4 if self.kind == "i32" else 8


@dataclass(frozen=True)
class Function:
    """Holds the text of a module whose function `kernel` takes `POINTERS` and then `COUNTS`."""

    text: str
    banks: dict[Bank, list[Node]]
    watched: dict[str, list[Node]]  # for each type, a quantiser for each line of `seen_i32` or `seen_i64`


def write_function(program: Program, width: int, records_ranges: bool) -> Function:
    """Writes the kernel for `width` lanes at a time."""
    return _Writer(program, width, records_ranges).function()


class _Writer:
    def __init__(self, program: Program, width: int, records_ranges: bool) -> None:
        self.program, self.b = program, Builder(width)
        self.watch, self.tables = Watch(self.b, records_ranges), Tables(self.b, program.nodes)
        self.values: dict[Node, Vector] = {}
        self.banks: dict[Bank, list[Node]] = defaultdict(list)
        for node in sorted(program.nodes, key=lambda node: self.kind(node) == "i32"):  # for alignment
            if node.op in (Op.SETTING, Op.STATE) or node in program.held:
                self.banks[Bank(self.kind(node), node.delay)].append(node)
            elif node.op in MEMORIES:
                self.banks[Bank(self.kind(node), 1)] += [node] * ring_words(node)

    def function(self) -> Function:
        b = self.b
        b.begin("symbol")
        b.lines += ["%t = phi i64 [0, %start], [%next_t, %after]"]
        b.lines += ["%now = add i64 %t, %first_symbol"]
        entries, row = self.present_entries(), b.emit("mul i64 %t, %symbol_words")
        b.begin("group")
        b.lines += ["%lane = phi i64 [0, %symbol], [%next_lane, %stepped]"]
        self.step(self.places(entries), b.emit(f"add i64 {row}, %lane"))
        self.watch.record()
        b.begin("stepped")
        b.lines += [f"%next_lane = add i64 %lane, {b.width}", "%again = icmp ult i64 %next_lane, %lanes"]
        b.begin("after", "br i1 %again, label %group, label %after")
        b.lines += ["%next_t = add i64 %t, 1", "%more = icmp ult i64 %next_t, %symbols"]
        b.lines += ["br i1 %more, label %symbol, label %end", "end:", "ret void"]
        arguments = ", ".join([*(f"ptr noalias %{x}" for x in POINTERS), *(f"i64 %{x}" for x in COUNTS)])
        lines = *b.declarations, f"define void @kernel({arguments}) nounwind {{", "start:", *b.lines, "}"
        return Function("\n".join(lines), dict(self.banks), self.watch.nodes)

    def present_entries(self) -> dict[Bank, str]:
        """Gives the address of the entry of each bank that this symbol reads, and at its end writes."""
        b, entries, bytes_before = self.b, {}, 0  # for each lane
        for bank, members in self.banks.items():
            entry_bytes = len(members) * bank.word_bytes
            offset = b.emit(f"mul i64 {b.emit(f'urem i64 %now, {bank.delay}')}, {entry_bytes}")
            offset = b.emit(f"mul i64 {b.emit(f'add i64 {offset}, {bytes_before}')}, %lanes")
            entries[bank] = b.address("%state", "i8", offset)
            bytes_before += bank.delay * entry_bytes
        return entries

    def places(self, entries: dict[Bank, str]) -> dict[Node, str]:
        """Gives the address of each setting and state, for this group of lanes."""
        b, places = self.b, dict[Node, str]()
        for bank, members in self.banks.items():
            group = b.address(entries[bank], bank.kind, b.emit(f"mul i64 %lane, {len(members)}"))
            for n, node in enumerate(members):
                if node not in places:
                    places[node] = b.address(group, bank.kind, n * b.width)
        return places

    def step(self, places: dict[Node, str], port_offset: str) -> None:
        """Writes the body of the inner loop."""
        b, program, memories = self.b, self.program, Memories(self.b, places, self.kind)

        def port(base: str, index: int) -> str:
            return b.address(
                b.address(base, "i64", port_offset), "i64", b.emit(f"mul i64 %port_words, {index}")
            )

        for slow, nodes in groupby(program.nodes, lambda node: node.slow):
            if slow:
                self.slow_step(slow, list(nodes), places)
                continue
            for node in nodes:
                if node.op in MEMORY_OPS:
                    scalars = [arg for arg in node.args if arg.op not in MEMORIES]
                    self.values[node] = memories.access(node, self.operands(scalars))
                elif node in places:
                    self.values[node] = b.load(places[node], self.kind(node))
                elif node.op is Op.INPUT:
                    sample = b.load(port("%inputs", program.inputs.index(node.name)), "double")
                    self.values[node] = sample if program.exact else self.quantised_input(node, sample)
                else:
                    self.values[node] = self.compute(node)
        for index, value in enumerate(self.operands(program.watched)):
            b.store(port("%outputs", index), b.convert(value, "double" if program.exact else "i64"))
        for state, stored in program.next_state.items():
            b.store(places[state], b.convert(self.values[program.owner(stored)], self.kind(state)))

    def slow_step(self, slow: SlowBlock, nodes: list[Node], places: dict[Node, str]) -> None:
        """Writes a slow block, behind a branch. What is read after it goes through memory."""
        b, held = self.b, [node for node in nodes if node in places]
        self.watch.record()  # so that no total has to cross the branch
        with b.only_if(b.emit(f"icmp eq i64 {b.emit(f'urem i64 %now, {slow.period}')}, 0")):
            for node in nodes:
                self.values[node] = self.compute(node)
            for node in held:
                b.store(places[node], b.convert(self.values[node], self.kind(node)))
            self.watch.record()
        self.values |= {node: b.load(places[node], self.kind(node)) for node in held}

    def compute(self, node: Node) -> Vector:
        operands = self.operands(node.operands(self.program.exact))
        if node.op is Op.CONSTANT:
            return self.b.splat(node.value if self.program.exact else node.low, self.kind(node))
        if node.op is Op.SAMPLE:
            return operands[0]
        if self.program.exact:
            return float_nodes.compute(self.b, node, operands)
        if node.op is Op.QUANTISE:
            return self.fitted(node, fixed_nodes.rounded_operand(self.b, node, *operands), node.rounded_span)
        if node.op is Op.LOOKUP:
            return self.tables.read(node, *operands)
        return fixed_nodes.compute(self.b, node, operands)

    def quantised_input(self, node: Node, sample: Vector) -> Vector:
        limit = int(input_limit(node.declared))
        return self.fitted(node, fixed_nodes.rounded_input(self.b, node.declared, sample), (-limit, limit))

    def fitted(self, node: Node, raw: Vector, span: tuple[int, int]) -> Vector:
        """Handles a quantiser's overflow, and watches it if it is a named one."""
        if node.quantiser and node.quantiser not in self.program.modular:
            result = self.watch.fitted(node, raw, span)
        else:
            result = fixed_nodes.fitted(self.b, node.declared, raw, span)
        return self.b.convert(result, self.kind(node))

    def operands(self, nodes: Sequence[Node]) -> list[Vector]:
        return [self.values[self.program.owner(node)] for node in nodes]

    def kind(self, node: Node) -> str:
        return "double" if self.program.exact else kind_for(node.low, node.high)
