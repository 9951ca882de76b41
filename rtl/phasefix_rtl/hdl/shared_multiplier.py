"""The multipliers that several products share."""

import itertools
from collections.abc import Callable, Iterator
from functools import reduce
from operator import add

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed

from phasefix.datapath.graph import Node
from phasefix_rtl.hdl.delay_line import Beat
from phasefix_rtl.hdl.operations import chosen, loaded, low_bits
from phasefix_rtl.scheduling.products import DSP_BITS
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


def rotating_multiplier(
    m: Module, unit: Unit, slots: dict[Node, Slot], read: Callable[[Node, int], Value], beat: Beat
) -> Signal:
    """Builds a pipeline's multiplier, which takes another product in each clock of a round.

    It gives the product's register. Between rounds all its registers hold.
    """
    running, phase = beat.phase()
    wide, narrow = (
        Signal(signed(unit.wide_bits), name="wide"),
        Signal(signed(unit.narrow_bits), name="narrow"),
    )
    for side, register in (("wide", wide), ("narrow", narrow)):
        choices = {
            slots[node].start % beat.cycles: low_bits(
                read(getattr(term, side), slots[node].start), len(register)
            )
            for node, (term,) in unit.jobs.items()
        }
        m.d.sync += register.eq(loaded(register, running, chosen(phase, choices)))
    product = Signal(max(node.word_bits for node in unit.jobs), name="product")
    is_wide = unit.wide_bits > DSP_BITS
    value = reduce(add, partial_products(m, wide, narrow, running)) if is_wide else wide * narrow
    m.d.sync += product.eq(loaded(product, running, value))
    return product


def partial_products(m: Module, wide: Signal, narrow: Signal, enable: Value | None = None) -> Iterator[Value]:
    """Gives registers whose sum is the last cycle's product. Each has one DSP, as a chain of them is slow."""
    for (a_bit, a), (b_bit, b) in itertools.product(_pieces(wide), _pieces(narrow)):
        partial = Signal(signed(len(a) + len(b)), name=f"product_{a_bit}_{b_bit}")
        m.d.sync += partial.eq(a * b if enable is None else loaded(partial, enable, a * b))
        yield partial.shift_left(a_bit + b_bit)


def _pieces(factor: Signal) -> list[tuple[int, Value]]:
    """Cuts a factor into signed pieces, each with the place of its lowest bit."""
    step, count = DSP_BITS - 1, -(-len(factor) // DSP_BITS)
    low = [(step * n, Cat(factor[step * n : step * (n + 1)], 0).as_signed()) for n in range(count - 1)]
    return [*low, (step * len(low), factor[step * len(low) :].as_signed())]
