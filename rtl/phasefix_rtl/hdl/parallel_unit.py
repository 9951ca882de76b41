"""A pipeline's shared unit, which works out another sum of products in each clock of a round."""

from collections.abc import Callable, Mapping
from functools import cached_property

from amaranth.hdl import Module, Signal, Value

from phasefix.datapath.graph import Node
from phasefix_rtl.hdl.delay_line import Beat
from phasefix_rtl.hdl.operations import chosen, loaded, low_bits, partial_products
from phasefix_rtl.scheduling.sharing import ParallelUnit, factor_bits
from phasefix_rtl.scheduling.timing import Slot

Addend = tuple[bool, Value]  # true if it is subtracted


class SumOfProducts:
    """Builds multiplexers, registered multipliers and a tree of adders. Between rounds its registers hold.

    `total` is a job's sum in the cycle in which that job is ready.
    """

    def __init__(self, m: Module, unit: ParallelUnit, beat: Beat) -> None:
        self.m, self._unit, self._cycles = m, unit, beat.cycles
        self._running, self._phase = beat.phase()
        self.total = Signal(max(node.word_bits for node in unit.jobs), name="total")

    @cached_property
    def last_total(self) -> Signal:
        return self._register("last_total", self.total)

    def build(self, slots: Mapping[Node, Slot], read: Callable[[Node, int], Value], logic_depth: int) -> None:
        starts, addends = [slots[node].start for node in self._unit.jobs], list[Addend]()

        def factor(name: str, bits: int, nodes: list[Node]) -> Signal:
            choices = {
                start % self._cycles: low_bits(read(node, start), bits)
                for node, start in zip(nodes, starts, strict=True)
            }
            return self._register(name, chosen(self._phase, choices).as_signed())

        for index, terms in enumerate(self._unit.lanes()):
            wide_bits, narrow_bits = factor_bits(terms)
            wide = factor(f"wide_{index}", wide_bits, [term.wide for term in terms])
            narrow = factor(f"narrow_{index}", narrow_bits, [term.narrow for term in terms])
            for shift, product in partial_products(wide, narrow):
                register = self._register(f"product_{len(addends)}", product)
                addends.append((terms[0].negated, register.shift_left(shift)))

        for level in range((len(addends) - 1).bit_length()):
            if level and level % logic_depth == 0:
                addends = [(x[0], self._register(f"sum_{level}_{n}", x[1])) for n, x in enumerate(addends)]
            addends = [_added(*addends[n : n + 2]) for n in range(0, len(addends), 2)]
        self.m.d.comb += self.total.eq(addends[0][1])

    def _register(self, name: str, value: Value) -> Signal:
        register = Signal(value.shape(), name=name)
        self.m.d.sync += register.eq(loaded(register, self._running, value))
        return register


def _added(first: Addend, second: Addend | None = None) -> Addend:
    if second is None:
        return first
    return first[0], first[1] + second[1] if first[0] == second[0] else first[1] - second[1]
