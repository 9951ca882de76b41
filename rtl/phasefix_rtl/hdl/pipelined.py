"""A core that takes a symbol every `schedule.cycles` clocks, with many in flight.

The pipeline moves one round for each accepted beat, so pauses on either stream cannot change a result. After
reset it is full of leftovers: each state holds its initial value until the first real one arrives.
"""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from phasefix.datapath.graph import MEMORIES, MEMORY_OPS, SOURCES, Graph, Node, Op, SlowBlock
from phasefix_rtl.buses.layout import Interface
from phasefix_rtl.hdl.delay_line import Beat, DelayLine
from phasefix_rtl.hdl.filters import Filters
from phasefix_rtl.hdl.logic import OVERFLOWS, Logic
from phasefix_rtl.hdl.operations import loaded, own_net, signal_for
from phasefix_rtl.hdl.parallel_unit import SumOfProducts
from phasefix_rtl.hdl.ports import SIDE_FIELDS, Monitor, Ports, Settings, bus
from phasefix_rtl.hdl.slow_block import FoldedBlock
from phasefix_rtl.scheduling.pipelined import PipelineSchedule
from phasefix_rtl.scheduling.products import WIRING, source

QUEUE_BEATS = 4  # one on the output, and three that may be on their way when `s_axis_tready` falls
UNIT = (
    "Shared multipliers with a tree of adders, and the quantisers of their sums. The counter `clock` chooses "
    "another sum of products in each clock of a symbol, so the words' binary points change with it."
)
DEBUG = (
    "Delays each state's new value to meet its symbol's result, for the port `debug_state`. Synthesis "
    "removes it if that port is left open."
)


def pipeline(m: Module, ports: Ports, graph: Graph, plan: PipelineSchedule, settings: Settings) -> Monitor:
    rst = ports["rst"]
    interface = Interface.of(graph)
    accept = Signal(name="accept")
    idle = Signal(name="idle", init=1)
    beat = Beat(m, rst, accept, plan.cycles)
    logic = _MovingLogic(m, graph, plan, beat, carries_settings=settings.are_due is not None)

    sampled = {field.name: ports["s_axis_tdata"][field.offset :] for field in interface.inputs}
    for node, signal in logic.signals.items():
        if node.op is Op.INPUT:
            m.d.sync += signal.eq(loaded(signal, idle, sampled[node.name]))
        elif node.op is Op.SETTING and settings.are_due is None:
            m.d.comb += signal.eq(settings.word(node))
        elif node.op is Op.SETTING:
            m.d.sync += signal.eq(loaded(signal, idle & settings.are_due, settings.word(node)))
        elif node.op is Op.STATE:
            cycle = plan.store_cycle(node)
            stored = loaded(signal, beat.enable(cycle), logic.read(graph.next_state[node], cycle))
            logic.module(node.block).d.sync += signal.eq(
                Mux(beat.reached(cycle), stored, signal.init % (1 << len(signal)))
            )
    sides = {x: Signal.like(ports[f"s_axis_{x}"], name=x) for x in SIDE_FIELDS if f"s_axis_{x}" in ports}
    m.d.sync += [side.eq(loaded(side, idle, ports[f"s_axis_{name}"])) for name, side in sides.items()]

    # Results come out `look_ahead` symbols late, and those before the first are dropped.
    done = plan.last + graph.look_ahead * plan.cycles
    results = {
        "m_axis_tdata": bus(
            m, interface.outputs, (logic.read(n, plan.last) for n in graph.outputs.values()), "out"
        ),
        **{
            f"m_axis_{name}": logic.line(m, name, side, 0, held=True).at(done) for name, side in sides.items()
        },
    }
    if "debug_state" in ports:
        stored_values = (logic.traced(graph.next_state[x], plan.last) for x in graph.named(Op.STATE).values())
        results["debug_state"] = bus(m, interface.states, stored_values, "debug")
    room = _queue(m, ports, beat.enable(done) & beat.is_full(done), results)
    if plan.cycles > 1:  # a register of its own, since the ticks are spread over the whole core
        m.d.sync += idle.eq(rst | ~Cat(accept, *beat.ticks[:-2]).any())
    else:
        m.d.comb += idle.eq(1)
    m.d.comb += [
        ports["s_axis_tready"].eq(~rst & room & idle),
        accept.eq(ports["s_axis_tvalid"] & ports["s_axis_tready"]),
    ]
    pulses = logic.overflow_pulses(rst, plan)
    for line in logic.lines:
        line.finish()
    beat.finish()
    return Monitor(logic.signals, pulses)


def _queue(m: Module, ports: Ports, push: Value, results: dict[str, Value]) -> Signal:
    """Keeps back-pressure out of the pipeline's enables. Gives a flag that is 1 while there is room."""
    rst, valid, room = ports["rst"], ports["m_axis_tvalid"], Signal(name="room", init=1)
    written, taken = (Signal(range(2 * QUEUE_BEATS), name=name) for name in ("written", "taken"))
    m.d.comb += valid.eq(written != taken)
    m.d.sync += [
        written.eq(Mux(rst, 0, loaded(written, push, written + 1))),
        taken.eq(Mux(rst, 0, loaded(taken, valid & ports["m_axis_tready"], taken + 1))),
        room.eq(rst | ((written - taken)[1 : len(written)] == 0)),
    ]
    for name, value in results.items():
        m.submodules[f"{name}_queue"] = ram = Memory(shape=len(ports[name]), depth=QUEUE_BEATS, init=[])
        write, read = ram.write_port(), ram.read_port(domain="comb")
        m.d.comb += [
            write.addr.eq(written),
            write.data.eq(value),
            write.en.eq(push),
            read.addr.eq(taken),
            ports[name].eq(read.data),
        ]
    return room


class _MovingLogic(Logic):
    def __init__(
        self, top: Module, graph: Graph, plan: PipelineSchedule, beat: Beat, carries_settings: bool
    ) -> None:
        """Builds the datapath. With `carries_settings`, they go down the pipeline as a symbol's inputs do."""
        super().__init__({(): top}, graph, plan.slots)
        self.beat, self.shared, self.carries_settings = beat, plan.unit_of, carries_settings
        self.folded: dict[SlowBlock, FoldedBlock] = {}
        self.lines: list[DelayLine] = []
        self.line_of: dict[tuple[Node, bool], DelayLine] = {}
        for node in self.slots:
            if node.op not in (*WIRING, *MEMORIES, Op.WRITE):
                self.declare(node)
        for fold, cycle in plan.folds.items():
            self.folded[fold.block] = FoldedBlock(self, beat, fold, cycle)
        for node, signal in self.signals.items():
            is_shared = node in self.shared or node in plan.shared_quantisers
            if node.op not in (*SOURCES, *MEMORY_OPS) and not is_shared:
                self.drive(node, signal, self.module(node.block))
        Filters(self, plan, beat).build()
        units = {
            x: SumOfProducts(self.module((f"unit_{n}",), UNIT), x, beat) for n, x in enumerate(plan.units)
        }
        for unit, built in units.items():
            built.build(self.slots, self.read, plan.logic_depth)
            for node in unit.jobs:
                self._alias(node, built.total)
        results: dict[Node, Signal] = {}
        for node, first in plan.shared_quantisers.items():
            if node is first:
                results[node] = self._quantise(node, units[self.shared[node.args[0]]], len(results))
            self._alias(node, results[first])
            if first in self.overflows:
                self.overflows[node] = self.overflows[first]

    def _alias(self, node: Node, word: Signal) -> None:
        self.module(node.block).d.comb += self.signals[node].eq(own_net(word, node.word_bits))

    def _quantise(self, node: Node, unit: SumOfProducts, number: int) -> Signal:
        """Builds a quantiser inside a unit."""
        total, name = node.args[0], f"{node.quantiser or 'result'}_{number}"
        word, result = signal_for(total, f"{name}_exact"), signal_for(node, name)
        is_late = self.slots[node].start > self.slots[total].ready
        unit.m.d.comb += word.eq(own_net(unit.last_total if is_late else unit.total, len(word)))
        self.drive(node, result, unit.m, [word])
        return result

    def enable(self, cycle: int) -> Value:
        return self.beat.enable(cycle)

    def line(self, m: Module, name: str, head: Signal, ready: int, held: bool) -> DelayLine:
        self.lines.append(DelayLine(m, self.beat, name, head, ready, held))
        return self.lines[-1]

    def kept(self, node: Node, cycle: int, traced: bool = False) -> Value:
        if node.slow:
            return self.folded[node.slow].result(node)
        if node.op is Op.SETTING and not self.carries_settings:
            return self.signals[node]
        if (node, traced) not in self.line_of:
            path, slot = self.paths[node], self.slots[node]
            m = self.module(("debug",), DEBUG) if traced else self.module(node.block)
            name = "_".join(path) if traced else path[-1]
            # Wiring on a register that is loaded earlier still has to be caught in its own cycle.
            held = node.op in (*SOURCES, Op.MULTIPLY) and node not in self.shared
            self.line_of[node, traced] = self.line(m, name, self.signals[node], slot.ready, held)
        return self.line_of[node, traced].at(cycle)

    def traced(self, node: Node, cycle: int) -> Value:
        """Does what `read` does, through registers of its own, which go when `debug_state` is left open."""
        return (
            self.read(node, cycle) if source(node).op is Op.CONSTANT else self.kept(source(node), cycle, True)
        )

    def overflow_pulses(self, rst: Value, plan: PipelineSchedule) -> dict[str, Value]:
        m = self.module(("overflows",), OVERFLOWS)
        pulses = {name: pulse for block in self.folded.values() for name, pulse in block.overflows.items()}
        for name, nodes in self.overflows_by_quantiser().items():
            cycle = plan.overflow_cycle(nodes)
            flags = (
                self.line(m, f"{name}_{index}", self.overflows[node], self.slots[node].ready, False).at(cycle)
                for index, node in enumerate(nodes)
            )
            pulses[name] = Signal(name=f"{name}_overflowed")
            m.d.sync += pulses[name].eq(
                ~rst & self.enable(cycle) & self.beat.reached(cycle) & Cat(flags).any()
            )
        return pulses
