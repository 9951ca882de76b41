"""A pipeline's shared unit, which works out another sum of products in each clock of a round."""

from collections.abc import Callable, Mapping
from functools import cached_property

from amaranth.hdl import Module, Signal, Value

from phasefix.datapath.graph import Node
from phasefix_rtl.hdl.delay_line import Beat
from phasefix_rtl.hdl.multiplier_tree import MultiplierTree
from phasefix_rtl.hdl.operations import chosen, low_bits
from phasefix_rtl.scheduling.sharing import ParallelUnit, factor_bits
from phasefix_rtl.scheduling.timing import Slot


class SumOfProducts:
    """Builds the multiplexers ahead of a tree. `total` is a job's sum in the cycle in which that is ready."""

    def __init__(self, m: Module, unit: ParallelUnit, beat: Beat) -> None:
        self.m, self._unit, self._cycles, self._tree = m, unit, beat.cycles, MultiplierTree(m, beat)
        self.total = Signal(max(node.word_bits for node in unit.jobs), name="total")

    @cached_property
    def last_total(self) -> Signal:
        return self._tree.register("last_total", self.total)

    def build(self, slots: Mapping[Node, Slot], read: Callable[[Node, int], Value], logic_depth: int) -> None:
        starts, factors = [slots[node].start for node in self._unit.jobs], []
        clock = self._tree.clock(first_cycle=0)

        def factor(bits: int, nodes: list[Node]) -> Value:
            choices = {
                start % self._cycles: low_bits(read(node, start), bits)
                for node, start in zip(nodes, starts, strict=True)
            }
            return chosen(clock, choices).as_signed()

        for terms in self._unit.lanes():
            wide_bits, narrow_bits = factor_bits(terms)
            wide = factor(wide_bits, [term.wide for term in terms])
            factors.append((terms[0].negated, wide, factor(narrow_bits, [term.narrow for term in terms])))
        self.m.d.comb += self.total.eq(self._tree.total(factors, logic_depth))
