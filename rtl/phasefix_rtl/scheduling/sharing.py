"""Lets a pipelined core's sums of products take turns on its multipliers, adders and quantisers.

A sum that reads its factors in cycle c does so again every `cycles` clocks. So a unit can serve one sum for
each *phase*, which is c modulo `cycles`. Only sums of one *pattern* share a unit: its adders then need no
multiplexers, and a few wide products do not widen every multiplier.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from phasefix.datapath.graph import Node, Op
from phasefix_rtl.scheduling.products import DSP_BITS, Sum, Term, row_factor, signed_bits
from phasefix_rtl.scheduling.timing import GATE, Slot, first_readable

PRODUCT_CYCLES = 2  # from reading the factors to reading the products' registers

Pattern = tuple[tuple[bool, int, int], ...]  # each term's sign, and the DSPs that its factors span


@dataclass(eq=False)
class ParallelUnit:
    """Describes a multiplier for each term of a pattern, and a tree of adders behind them."""

    jobs: dict[Node, list[Term]] = field(default_factory=dict)  # with their terms in the pattern's order
    busy: int = 0  # a bit for each phase

    def lanes(self) -> list[tuple[Term, ...]]:
        """Gives the terms that each multiplier takes."""
        return list(zip(*self.jobs.values(), strict=True))

    def misfit(self, node: Node, terms: list[Term]) -> tuple[bool, int]:
        """Ranks the unit for a new job. It is best if it has a job of the same range, or else wide words."""
        is_alike = any((x.low, x.high) == (node.low, node.high) for x in self.jobs)
        widened = zip(*self.jobs.values(), terms, strict=True)
        return not is_alike, sum(map(_area, widened)) - sum(map(_area, self.lanes()))


def factor_bits(terms: tuple[Term, ...]) -> tuple[int, int]:
    return max(signed_bits(term.wide) for term in terms), max(signed_bits(term.narrow) for term in terms)


def needs_multiplier(node: Node) -> bool:
    return node.op is Op.MULTIPLY and row_factor(node) is None


def fewest_multipliers(sums: Mapping[Node, Sum], cycles: int) -> int:
    counts = Counter(_pattern(found.terms) for found in sums.values())
    return sum(-(-count // cycles) * len(pattern) for pattern, count in counts.items())


class Turns:
    """Holds the units that `sums` share, and the phase of each sum that has been given one."""

    def __init__(self, sums: Mapping[Node, Sum], multipliers: int, cycles: int, logic_depth: int) -> None:
        self.terms = {node: sorted(found.terms, key=_kind) for node, found in sums.items()}
        self.replaced = {node for found in sums.values() for node in found.inside}
        self._cycles, self._logic_depth, self._phases = cycles, logic_depth, dict[Node, int]()
        self._patterns = {node: _pattern(terms) for node, terms in self.terms.items()}
        self._spare = multipliers - fewest_multipliers(sums, cycles)
        self._units = {
            pattern: [ParallelUnit() for _ in range(-(-count // cycles))]
            for pattern, count in Counter(self._patterns.values()).items()
        }

    @property
    def units(self) -> list[ParallelUnit]:
        return [unit for units in self._units.values() for unit in units if unit.jobs]

    def operands(self, node: Node) -> tuple[Node, ...]:
        terms = self.terms.get(node)
        return tuple(x for term in terms for x in (term.wide, term.narrow)) if terms else node.operands()

    def place(self, node: Node, slots: dict[Node, Slot], gives_turn: bool) -> Slot:
        """Places a sum in its phase. Until it is given one, it is placed as if it had no rivals."""
        mux_levels = GATE * -(-(self._cycles - 1).bit_length() // 2)  # a gate chooses one of four
        start = max(first_readable(slots[arg], mux_levels, self._logic_depth) for arg in self.operands(node))
        if gives_turn and node not in self._phases:
            self._give_turn(node, start)
        start += (self._phases.get(node, start) - start) % self._cycles
        adders = (sum(wide * narrow for _, wide, narrow in self._patterns[node]) - 1).bit_length()
        registers = max(adders - 1, 0) // self._logic_depth
        return Slot(start, start + PRODUCT_CYCLES + registers, adders - registers * self._logic_depth)

    def _give_turn(self, node: Node, earliest: int) -> None:
        terms, units = self.terms[node], self._units[self._patterns[node]]
        if len(terms) <= self._spare and all(unit.busy >> earliest % self._cycles & 1 for unit in units):
            units.append(ParallelUnit())
            self._spare -= len(terms)
        for phase in (cycle % self._cycles for cycle in range(earliest, earliest + self._cycles)):
            if free := [unit for unit in units if not unit.busy >> phase & 1]:
                unit = min(free, key=lambda unit: unit.misfit(node, terms))
                unit.jobs[node], unit.busy, self._phases[node] = terms, unit.busy | 1 << phase, phase
                return


def shared_quantisers(slots: Mapping[Node, Slot], unit_of: Mapping[Node, ParallelUnit]) -> dict[Node, Node]:
    """Finds the quantisers that read a unit's sum at once, or a clock later.

    It gives each the first one that is like it, whose logic serves them both.
    """
    firsts, shared = dict[object, Node](), {}
    for node, slot in slots.items():
        if node.op is Op.QUANTISE and (total := node.args[0]) in unit_of:
            wait = slot.start - slots[total].ready
            kind = unit_of[total], wait, total.low, total.high, total.frac_bits, node.format, node.quantiser
            if wait <= 1:
                shared[node] = firsts.setdefault(kind, node)
    return shared


def _kind(term: Term) -> tuple[bool, int, int]:
    return term.negated, -(-signed_bits(term.wide) // DSP_BITS), -(-signed_bits(term.narrow) // DSP_BITS)


def _pattern(terms: list[Term]) -> Pattern:
    return tuple(sorted(map(_kind, terms)))


def _area(terms: tuple[Term, ...]) -> int:
    return math.prod(factor_bits(terms))
