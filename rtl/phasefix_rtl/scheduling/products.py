"""Sorts a graph's products: those small enough for adders, and the sums that a shared multiplier does."""

from collections import Counter
from typing import NamedTuple

from phasefix.datapath.graph import Graph, Node, Op

WIRING = (Op.CONSTANT, Op.SHIFT, Op.IDEAL)
DSP_BITS = 18
MOST_ADDER_ROWS = 6  # about as slow as a DSP with the routing to it


class Term(NamedTuple):
    negated: bool
    wide: Node
    narrow: Node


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
    return Term(False, *sorted(product.args, key=signed_bits, reverse=True))


def row_bits(node: Node) -> list[int]:
    """Gives the bits of a factor that can be 1. Each adds a row to a long multiplication."""
    bits = range(node.word_bits)
    return [bit for bit in bits if node.low >> bit & 1] if node.low == node.high else list(bits)


def row_factor(product: Node) -> int | None:
    """Says which factor picks the rows, if a product with no shared multiplier is made of adders."""
    rows = [len(row_bits(arg)) for arg in product.args]
    return rows.index(min(rows)) if min(rows) <= MOST_ADDER_ROWS else None


def sums_of_products(graph: Graph) -> tuple[dict[Node, list[Term]], dict[Node, list[Node]]]:
    """Gives each longest sum of products' terms, and the nodes in it that a shared multiplier replaces."""
    nodes, uses = graph.needed(graph.outputs.values()), use_counts(graph)
    sums: dict[Node, list[Term]] = {}
    inside: dict[Node, list[Node]] = {}
    for node in nodes:
        if node.op is Op.MULTIPLY:
            sums[node] = [factors(node)]
            inside[node] = []
        elif (
            node.op in (Op.ADD, Op.SUBTRACT)
            and node.alignment == (0, 0)
            and all(arg in sums and uses[arg] == 1 for arg in node.args)
        ):
            left, right = (sums.pop(arg) for arg in node.args)
            sums[node] = left + [
                term._replace(negated=term.negated ^ (node.op is Op.SUBTRACT)) for term in right
            ]
            inside[node] = [part for arg in node.args for part in (arg, *inside.pop(arg))]
    return sums, inside
