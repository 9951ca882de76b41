"""Sums of products, and Hermitian systems.

Each sum of products is recorded as one chain, which the lanes fuse and a shared multiplier accumulates.
"""

from collections.abc import Callable, Iterable, Sequence
from operator import mul
from typing import TypeVar

from phasefix.datapath.blocks import split_product, wide_reciprocal
from phasefix.datapath.recorder import Quantiser
from phasefix.datapath.values import Complex, Real

Pairs = Iterable[tuple[Complex, Complex]]
Value = TypeVar("Value", Real, Complex)


def tree_sum(values: Sequence[Value]) -> Value:
    """Adds in a tree, which takes fewer clocks than a chain."""
    half = len(values) // 2
    return tree_sum(values[:half]) + tree_sum(values[half:]) if half else values[0]


def dot(pairs: Pairs) -> Complex:
    """Gives the sum of `a * b`."""
    pairs = list(pairs)
    return Complex(
        _chain(term for a, b in pairs for term in ((+1, a.re, b.re), (-1, a.im, b.im))),
        _chain(term for a, b in pairs for term in ((+1, a.re, b.im), (+1, a.im, b.re))),
    )


def inner(pairs: Pairs) -> Complex:
    """Gives the sum of `conj(a) * b`."""
    pairs = list(pairs)
    return Complex(real_inner(pairs), imaginary_inner(pairs))


def real_inner(pairs: Pairs) -> Real:
    return _chain(term for a, b in pairs for term in ((+1, a.re, b.re), (+1, a.im, b.im)))


def imaginary_inner(pairs: Pairs) -> Real:
    return _chain(term for a, b in pairs for term in ((+1, a.re, b.im), (-1, a.im, b.re)))


def weighted_sum(pairs: Iterable[tuple[Complex, Real]]) -> Complex:
    pairs = list(pairs)
    return Complex(_chain((+1, a.re, w) for a, w in pairs), _chain((+1, a.im, w) for a, w in pairs))


def _chain(terms: Iterable[tuple[int, Real, Real]]) -> Real:
    """Sums signed products in one chain. The first term's sign is always +1."""
    (_, a, b), *rest = terms
    total = a * b
    for sign, a, b in rest:
        total = total + a * b if sign > 0 else total - a * b
    return total


class Factors:
    """Factors a positive definite Hermitian A as `L D L'`, given its upper triangle.

    `entry` quantises `D L'`, `ratio` quantises `L'`, and `mantissa` sets the relative precision of `1 / D`.
    A pivot that rounding has left below `2**lowest_octave` is taken as that, which errs toward a small gain.
    With `one_dsp`, each product with the wide `1 / D` is made of two narrow ones.
    """

    def __init__(
        self,
        size: int,
        matrix: Callable[[int, int], Complex],
        entry: Quantiser,
        ratio: Quantiser,
        mantissa: Quantiser,
        lowest_octave: int,
        one_dsp: bool = False,
    ) -> None:
        self._product = split_product if one_dsp else mul
        self.ratios: dict[tuple[int, int], Complex] = {}
        self.inverse_pivots: list[Real] = []
        columns: list[list[Complex]] = [[] for _ in range(size)]
        for k in range(size):
            for j in range(k, size):
                columns[j].append(entry(self._eliminated(matrix(k, j), columns[j]), f"{entry.name}_{k}_{j}"))
            inverse = wide_reciprocal(columns[k][k].re, mantissa, lowest_octave, f"reciprocal_{k}")
            self.inverse_pivots.append(inverse)
            for j in range(k + 1, size):
                self.ratios[k, j] = ratio(self._over_pivot(columns[j][k], k), f"{ratio.name}_{k}_{j}")

    def forward(self, vector: Sequence[Complex], quantiser: Quantiser, label: str) -> list[Complex]:
        """Gives `inv(L) vector`."""
        result = [vector[0]]
        for value in vector[1:]:
            result.append(quantiser(self._eliminated(value, result), f"{label}_{len(result)}"))
        return result

    def divided(self, vector: Sequence[Complex], quantiser: Quantiser, label: str) -> list[Complex]:
        """Gives `inv(D) vector`."""
        return [quantiser(self._over_pivot(value, k), f"{label}_{k}") for k, value in enumerate(vector)]

    def backward(self, vector: Sequence[Complex], quantiser: Quantiser, label: str) -> list[Complex]:
        """Gives `inv(L') vector`."""
        solved: dict[int, Complex] = {}
        for k, value in reversed(list(enumerate(vector))):
            rest = [(self.ratios[k, j], solved[j]) for j in solved]
            solved[k] = quantiser(value - dot(rest) if rest else value, f"{label}_{k}")
        return list(reversed(solved.values()))

    def _over_pivot(self, value: Complex, k: int) -> Complex:
        return Complex(*(self._product(part, self.inverse_pivots[k]) for part in (value.re, value.im)))

    def _eliminated(self, value: Complex, above: Sequence[Complex]) -> Complex:
        """Gives an entry of the row under `above`, once those rows have been subtracted from it."""
        k = len(above)
        return value - inner((self.ratios[i, k], above[i]) for i in range(k)) if k else value
