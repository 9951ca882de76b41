"""Lets the products of a pipelined core take turns on its multipliers.

A product that reads its factors in cycle c does so again every `cycles` clocks. So a multiplier can serve one
product for each *phase*, which is c modulo `cycles`.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from phasefix.datapath.graph import Node, Op
from phasefix_rtl.scheduling.products import DSP_BITS, factors, row_factor, signed_bits
from phasefix_rtl.scheduling.sequential import Unit
from phasefix_rtl.scheduling.timing import GATE, Slot, first_readable

SHARED_PRODUCT_CYCLES = 2  # to the product's register; one more if it takes several DSPs


def needs_multiplier(node: Node) -> bool:
    return node.op is Op.MULTIPLY and row_factor(node) is None


def fewest_multipliers(products: Iterable[Node], cycles: int) -> int:
    return sum(-(-count // cycles) for count in Counter(map(_size, products)).values())


class Turns:
    """Holds the multipliers that `products` share, and the phase of each product that has been given one."""

    def __init__(self, products: Sequence[Node], multipliers: int, cycles: int, logic_depth: int) -> None:
        self.products, self.phases = set(products), dict[Node, int]()
        self._cycles, self._logic_depth, counts = cycles, logic_depth, Counter(map(_size, products))
        # Only products of one size share, so that a few wide ones do not widen every multiplier.
        self._units = {size: [Unit() for _ in range(-(-n // cycles))] for size, n in counts.items()}
        for size, _ in counts.most_common(1):
            spare = min(multipliers - fewest_multipliers(products, cycles), len(products))
            self._units[size] += [Unit() for _ in range(spare)]

    @property
    def units(self) -> list[Unit]:
        return [unit for units in self._units.values() for unit in units if unit.jobs]

    def place(self, node: Node, slots: dict[Node, Slot], gives_turn: bool) -> Slot:
        """Places a product in its phase. Until it is given one, it is placed as if it had no rivals."""
        mux_levels = GATE * -(-(self._cycles - 1).bit_length() // 2)  # a gate chooses one of four
        start = max(first_readable(slots[arg], mux_levels, self._logic_depth) for arg in node.args)
        if gives_turn and node not in self.phases:
            self._give_turn(node, start)
        start += (self.phases.get(node, start) - start) % self._cycles
        return Slot(start, start + SHARED_PRODUCT_CYCLES + (_size(node) != (1, 1)), 0)

    def _give_turn(self, node: Node, earliest: int) -> None:
        terms = [factors(node)]
        for phase in (cycle % self._cycles for cycle in range(earliest, earliest + self._cycles)):
            if free := [unit for unit in self._units[_size(node)] if not unit.busy >> phase & 1]:
                min(free, key=lambda unit: unit.growth(terms)).take(node, terms, phase)
                self.phases[node] = phase
                return


def _size(product: Node) -> tuple[int, ...]:
    """Gives the DSPs that each factor spans."""
    return tuple(sorted(-(-signed_bits(arg) // DSP_BITS) for arg in product.args))
