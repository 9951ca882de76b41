"""The logic of a core or a slow block that works on one symbol at a time."""

from typing import NamedTuple

from amaranth.hdl import Cat, Signal, Value, signed

from phasefix.datapath.graph import Graph, Node, Op
from phasefix_rtl.hdl.logic import OVERFLOWS, Logic, Modules
from phasefix_rtl.hdl.microcode import Microcode, program_counter
from phasefix_rtl.hdl.microcoded_unit import MicrocodedUnit
from phasefix_rtl.hdl.operations import loaded, low_bits, own_net, signal_for
from phasefix_rtl.hdl.shared_multiplier import SharedMultiplier
from phasefix_rtl.scheduling.microcoded import Bus, MicrocodedSchedule
from phasefix_rtl.scheduling.products import WIRING, signed_bits
from phasefix_rtl.scheduling.sequential import ACCUMULATOR_LEVELS, Schedule, Shared

BUSES = (
    "Counts through the microcode, and drives the buses that carry values to the units. In each clock, a ROM "
    "chooses the value that each bus shows."
)
UNIT = (
    "A microcoded multiply-accumulate unit, with a quantiser. It takes one product a clock, from the buses "
    "or its own RAMs, and a ROM gives every control. Its words' binary points change from job to job."
)
MULTIPLIER = (
    "A shared multiplier with an accumulator, and the quantisers of its sums. It takes one product a clock, "
    "whose factors the counter `term` chooses. Its words' binary points change from sum to sum."
)


class Steps(NamedTuple):
    rst: Value
    start: Value  # 1 in the clock before the first cycle
    step: Signal  # a bit for each cycle


class HeldLogic(Logic):
    """Builds logic whose registers hold until the next symbol, so that none needs a copy.

    The shared multipliers go into the block `home`.
    """

    def __init__(
        self,
        modules: Modules,
        graph: Graph,
        plan: Schedule | MicrocodedSchedule,
        steps: Steps,
        home: tuple[str, ...] = (),
    ) -> None:
        super().__init__(modules, graph, plan.slots)
        self.step, self.home = steps.step, home
        self.registered: dict[Node, Signal] = {}
        if isinstance(plan, MicrocodedSchedule):
            self._build_microcoded(plan, steps)
        else:
            self._build_multiplexed(plan, steps)

    def enable(self, cycle: int) -> Value:
        return self.step[cycle]

    def kept(self, node: Node, cycle: int) -> Value:
        """Reads logic directly in its own cycle, and through a register after it."""
        slot, signal = self.slots[node], self.signals[node]
        if slot.depth == 0 or cycle == slot.ready:
            return signal
        if node not in self.registered:
            register = self.registered[node] = signal_for(node, f"{self.paths[node][-1]}_reg")
            self.module(node.block).d.sync += register.eq(loaded(register, self.step[slot.ready], signal))
        return self.registered[node]

    def overflow_pulses(self, finished: Value, rst: Value) -> dict[str, Value]:
        """Gives a pulse for each quantiser's counter.

        Each overflow is held until the clock after its symbol ends.
        """
        m, pulses = self.module(("overflows",), OVERFLOWS), {}
        for name, nodes in self.overflows_by_quantiser().items():
            held: list[Signal] = []
            for flag in {id(self.overflows[node]): self.overflows[node] for node in nodes}.values():
                due = Cat(self.step[self.slots[node].ready] for node in nodes if self.overflows[node] is flag)
                held.append(Signal(name=f"{name}_held_{len(held)}"))
                m.d.sync += held[-1].eq(~rst & ((held[-1] & ~finished) | (flag & due.any())))
            pulses[name] = Signal(name=f"{name}_overflowed")
            m.d.sync += pulses[name].eq(~rst & finished & Cat(held).any())
        return dict(pulses)

    def _build_microcoded(self, plan: MicrocodedSchedule, steps: Steps) -> None:
        units = [MicrocodedUnit(unit) for unit in plan.units]
        jobs = {job.result: (job, built) for built in units for job in built.unit.jobs}
        for node in self.slots:
            if node in jobs:
                job, built = jobs[node]
                self.declare(node)
                word = own_net(built.result if job.is_short else built.total, node.word_bits)
                self.module(node.block).d.comb += self.signals[node].eq(word)
                if self.graph.is_counted(node):
                    self.overflows[node] = built.overflow
            elif node.op not in WIRING:
                self.build(node)

        m = self.module((*self.home, "buses"), BUSES)
        counter = program_counter(m, steps.rst, steps.start, steps.step)
        buses = {x.unit.bus: Signal(x.result.shape(), name=f"unit_{n}_bus") for n, x in enumerate(units)}
        code = Microcode(m, counter, plan.cycles)
        for index, bus in enumerate(plan.buses):
            buses[bus] = Signal(signed(max(map(signed_bits, bus.showing))), name=f"bus_{index}")
            m.d.sync += buses[bus].eq(self._next_on_bus(code, bus, buses[bus]))
        code.finish()
        for index, built in enumerate(units):
            m = self.module((*self.home, f"unit_{index}"), UNIT)
            built.build(
                m, code := Microcode(m, counter, plan.cycles), buses, lambda x: self.read(x, plan.cycles)
            )
            code.finish()

    def _next_on_bus(self, code: Microcode, bus: Bus, register: Signal) -> Value:
        def when(node: Node, cycle: int) -> int:
            """Gives one cycle for all those in which a value is read from the same signal."""
            return 0 if node.op is Op.CONSTANT else min(cycle, self.slots[node].registered)

        reads = {cycle - 1: (node, when(node, cycle - 1)) for cycle, node in bus.shown.items()}
        return code.choice(f"{register.name}_source", reads, lambda x: low_bits(self.read(*x), len(register)))

    def _build_multiplexed(self, plan: Schedule, steps: Steps) -> None:
        self.blocks = {unit: (*self.home, f"multiplier_{index}") for index, unit in enumerate(plan.units)}
        self.multipliers = {unit: SharedMultiplier(unit, plan.slots) for unit in plan.units}
        for node in self.slots:
            if node in plan.shared:
                self._share(node, plan.shared[node])
            elif node.op not in WIRING:
                self.build(node)
        for unit, multiplier in self.multipliers.items():
            m = self.module(self.blocks[unit], MULTIPLIER)
            multiplier.build(m, self.read, self.step, steps.rst | self.step[-1])

    def _share(self, node: Node, shared: Shared) -> None:
        if node is shared.first:
            m = self.module(self.blocks[shared.unit], MULTIPLIER)
            name = f"{node.quantiser or 'sum'}_{shared.number}"
            signal = self.signals[node] = signal_for(node, name)
            if node.op is Op.QUANTISE:
                self.drive(node, signal, m)
            else:
                multiplier = self.multipliers[shared.unit]
                early = self.slots[node].depth == ACCUMULATOR_LEVELS
                m.d.comb += signal.eq(own_net(multiplier.sum if early else multiplier.total, len(signal)))
        self.signals[node] = self.signals[shared.first]
        if shared.first in self.overflows:
            self.overflows[node] = self.overflows[shared.first]
