"""The operations of one symbol, placed on the clocks that a schedule gives them."""

from abc import ABC, abstractmethod

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib.memory import Memory

from phasefix.datapath.graph import SOURCES, Graph, Node, Op
from phasefix_rtl.hdl.block_text import block_text
from phasefix_rtl.hdl.operations import expression, loaded, overflowed, own_net, product, shape, signal_for
from phasefix_rtl.hdl.remarks import Described, format_of, with_point
from phasefix_rtl.scheduling.products import source
from phasefix_rtl.scheduling.timing import Slot

Modules = dict[tuple[str, ...], Module]  # by block; the top one has no name
OVERFLOWS = "Gathers the overflow flags of each named quantiser into one pulse a symbol, for its counter."


class Logic(ABC):
    """Holds what the two kinds of core share. They differ in how a value is kept until it is read."""

    def __init__(self, modules: Modules, graph: Graph, slots: dict[Node, Slot]) -> None:
        self.graph, self.slots, self.paths = graph, slots, graph.paths()
        self.modules = modules
        self.signals: dict[Node, Signal] = {}
        self.overflows: dict[Node, Signal] = {}  # each is valid when its node is ready

    @abstractmethod
    def enable(self, cycle: int) -> Value:
        """Gives a flag that is 1 in the clock that carries out `cycle`."""

    @abstractmethod
    def kept(self, node: Node, cycle: int) -> Value:
        """Gives the value of a node that has a signal, as it is to be read in `cycle`."""

    def read(self, node: Node, cycle: int) -> Value:
        node = source(node)
        return Const(node.low, shape(node)) if node.op is Op.CONSTANT else self.kept(node, cycle)

    def module(self, block: tuple[str, ...], about: str = "") -> Module:
        """Gives a block's module. `about` describes one that the datapath did not record."""
        if block not in self.modules:
            about = about or block_text(block[-1], self.graph.origins[block])
            self.modules[block] = Module()
            self.module(block[:-1]).submodules[block[-1]] = Described(self.modules[block], about)
        return self.modules[block]

    def declare(self, node: Node) -> None:
        initial = node.declared.quantise(node.value) if node.op is Op.STATE else 0
        self.signals[node] = signal_for(node, self.paths[node][-1], initial)

    def build(self, node: Node) -> None:
        self.declare(node)
        if node.op not in (*SOURCES, Op.SAMPLE):
            self.drive(node, self.signals[node], self.module(node.block))

    def drive(self, node: Node, signal: Signal, m: Module, operands: list[Value] | None = None) -> None:
        start = self.slots[node].start
        operands = operands or [self.read(arg, start) for arg in node.operands()]
        wires: dict[str, Signal] = {}

        def wire(suffix: str, value: Value) -> Signal:
            if suffix not in wires:
                wires[suffix] = Signal(value.shape(), name=f"{signal.name}_{suffix}")
                m.d.comb += wires[suffix].eq(value)
                if suffix == "rounded":
                    with_point(wires[suffix], node.frac_bits)
            return wires[suffix]

        if node.op is Op.LOOKUP:
            rom = Memory(shape=shape(node), depth=len(node.table), init=node.table)
            about = f"{format_of(node)} words; the address has {node.args[0].frac_bits} fraction bits"
            m.submodules[f"{signal.name}_rom"], port = Described(rom, about), rom.read_port()
            # An unsigned net of its own: Yosys would index the ROM with a signed wire, and read X below zero.
            address = wire("address", own_net(operands[0], len(port.addr)))
            m.d.comb += [port.addr.eq(address), port.en.eq(self.enable(start)), signal.eq(port.data)]
        elif node.op is Op.MULTIPLY:
            m.d.sync += signal.eq(loaded(signal, self.enable(start), product(node, operands)))
        else:
            m.d.comb += signal.eq(own_net(expression(node, operands, wire), len(signal)))
            if self.graph.is_counted(node):
                self.overflows[node] = wire("overflow", overflowed(node, operands[0], wire))

    def overflows_by_quantiser(self) -> dict[str, list[Node]]:
        groups: dict[str, list[Node]] = {}
        for node in self.overflows:
            groups.setdefault(node.quantiser, []).append(node)
        return groups
