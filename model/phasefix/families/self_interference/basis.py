"""The nonlinear basis, and its orthogonalisation. A term is a pair of powers `(p, q)`: `x^p conj(x)^q`."""

import math
from collections.abc import Sequence

import numpy as np

from phasefix.base.signal_math import Samples

Terms = Sequence[tuple[int, int]]
LEAST_NEW_POWER = 1e-9  # a term with less of its power outside the earlier ones is a copy of them


def expand(samples: Samples, terms: Terms) -> Samples:
    """Evaluates each term, which turns `[..., sample]` into `[..., term, sample]`."""
    conjugate = samples.conj()
    return np.stack([math.prod([samples] * p + [conjugate] * q) for p, q in terms], axis=-2)


def gaussian_gram(terms: Terms) -> Samples:
    """Gives the terms' correlation matrix, for a circular Gaussian signal of unit power."""
    rows = [[math.factorial(p + s) * (p + s == q + r) for r, s in terms] for p, q in terms]
    return np.array(rows, complex)


def orthonormaliser(gram: Samples) -> Samples:
    """Gives the matrix G that makes the terms uncorrelated and of unit power, by Gram-Schmidt.

    It leaves the first term alone but for its scale. A term that adds nothing, as `x |x|^2` does not to a
    signal of constant modulus, becomes zero.
    """
    mixing = np.eye(len(gram), dtype=complex)
    for index, row in enumerate(mixing):
        row -= (row @ gram @ mixing[:index].conj().T) @ mixing[:index]
        power = (row @ gram @ row.conj()).real
        row *= power**-0.5 if power > LEAST_NEW_POWER * gram[index, index].real else 0
    return mixing
