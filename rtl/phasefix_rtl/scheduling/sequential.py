"""Places each operation on a clock cycle, as early as its operands and the multipliers allow."""

from bisect import bisect
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from phasefix.datapath.graph import Graph, Node, Op
from phasefix.designs.design import Hardware
from phasefix_rtl.scheduling.microcoded import MicrocodedSchedule, microcoded
from phasefix_rtl.scheduling.products import DSP_BITS, Sum, Term, signed_bits, sums_of_products
from phasefix_rtl.scheduling.timing import GATE, Slot, first_gap, first_readable, place_in_turn

# From the cycle in which a shared multiplier reads a term to the one in which its accumulator adds it.
ACCUMULATE_DELAY = 2
OPERAND_MUX_LEVELS, ACCUMULATOR_LEVELS = 2, 1.5


@dataclass(eq=False)
class Unit:
    """Describes a shared multiplier with an accumulator. It reads one term a cycle."""

    jobs: dict[Node, list[Term]] = field(default_factory=dict)
    busy: int = 0  # a bit for each cycle
    wide_bits: int = 0
    narrow_bits: int = 0

    def widths_with(self, terms: list[Term]) -> tuple[int, int]:
        return (
            max(self.wide_bits, *(signed_bits(term.wide) for term in terms)),
            max(self.narrow_bits, *(signed_bits(term.narrow) for term in terms)),
        )

    def growth(self, terms: list[Term]) -> int:
        wide_bits, narrow_bits = self.widths_with(terms)
        return wide_bits * narrow_bits - self.wide_bits * self.narrow_bits

    def take(self, node: Node, terms: list[Term], start: int) -> None:
        self.jobs[node] = terms
        self.busy |= ((1 << len(terms)) - 1) << start
        self.wide_bits, self.narrow_bits = self.widths_with(terms)


@dataclass(frozen=True)
class Shared:
    """Describes logic behind `unit` that is built for the node `first`, and serves those like it too."""

    unit: Unit
    first: Node
    number: int


@dataclass(frozen=True)
class Schedule:
    slots: dict[Node, Slot]  # in the graph's order
    units: list[Unit]  # none if every product has a multiplier of its own
    cycles: int  # per symbol; also the latency

    @cached_property
    def unit_of(self) -> dict[Node, Unit]:
        return {node: unit for unit in self.units for node in unit.jobs}

    @property
    def multipliers(self) -> int:
        return len(self.units) + sum(n.op is Op.MULTIPLY and n not in self.unit_of for n in self.slots)

    @cached_property
    def shared(self) -> dict[Node, Shared]:
        """Finds each sum in an accumulator, and each quantiser right behind one.

        Those that are alike share one piece of logic.
        """
        kinds: dict[object, Shared] = {}
        shared = {}
        for node, slot in self.slots.items():
            behind = node.op is Op.QUANTISE and slot.start == self.slots[node.args[0]].ready
            total = node.args[0] if behind else node
            if unit := self.unit_of.get(total):
                kind = unit, total.low, total.high, total.frac_bits, node.format, node.quantiser
                shared[node] = kinds.setdefault(kind, Shared(unit, node, len(kinds) + 1))
        return shared


def schedule(graph: Graph, hardware: Hardware) -> Schedule | MicrocodedSchedule:
    """Schedules a core that works on one symbol at a time.

    A multiplier of its own is quicker for a product than a shared one. So part of a budget may go to the
    smallest sums, and the split with the fewest cycles wins.
    """
    nodes, budget = graph.needed(graph.outputs.values()), hardware.multipliers
    if hardware.microcode and budget:
        return microcoded(graph, nodes, budget, hardware.logic_depth)
    if not 0 < budget < sum(node.op is Op.MULTIPLY for node in nodes):
        return folded(nodes, {}, 0, hardware.logic_depth)
    sums = sums_of_products(graph, set(nodes))
    small = [node for node, x in sums.items() if all(signed_bits(term.wide) <= DSP_BITS for term in x.terms)]
    small.sort(key=lambda node: (len(sums[node].terms), node.word_bits))
    products = list(accumulate(len(sums[node].terms) for node in small))

    def with_units(count: int) -> Schedule:
        own = set(small[: bisect(products, budget - count)])
        shared = {node: found for node, found in sums.items() if node not in own}
        return folded(nodes, shared, count, hardware.logic_depth)

    counts = sorted({-(-budget // share) for share in (1, 2, 3, 4, 6, 12)})
    return min(map(with_units, counts), key=lambda plan: plan.cycles)


def folded(nodes: list[Node], sums: dict[Node, Sum], unit_count: int, logic_depth: int) -> Schedule:
    """Schedules nodes so that `sums` share some units."""
    needless = {part for found in sums.values() for part in found.inside}
    nodes = [node for node in nodes if node not in needless]
    units = [Unit() for _ in range(unit_count)]
    slots: dict[Node, Slot] = {}
    jobs = {
        node: (len(terms) + ACCUMULATE_DELAY + 1, [x for term in terms for x in (term.wide, term.narrow)])
        for node, (terms, _) in sums.items()
    }
    cycles = place_in_turn(
        nodes,
        jobs,
        lambda node: _share(node, sums[node].terms, slots, units, logic_depth),
        slots,
        logic_depth,
    )
    return Schedule({node: slots[node] for node in nodes}, [unit for unit in units if unit.jobs], cycles)


def _share(
    node: Node, terms: list[Term], slots: dict[Node, Slot], units: list[Unit], logic_depth: int
) -> Slot:
    def readable(term: Term) -> int:
        return max(
            first_readable(slots[x], OPERAND_MUX_LEVELS, logic_depth) for x in (term.wide, term.narrow)
        )

    terms = sorted(terms, key=readable)
    earliest = max(readable(term) - index for index, term in enumerate(terms))
    unit = min(units, key=lambda unit: (first_gap(unit.busy, earliest, len(terms)), unit.growth(terms)))
    start = first_gap(unit.busy, earliest, len(terms))
    unit.take(node, terms, start)
    last_sum = start + len(terms) - 1 + ACCUMULATE_DELAY
    if logic_depth >= 2 * ACCUMULATOR_LEVELS:  # there is time to use the sum on its way into the accumulator
        return Slot(start, last_sum, ACCUMULATOR_LEVELS)
    return Slot(start, last_sum + 1, GATE)  # the accumulator does not hold it
