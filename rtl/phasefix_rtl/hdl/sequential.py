"""A core that works on one symbol at a time, for `schedule.cycles` clocks.

Inputs and settings are sampled when a beat is accepted. The output beat and the state change on one edge.
"""

from collections.abc import Callable

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from phasefix.datapath.graph import Graph, Node, Op
from phasefix_rtl.buses.layout import Interface
from phasefix_rtl.hdl.logic import Logic
from phasefix_rtl.hdl.operations import loaded, own_net, shape
from phasefix_rtl.hdl.ports import Monitor, Ports, bus
from phasefix_rtl.hdl.shared_multiplier import SharedMultiplier
from phasefix_rtl.scheduling.pipelined import WIRING
from phasefix_rtl.scheduling.sequential import ACCUMULATOR_LEVELS, Schedule, Shared


def sequential(
    m: Module, ports: Ports, graph: Graph, plan: Schedule, setting: Callable[[Node], Value]
) -> Monitor:
    rst, valid, last, interface = ports["rst"], ports["m_axis_tvalid"], plan.cycles - 1, Interface.of(graph)
    step = Signal(plan.cycles)  # one-hot; all zero when idle
    busy, accept, finish, tlast = (Signal(name=name) for name in ("busy", "accept", "finish", "tlast"))
    m.d.comb += [
        finish.eq(step[last] & ~valid),
        ports["s_axis_tready"].eq(~rst & (~busy | finish)),
        accept.eq(ports["s_axis_tvalid"] & ports["s_axis_tready"]),
    ]
    waiting = step[last] & ~finish
    m.d.sync += [
        step.eq(Mux(rst, 0, Cat(accept, step[: last - 1], step[last - 1] | waiting))),
        busy.eq(~rst & (accept | (busy & ~finish))),
        valid.eq(~rst & (finish | (valid & ~ports["m_axis_tready"]))),
        _load(tlast, accept, ports["s_axis_tlast"]),
        _load(ports["m_axis_tlast"], finish, tlast),
    ]

    logic = _HeldLogic(m, graph, plan, step, restart=rst | step[last])
    sampled = {field.name: ports["s_axis_tdata"][field.offset :] for field in interface.inputs}
    for node, signal in logic.signals.items():
        if node.op in (Op.INPUT, Op.SETTING):
            m.d.sync += _load(signal, accept, sampled[node.name] if node.op is Op.INPUT else setting(node))
    newest = []
    for state in graph.named(Op.STATE).values():
        oldest, value = logic.signals[state], logic.read(graph.next_state[state], last)
        chain = [*(Signal.like(oldest, name_suffix=f"_{age}") for age in range(1, state.delay)), oldest]
        for register, newer in zip(chain, [value, *chain], strict=False):
            m.d.sync += register.eq(
                Mux(rst, register.init % (1 << len(register)), loaded(register, finish, newer))
            )
        newest.append(chain[0])

    outputs = bus(m, interface.outputs, (logic.read(node, last) for node in graph.outputs.values()), "out")
    m.d.sync += _load(ports["m_axis_tdata"], finish, outputs)
    m.d.comb += ports["debug_state"].eq(bus(m, interface.states, newest, "debug"))
    finished = Signal()
    m.d.sync += finished.eq(~rst & finish)
    return Monitor(logic.signals, logic.overflow_pulses(finished, rst))


def _load(register: Signal, enable: Value, value: Value) -> object:
    return register.eq(loaded(register, enable, value))


class _HeldLogic(Logic):
    """Builds the logic of a core that works on one symbol at a time.

    `step` has a bit for each cycle. A register holds until the next symbol, so none needs a copy.
    """

    def __init__(self, top: Module, graph: Graph, plan: Schedule, step: Signal, restart: Value) -> None:
        super().__init__(top, graph, plan.slots)
        self.step = step
        self.registered: dict[Node, Signal] = {}
        self.blocks = {unit: (f"multiplier_{index}",) for index, unit in enumerate(plan.units)}
        self.multipliers = {unit: SharedMultiplier(unit, plan.slots) for unit in plan.units}
        for node in self.slots:
            if node in plan.shared:
                self._share(node, plan.shared[node])
            elif node.op not in WIRING:
                self.build(node)
        for unit, multiplier in self.multipliers.items():
            multiplier.build(self.module(self.blocks[unit]), self.read, step, restart)

    def enable(self, cycle: int) -> Value:
        return self.step[cycle]

    def kept(self, node: Node, cycle: int) -> Value:
        """Reads logic directly in its own cycle, and through a register after it."""
        slot, signal = self.slots[node], self.signals[node]
        if slot.depth == 0 or cycle == slot.ready:
            return signal
        if node not in self.registered:
            register = self.registered[node] = Signal(shape(node), name=f"{self.paths[node][-1]}_reg")
            self.module(node.block).d.sync += _load(register, self.step[slot.ready], signal)
        return self.registered[node]

    def overflow_pulses(self, finished: Value, rst: Value) -> dict[str, Value]:
        """Gives a pulse for each quantiser's counter.

        Each overflow is held until the clock after its symbol ends.
        """
        m, pulses = self.module(("overflows",)), {}
        for name, nodes in self.overflows_by_quantiser().items():
            held: list[Signal] = []
            for flag in {id(self.overflows[node]): self.overflows[node] for node in nodes}.values():
                due = Cat(self.step[self.slots[node].ready] for node in nodes if self.overflows[node] is flag)
                held.append(Signal(name=f"{name}_held_{len(held)}"))
                m.d.sync += held[-1].eq(~rst & ((held[-1] & ~finished) | (flag & due.any())))
            pulses[name] = Signal(name=f"{name}_overflowed")
            m.d.sync += pulses[name].eq(~rst & finished & Cat(held).any())
        return dict(pulses)

    def _share(self, node: Node, shared: Shared) -> None:
        if node is shared.first:
            m, name = self.module(self.blocks[shared.unit]), f"{node.quantiser or 'sum'}_{shared.number}"
            signal = self.signals[node] = Signal(shape(node), name=name)
            if node.op is Op.QUANTISE:
                self.drive(node, signal, m)
            else:
                multiplier = self.multipliers[shared.unit]
                early = self.slots[node].depth == ACCUMULATOR_LEVELS
                m.d.comb += signal.eq(own_net(multiplier.sum if early else multiplier.total, len(signal)))
        self.signals[node] = self.signals[shared.first]
        if shared.first in self.overflows:
            self.overflows[node] = self.overflows[shared.first]
