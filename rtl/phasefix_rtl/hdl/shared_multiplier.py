"""A multiplier with an accumulator, which takes its factors through multiplexers."""

from collections.abc import Callable

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed

from phasefix.datapath.graph import Node
from phasefix_rtl.hdl.operations import loaded
from phasefix_rtl.scheduling.sequential import Unit
from phasefix_rtl.scheduling.timing import Slot


class SharedMultiplier:
    """Builds operand registers, a product register and an accumulator, which all run on every clock.

    `sum` is what goes into the accumulator, and `total` is what it holds a clock later.
    """

    def __init__(self, unit: Unit, slots: dict[Node, Slot]) -> None:
        self.unit, bits = unit, max(node.word_bits for node in unit.jobs)
        self.sum, self.total = Signal(bits, name="sum"), Signal(bits, name="total")
        self.terms = sorted(
            (slots[node].start + index, index == 0, term)
            for node, job in unit.jobs.items()
            for index, term in enumerate(job)
        )

    def build(self, m: Module, read: Callable[[Node, int], Value], step: Signal, restart: Value) -> None:
        # A counter of its own keeps the operand multiplexer's select short and close by.
        index = Signal(range(len(self.terms) + 1), name="term")
        m.d.sync += index.eq(
            Mux(restart, 0, loaded(index, Cat(step[when] for when, _, _ in self.terms).any(), index + 1))
        )

        wide = Signal(signed(self.unit.wide_bits))
        narrow = Signal(signed(self.unit.narrow_bits))
        flags = Signal(2)  # the term starts a job; it is subtracted
        *others, last = (
            [
                wide.eq(read(term.wide, when)),
                narrow.eq(read(term.narrow, when)),
                flags.eq(starts + 2 * term.negated),
            ]
            for when, starts, term in self.terms
        )
        with m.Switch(index):
            for number, loads in enumerate(others):
                with m.Case(number):
                    m.d.sync += loads
            with m.Default():
                m.d.sync += last

        product = Signal(len(self.total))
        first = Signal()
        negated = Signal()
        m.d.sync += [product.eq(wide * narrow), first.eq(flags[0]), negated.eq(flags[1])]
        m.d.sync += self.total.eq(self.sum)
        m.d.comb += self.sum.eq(Mux(first, 0, self.total) + Mux(negated, ~product, product) + negated)
