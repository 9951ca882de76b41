"""The logic of a core or a slow block that works on one symbol at a time."""

from amaranth.hdl import Cat, Signal, Value

from phasefix.datapath.graph import Graph, Node, Op
from phasefix_rtl.hdl.logic import Logic, Modules
from phasefix_rtl.hdl.operations import loaded, own_net, shape
from phasefix_rtl.hdl.shared_multiplier import SharedMultiplier
from phasefix_rtl.scheduling.pipelined import WIRING
from phasefix_rtl.scheduling.sequential import ACCUMULATOR_LEVELS, Schedule, Shared


class HeldLogic(Logic):
    """Builds logic whose registers hold until the next symbol, so that none needs a copy.

    `step` has a bit for each cycle. The shared multipliers go into the block `home`.
    """

    def __init__(
        self,
        modules: Modules,
        graph: Graph,
        plan: Schedule,
        step: Signal,
        restart: Value,
        home: tuple[str, ...] = (),
    ) -> None:
        super().__init__(modules, graph, plan.slots)
        self.step = step
        self.registered: dict[Node, Signal] = {}
        self.blocks = {unit: (*home, f"multiplier_{index}") for index, unit in enumerate(plan.units)}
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
            self.module(node.block).d.sync += register.eq(loaded(register, self.step[slot.ready], signal))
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
