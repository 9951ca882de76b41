"""Finds the work that a microcoded unit can do: a sum of terms, and then one quantiser.

A term is a product. A plain addend becomes one too, with the power of two that aligns it as its other factor.
"""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cache

from phasefix.datapath.format import Overflow, Rounding
from phasefix.datapath.graph import Graph, Node, Op
from phasefix_rtl.scheduling.products import DSP_BITS, WIRING, Term, factors, signed_bits, source, use_counts

LONGEST_ALIGNMENT = DSP_BITS - 2  # so that its power of two fits one DSP
WIDEST_RESULT_BITS = 28  # a longer one would widen every path that carries results
FEWEST_ALIKE = 8  # sums with no product are quicker in logic of their own, so only a crowd of them shares


@dataclass(frozen=True, eq=False)
class Job:
    terms: list[Term]
    total: Node
    result: Node  # the total, or the quantiser that is its only user

    @property
    def dropped_bits(self) -> int:
        return 0 if self.result is self.total else self.result.dropped_bits

    @property
    def offset(self) -> int:
        """Gives the value from which the sum starts, which does the rounding."""
        rounds = self.dropped_bits and self.result.declared.rounding is Rounding.HALF_UP
        return 1 << self.dropped_bits >> 1 if rounds else 0

    @property
    def is_short(self) -> bool:
        """Says whether the result leaves through the unit's quantiser. Otherwise it is read from the sum."""
        return signed_bits(self.result) <= WIDEST_RESULT_BITS


@dataclass(frozen=True)
class _Sum:
    products: list[Term]
    addends: list[tuple[Term, int]]  # each with its left shift; its `narrow` is not yet set
    inside: list[Node]  # that the sum replaces


def find_jobs(
    graph: Graph, nodes: Sequence[Node], own: Container[Node]
) -> tuple[dict[Node, Job], list[Node]]:
    """Gives the jobs by their results, and the nodes that remain. The `own` products are in no job."""
    uses, sums = use_counts(graph), dict[Node, _Sum]()
    for node in (node for node in nodes if node not in own):
        if found := _as_sum(
            node, {arg: sums[arg] for arg in node.operands() if arg in sums and uses[arg] == 1}
        ):
            sums[node] = found
    quantisers = {node.args[0]: node for node in nodes if _can_follow(node) and uses[node.args[0]] == 1}
    alike = Counter(
        q.quantiser for total, q in quantisers.items() if total in sums and not sums[total].products
    )
    jobs, replaced = {}, set[Node]()
    for total, found in reversed(sums.items()):
        result = quantisers.get(total, total)
        is_common = result.quantiser and alike[result.quantiser] >= FEWEST_ALIKE
        if total not in replaced and result.op not in WIRING and (found.products or is_common):
            jobs[result] = Job(_terms(found), total, result)
            replaced |= {*found.inside, total} - {result}
    return jobs, [node for node in nodes if node not in replaced]


def _as_sum(node: Node, parts: dict[Node, _Sum]) -> _Sum | None:
    """Writes a node as a sum, given those of its operands that it may take in."""
    if node.op is Op.MULTIPLY:
        _, wide, narrow, _ = factors(node)
        return _Sum([Term(False, _operand(wide), _operand(narrow))], [], [])
    if node.op in (Op.SHIFT, Op.IDEAL) and (part := parts.get(node.args[0])):
        return _Sum(part.products, part.addends, [*part.inside, node.args[0]])
    is_choice = node.op is Op.SELECT and any(not part.products for part in parts.values())
    if not (is_choice or node.op in (Op.ADD, Op.SUBTRACT)):
        return None
    shifts = [
        0 if arg.low == arg.high == 0 else n for arg, n in zip(node.args[-2:], node.alignment, strict=True)
    ]
    if max(shifts) > LONGEST_ALIGNMENT:
        return None
    total = _Sum([], [], [])
    for index, (arg, shift) in enumerate(zip(node.args[-2:], shifts, strict=True)):
        if (part := parts.get(arg)) and _can_take_in(part, shift, is_choice):
            total.inside.extend([*part.inside, arg])
        else:
            part = _Sum([], [(Term(False, _operand(arg), arg), 0)], [])
        negates, condition = node.op is Op.SUBTRACT and index == 1, (source(node.args[0]), index == 0)
        total.products.extend(term._replace(negated=term.negated ^ negates) for term in part.products)
        for term, bits in part.addends:
            term = (
                term._replace(condition=condition)
                if is_choice
                else term._replace(negated=term.negated ^ negates)
            )
            total.addends.append((term, bits + shift))
    return total


def _can_take_in(part: _Sum, shift: int, is_choice: bool) -> bool:
    if part.products and (shift or is_choice):
        return False
    return all(
        bits + shift <= LONGEST_ALIGNMENT and not (is_choice and term.condition)
        for term, bits in part.addends
    )


def _can_follow(node: Node) -> bool:
    """Says whether a unit's quantiser can do this node's work."""
    return (
        node.op is Op.QUANTISE
        and node.dropped_bits >= 0
        and node.declared.rounding in (Rounding.FLOOR, Rounding.HALF_UP)
        and (node.declared.overflow is Overflow.SATURATE or not node.can_overflow)
        and signed_bits(node) <= WIDEST_RESULT_BITS
    )


def _terms(found: _Sum) -> list[Term]:
    """Gives a sum's terms. Zeros are left out, but for one if no other term is positive."""
    addends = [term._replace(narrow=_constant(1 << bits)) for term, bits in found.addends]
    terms = [term for term in (*found.products, *addends) if term.wide is not _constant(0)]
    return terms + [Term(False, _constant(0), _constant(0))] * all(term.negated for term in terms)


def _operand(node: Node) -> Node:
    node = source(node)
    return _constant(node.low) if node.op is Op.CONSTANT else node


@cache
def _constant(raw: int) -> Node:
    return Node(Op.CONSTANT, (), 0, raw, raw)
