"""Finds how much time the loops of a scheduled graph have to spare."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from phasefix.datapath.graph import Node


def loop_slack(waits: Mapping[tuple[Node, Node], int], nodes: Sequence[Node]) -> dict[Node, float]:
    """Gives the spare cycles of the tightest loop through each node, or infinity if it lies on none.

    `waits` has the cycles for which a value waits for each of its readers.
    """
    ends = dict.fromkeys([*nodes, *(node for edge in waits for node in edge)])
    index = {node: number for number, node in enumerate(ends)}
    values, readers = np.array([[index[value], index[reader]] for value, reader in waits]).T
    cycles = np.array(list(waits.values()), float)
    # A zero that a sparse array stores is still an edge.
    distances = dijkstra(
        csr_array((cycles, (values, readers)), shape=(len(index), len(index))), indices=range(len(nodes))
    )
    return {
        node: float(np.min(distances[n, values[readers == n]] + cycles[readers == n], initial=np.inf))
        for n, node in enumerate(nodes)
    }
