"""Samples for a tracker, checked as they come in."""

import math
from collections.abc import Mapping, Sized
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples

MAX_COLUMNS = 64  # channels of one array
MAX_LOADED_VALUES = 1 << 28  # in memory: 4 GiB


@dataclass(frozen=True, eq=False)
class Capture:
    """A capture holds recorded samples in memory, for `run` to track.

    For XPIC and MIMO there is one complex sample for each symbol. For OFDM and self-interference, the arrays
    hold samples in the time domain. A tracker expects the wanted constellation to have unit mean power, so
    scale the samples to that, or give `scale` to `run`.

    Every array has the same length, which `len(capture)` gives, except that `rx` for a radio receiver may be
    twice as long. Its shape is `[sample]`, or `[sample, antenna]` if there are several antennas. The arrays
    are checked and copied as the capture is made. Its methods are `arrays` and `first`.

    Attributes:
        rx: The received samples, which must be complex.
        cross: For XPIC, the cross-polar reference `g*t1`. Leave it out for a single polarisation.
        known: The preamble, training and pilot symbols, with NaN everywhere else. Without it, they are taken
            from `sent`, at the places where the design's link has them.
        sent: Every transmitted symbol. With it, `run` counts bit errors.
        own: In full duplex, what the node itself transmitted.
        wanted: For `si-cascade`, the far end's signal as it arrives in `rx`. With it, `run` gives the SRINR.
        order: For adaptive modulation, the number of points in each symbol's constellation, which is the same
            on every stream. Each has unit mean power. Without it, all symbols have the design's modulation.

    Example:
        sent = np.random.default_rng(0).choice([-1, 1], (1000, 2)) @ [1, 1j] / np.sqrt(2)
        capture = phasefix.Capture(rx=sent * np.exp(0.1j), sent=sent)
        print(len(capture), list(capture.arrays()))
    """

    rx: Samples
    cross: Samples | None = None
    known: Samples | None = None
    sent: Samples | None = None
    own: Samples | None = None
    wanted: Samples | None = None
    order: NDArray[Any] | None = None

    def __post_init__(self) -> None:
        for name in ARRAYS:
            if (given := getattr(self, name)) is not None or name == "rx":
                object.__setattr__(self, name, _as_samples(name, given))
        if self.order is not None and np.array_equal(self.order, whole := self.order.real.round()):
            object.__setattr__(self, "order", np.clip(whole, -(2**53), 2**53).astype(np.int64))
        checked_rate(self.arrays())

    def __len__(self) -> int:
        """Counts the samples of one antenna, or the symbols if each has two samples."""
        return len(self.rx) // checked_rate(self.arrays())

    def arrays(self) -> dict[str, Samples]:
        """Gives the arrays that the capture has.

        Returns:
            Each array that is not None, by its name.
        """
        return {name: array for name, array in vars(self).items() if array is not None}

    def first(self, symbols: int) -> "Capture":
        """Cuts the capture short.

        Args:
            symbols: The number of samples to keep, from the start of each array. If `rx` has two for each
                symbol, it keeps twice as many.

        Returns:
            A new capture of at most that length.
        """
        rates = {"rx": checked_rate(self.arrays())}
        return Capture(**{name: x[: symbols * rates.get(name, 1)] for name, x in self.arrays().items()})


ARRAYS = tuple(field.name for field in fields(Capture))
SYMBOL_ARRAYS = frozenset({"known", "sent", "order"})


def _as_samples(name: str, given: ArrayLike) -> Samples:
    array = np.asarray(given)
    if array.dtype.kind not in "iufc":
        raise PhasefixError(f"`{name}` holds {array.dtype} values. It must hold complex numbers.")
    shape = (array.size, 1) if array.size == max(array.shape, default=0) else array.shape
    matrix = array.reshape(as_matrix(name, array.shape if array.size == 0 else shape))
    matrix = matrix.T if time_is_last(name, matrix.shape) else matrix
    if name == "rx" and array.dtype.kind != "c":
        raise PhasefixError("`rx` is real. It must be complex: save I + jQ, one sample per symbol.")
    return check_finite(name, (matrix[:, 0] if matrix.shape[1] == 1 else matrix).astype(complex, order="C"))


def as_matrix(name: str, shape: tuple[int, ...]) -> tuple[int, int]:
    """Gives an array's shape as that of a matrix, in which a vector is a column."""
    if len(shape) not in (1, 2) or min(shape) < 1:
        raise PhasefixError(f"`{name}` has shape {shape}. It needs a row for each symbol.")
    return shape[0], math.prod(shape[1:])


def time_is_last(name: str, shape: tuple[int, ...]) -> bool:
    """Says whether time runs across, as in a row, or in a few rows that are too long to be antennas."""
    rows, columns = shape
    if min(shape) > MAX_COLUMNS:
        raise PhasefixError(
            f"`{name}` has shape {shape}, and the limit is {MAX_COLUMNS} channels. If it holds frames, put "
            "them end to end."
        )
    return rows == 1 or columns > MAX_COLUMNS


def check_finite(name: str, samples: Samples, start: int = 0) -> Samples:
    """Refuses infinite and NaN samples, except that NaN in `known` marks a symbol that is not known."""
    parts = samples.view(np.float64)
    if np.isinf(parts).any() if name == "known" else not np.isfinite(parts).all():
        bad = np.isinf(samples) if name == "known" else ~np.isfinite(samples)
        raise PhasefixError(
            f"`{name}` is {samples[bad][0]} at sample {start + np.argwhere(bad)[0, 0]}. Remove or repair "
            "such samples."
        )
    return samples


def checked_rate(arrays: Mapping[str, Sized]) -> int:
    """Gives the rows of `rx` for each row of the symbols, which is 1 or 2. Other lengths are refused."""
    samples, others = len(arrays["rx"]), {name: len(x) for name, x in arrays.items() if name != "rx"}
    if others and others.keys() <= SYMBOL_ARRAYS and {2 * count for count in others.values()} == {samples}:
        return 2
    for name, count in others.items():
        if count != samples:
            raise PhasefixError(
                f"`{name}` has {count} samples but `rx` has {samples}. Give one per symbol, or for a radio "
                "receiver exactly two in `rx` for each."
            )
    return 1
