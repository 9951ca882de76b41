"""The whole kernel of one graph: a loop over groups of lanes, around a loop over symbols.

The state of one group of lanes lies together, as `[row, lane]`. Each value is in the array for its own type,
at the row that the program gives it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from phasefix.datapath.format import Format
from phasefix.datapath.graph import Node, Op
from phasefix.engines.generated import fixed_nodes, float_nodes
from phasefix.engines.generated.builder import Builder, Vector
from phasefix.engines.generated.fixed_nodes import kind_for
from phasefix.engines.program import Program, input_limit

POINTERS = "rows_i32", "rows_wide", "inputs", "outputs", "seen_i32", "seen_i64"
COUNTS = "lanes", "symbols", "first_symbol", "stop_lane"
PREFETCHED_SYMBOLS = 4  # a group's samples lie too far apart for the processor to foresee
LOWEST, HIGHEST, OVERFLOWS = range(3)  # the vectors that each quantiser has in `seen_i32` or `seen_i64`


@dataclass(frozen=True)
class Function:
    """The text of a module whose function `kernel` takes `POINTERS` and then `COUNTS`."""

    text: str
    seen_lines: dict[
        str, list[int]
    ]  # for each kind of integer, its quantisers' places in `Program.quantised`


def write_function(program: Program, width: int, records_ranges: bool) -> Function:
    """Writes the kernel for `width` lanes at a time."""
    return _Writer(program, width, records_ranges).function()


class _Writer:
    def __init__(self, program: Program, width: int, records_ranges: bool) -> None:
        self.program, self.records_ranges, self.b = program, records_ranges, Builder(width)
        self.word = "double" if program.exact else "i64"  # of the outputs
        self.seen: dict[tuple[str, Format, str], tuple[Node, dict[int, Vector]]] = {}
        self.seen_lines: dict[str, list[int]] = {"i32": [], "i64": []}
        self.values: dict[Node, Vector] = {}

    def function(self) -> Function:
        b, program = self.b, self.program
        plane = b.emit("mul i64 %lanes, %symbols")
        b.lines += ["br label %group", "group:", "%lane = phi i64 [0, %start], [%next_lane, %after]"]
        b.lines += [f"%first_word = mul i64 %lane, {program.row_count}", "br label %symbol"]
        b.lines += ["symbol:", "%t = phi i64 [0, %group], [%next_t, %symbol]"]
        self.symbol(plane)
        self.record_seen()
        b.lines += ["%next_t = add i64 %t, 1", "%more = icmp ult i64 %next_t, %symbols"]
        b.lines += ["br i1 %more, label %symbol, label %after", "after:"]
        b.lines += [f"%next_lane = add i64 %lane, {b.width}", "%again = icmp ult i64 %next_lane, %stop_lane"]
        b.lines += ["br i1 %again, label %group, label %end", "end:", "ret void"]
        arguments = ", ".join([*(f"ptr noalias %{x}" for x in POINTERS), *(f"i64 %{x}" for x in COUNTS)])
        lines = *b.declarations, f"define void @kernel({arguments}) nounwind {{", "start:", *b.lines, "}"
        return Function("\n".join(lines), self.seen_lines)

    def symbol(self, plane: str) -> None:
        """Writes the body of the inner loop."""
        b, program = self.b, self.program
        here = b.emit(f"add i64 %lane, {b.emit('mul i64 %t, %lanes')}")
        ahead = b.emit(f"mul i64 %lanes, {PREFETCHED_SYMBOLS}")
        now = b.emit("add i64 %t, %first_symbol")

        def port(base: str, index: int) -> str:
            return b.address(b.address(base, "i64", here), "i64", b.emit(f"mul i64 {plane}, {index}"))

        def place(node: Node) -> str:
            """Gives the address of a setting, a state, or the present entry of a delay line."""
            kind = self.kind(node)
            rows = b.address("%rows_i32" if kind == "i32" else "%rows_wide", kind, "%first_word")
            if node in program.rings:
                entry = b.emit(f"urem i64 {now}, {node.delay}")
                rows = b.address(rows, kind, b.emit(f"mul i64 {entry}, {b.width}"))
            return b.address(rows, kind, (program.rings | program.resident)[node] * b.width)

        for node in program.nodes:
            if node.op in (Op.SETTING, Op.STATE):
                self.values[node] = b.load(place(node), self.kind(node))
            elif node.op is Op.CONSTANT:
                self.values[node] = b.splat(node.value if program.exact else node.low, self.kind(node))
            elif node.op is Op.INPUT:
                sample = b.load(address := port("%inputs", program.inputs.index(node.name)), "double")
                b.prefetch(b.address(address, "double", ahead))
                self.values[node] = sample if program.exact else self.quantised_input(node, sample)
            else:
                self.values[node] = self.compute(node, self.operands(node.operands(program.exact)))
        for index, value in enumerate(self.operands(program.watched)):
            b.store(port("%outputs", index), b.convert(value, self.word))
        for state, stored in program.next_state.items():
            b.store(place(state), b.convert(self.values[program.owner(stored)], self.kind(state)))

    def compute(self, node: Node, operands: list[Vector]) -> Vector:
        if self.program.exact:
            return float_nodes.compute(self.b, node, operands)
        if node.op is Op.QUANTISE:
            return self.fitted(node, fixed_nodes.rounded_operand(self.b, node, *operands), node.rounded_span)
        return fixed_nodes.compute(self.b, node, operands)

    def quantised_input(self, node: Node, sample: Vector) -> Vector:
        limit = int(input_limit(node.declared))
        return self.fitted(node, fixed_nodes.rounded_input(self.b, node.declared, sample), (-limit, limit))

    def fitted(self, node: Node, raw: Vector, span: tuple[int, int]) -> Vector:
        """Handles a quantiser's overflow. For a named one it counts that, and may record the extremes."""
        b, result = self.b, fixed_nodes.fitted(self.b, node.declared, raw, span)
        if node.quantiser and node.quantiser not in self.program.modular:
            can_overflow, raw = result is not raw, b.convert(raw, result.kind)
            found = {LOWEST: raw, HIGHEST: raw} if self.records_ranges else {}
            if can_overflow:
                found[OVERFLOWS] = b.convert(b.binary("icmp ne", result, raw), raw.kind)
            _, totals = self.seen.setdefault((node.quantiser, node.declared, raw.kind), (node, {}))
            for which, value in found.items():
                totals[which] = self.combined(which, totals[which], value) if which in totals else value
        return b.convert(result, self.kind(node))

    def record_seen(self) -> None:
        """Adds one symbol's figures to those in memory, once for all the nodes that share a quantiser."""
        b = self.b
        for (*_, kind), (node, totals) in self.seen.items():
            first = 3 * len(self.seen_lines[kind])
            self.seen_lines[kind].append(self.program.quantised.index(node))
            for which, value in totals.items():
                place = b.address(f"%seen_{kind}", kind, (first + which) * b.width)
                b.store(place, self.combined(which, b.load(place, kind), value))

    def combined(self, which: int, a: Vector, b: Vector) -> Vector:
        return (
            self.b.binary("add", a, b) if which == OVERFLOWS else self.b.call(("smin", "smax")[which], a, b)
        )

    def operands(self, nodes: Sequence[Node]) -> list[Vector]:
        return [self.values[self.program.owner(node)] for node in nodes]

    def kind(self, node: Node) -> str:
        return "double" if self.program.exact else kind_for(node.low, node.high)
