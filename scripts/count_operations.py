"""Prints the papers' complexity formulas beside the operations in our graphs, as docs/papers.md has them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from phasefix import Design, load_design
from phasefix.datapath.graph import Graph, Op

KINDS = {Op.MULTIPLY: "products", Op.ADD: "sums", Op.SUBTRACT: "sums"}
DETECTOR = "mmse", "slicer", "lock"  # blocks that the papers' counts leave out
TERMS, SHIFT, TAPS = 3, 56, 8  # the self-interference paper's N, R and L
BASIS = [1, 0], [0, 1], [2, 1], [3, 2], [4, 3]


def operations(graph: Graph, without: tuple[str, ...] = ()) -> Counter[str]:
    """Counts the real operations of one beat, but for the blocks whose names start as in `without`.

    It counts the float reading, which has no guards, and leaves out the insides of sines and reciprocals.
    """
    nodes = graph.needed(graph.outputs.values(), exact=True)
    counted = (node for node in nodes if not any(name.startswith(without) for name in node.block))
    return Counter(KINDS[node.op] for node in counted if node.op in KINDS)


def ekf_products(nt: int, nr: int) -> int:
    """Gives the complex multiplications of the MIMO paper's Eq. (41)."""
    gain = 2 * nt * nr**2 * (nt * nr + nr) + nr**3
    return gain + nr * nt * (2 + nr) + nr**3 * nt**2 * (1 + nt) + 2 * nr * nt


def ekf_sums(nt: int, nr: int) -> int:
    """Gives the complex additions of the MIMO paper's Eq. (42)."""
    paths = nr * nt
    gain = nr * (paths - 1) * (2 * paths + nr) + nr**2 * (1 + nt * (nr - 1)) + nr**3
    return paths**2 + gain + nr * (nt * (nr - 1) + 2 * nt) + paths**2 * (paths + nr - 1)


def _square(preset: str, antennas: int) -> Design:
    return load_design(preset, {"link.transmitters": antennas, "link.receivers": antennas})


def _filter_and_whole(design: Design) -> list[int]:
    alone = operations(design.graph, DETECTOR)
    return [alone["products"], alone["sums"], operations(design.graph)["products"]]


def mimo() -> str:
    rows = [
        [f"`{name}`", ekf_products(n, n), ekf_sums(n, n), *_filter_and_whole(load_design(name))]
        for suffix in ("", "-reduced")
        for n, name in ((2, f"mimo-2x2{suffix}"), (4, f"mimo-4x4{suffix}"))
    ]
    head = "Preset", "(41), complex products", "(42), complex sums", "Real products", "Real sums"
    return _table([*head, "Real products, with the detector"], rows)


def full_duplex() -> str:
    rows = [[f"{n}x{n}", 8 * n**6, *_filter_and_whole(_square("fd-2x2", n))] for n in (1, 2, 3, 4)]
    head = "Antennas", "8 Nt^3 Nr^3", "Real products", "Real sums", "Real products, with the detector"
    return _table(head, rows)


def cancellers() -> str:
    terms, window = (1, TERMS, len(BASIS)), SHIFT + TAPS
    bins, fft = window / SHIFT, window * math.log2(window) / SHIFT
    orders: dict[str, list[float]] = {
        "cascade, exact | N M^3 / R": [n * window**2 * bins for n in terms],
        "cascade, approximated | N M log2(M) / R": [n * fft for n in terms],
        "parallel, sub-matrix | N^3 M / R + N M log2(M) / R": [n**3 * bins + n * fft for n in terms],
        "parallel, diagonal | N M log2(M) / R": [n * fft for n in terms],
        "NLMS | N L": [n * TAPS for n in terms],
        "RLS | N^2 L^2": [(n * TAPS) ** 2 for n in terms],
    }
    designs = [load_design("si-cascade", {"tracker.basis": BASIS[:n]}) for n in terms]
    for kind in ("products", "sums"):
        counts = [operations(design.graph)[kind] * design.beats_per_symbol for design in designs]
        orders[f"`si-cascade`, without FFTs | real {kind}, counted"] = counts
    rows = ([label, *map(round, values)] for label, values in orders.items())
    return _table(["Algorithm", "For each sample", *(f"N = {n}" for n in terms)], rows)


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [head, *([f"{x:,}" if isinstance(x, int) else str(x) for x in row] for row in rows)]
    first, *rest = (f"| {' | '.join(row)} |" for row in cells)
    return "\n".join([first, "|---" * len(head) + "|", *rest])


TABLES = mimo, full_duplex, cancellers

if __name__ == "__main__":
    print("\n\n".join(table() for table in TABLES))
