"""Sorts a graph's products: those small enough for adders, and the sums that a shared multiplier does."""

import math
from collections import Counter
from collections.abc import Container
from typing import NamedTuple

from phasefix.datapath.graph import Graph, Node, Op

WIRING = (Op.CONSTANT, Op.SHIFT, Op.IDEAL)
DSP_BITS = 18
MOST_ADDER_ROWS = 6  # about as slow as a DSP with the routing to it


class Term(NamedTuple):
    negated: bool
    wide: Node
    narrow: Node
    condition: tuple[Node, bool] | None = None  # it counts only if this flag has this value


class Sum(NamedTuple):
    terms: list[Term]
    inside: list[Node]  # the products and partial sums that a unit replaces


def source(node: Node) -> Node:
    """Gives the node whose bits `node` has."""
    while node.op in WIRING and node.args:
        node = node.args[0]
    return node


def use_counts(graph: Graph) -> Counter[Node]:
    reads = (arg for node in graph.needed(graph.outputs.values()) for arg in node.operands())
    return Counter([*graph.outputs.values(), *graph.next_state.values(), *reads])


def signed_bits(node: Node) -> int:
    return node.word_bits + (not node.signed)


def factors(product: Node) -> Term:
    wide, narrow = sorted(product.args, key=signed_bits, reverse=True)
    return Term(False, wide, narrow)


def row_bits(node: Node) -> list[int]:
    """Gives the bits of a factor that can be 1. Each adds a row to a long multiplication."""
    bits = range(node.word_bits)
    return [bit for bit in bits if node.low >> bit & 1] if node.low == node.high else list(bits)


def row_factor(product: Node) -> int | None:
    """Says which factor picks the rows, if a product with no shared multiplier is made of adders."""
    rows = [len(row_bits(arg)) for arg in product.args]
    return rows.index(min(rows)) if min(rows) <= MOST_ADDER_ROWS else None


def sums_of_products(
    graph: Graph, products: Container[Node], most_terms: float = math.inf
) -> dict[Node, Sum]:
    """Gives the longest sums that these products make, by their totals. A lone product is one too."""
    uses, sums = use_counts(graph), dict[Node, Sum]()
    for node in graph.needed(graph.outputs.values()):
        if node.op is Op.MULTIPLY and node in products:
            sums[node] = Sum([factors(node)], [])
        elif (
            node.op in (Op.ADD, Op.SUBTRACT)
            and node.alignment == (0, 0)
            and all(arg in sums and uses[arg] == 1 for arg in node.args)
            and sum(len(sums[arg].terms) for arg in node.args) <= most_terms
        ):
            left, right = (sums.pop(arg) for arg in node.args)
            signed = [term._replace(negated=term.negated ^ (node.op is Op.SUBTRACT)) for term in right.terms]
            sums[node] = Sum(left.terms + signed, [*left.inside, *right.inside, *node.args])
    return sums
