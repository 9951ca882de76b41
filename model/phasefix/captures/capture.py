"""Samples for a tracker, checked as they come in."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasefix.errors import PhasefixError

Samples = NDArray[np.complex128]
MAX_COLUMNS = 8


@dataclass(frozen=True, eq=False)
class Capture:
    """One complex sample per symbol, scaled so that the wanted constellation has unit mean power.

    Time is the first axis. For MIMO, each array has a column for each antenna.
    """

    rx: Samples
    cross: Samples | None = None  # the cross-polar reference g*t1
    known: Samples | None = None  # training and pilot symbols, NaN elsewhere
    sent: Samples | None = None  # every transmitted symbol
    own: Samples | None = None  # in full duplex, what the node itself transmitted
    wanted: Samples | None = None  # for si-cascade: the far end's signal as it arrives in `rx`

    def __post_init__(self) -> None:
        for name in ARRAYS:
            if (given := getattr(self, name)) is None and name != "rx":
                continue
            samples = _as_samples(name, given)
            object.__setattr__(self, name, samples)
            if len(samples) != len(self.rx):
                raise PhasefixError(
                    f"`{name}` has {len(samples)} samples but `rx` has {len(self.rx)}. Give one per symbol."
                )

    def arrays(self) -> dict[str, Samples]:
        """Those that are present."""
        return {name: array for name, array in vars(self).items() if array is not None}

    def first(self, symbols: int) -> "Capture":
        return Capture(**{name: array[:symbols] for name, array in self.arrays().items()})


ARRAYS = tuple(field.name for field in fields(Capture))


def _as_samples(name: str, given: ArrayLike) -> Samples:
    array = np.asarray(given)
    if array.dtype.kind not in "iufc":
        raise PhasefixError(f"`{name}` holds {array.dtype} values. It must hold complex numbers.")
    is_vector = array.size == max(array.shape, default=0)
    if array.size == 0 or not (is_vector or array.ndim == 2):
        raise PhasefixError(f"`{name}` has shape {array.shape}. It needs a row for each symbol.")
    if not is_vector and array.shape[1] > max(len(array), MAX_COLUMNS):
        raise PhasefixError(f"`{name}` has shape {array.shape}. Time must be the first axis: transpose it.")
    if name == "rx" and array.dtype.kind != "c":
        raise PhasefixError("`rx` is real. It must be complex: save I + jQ, one sample per symbol.")
    samples = (array.ravel() if is_vector else array).astype(np.complex128)
    bad = np.isinf(samples) if name == "known" else ~np.isfinite(samples)
    if bad.any():
        first = np.argwhere(bad)[0, 0]
        raise PhasefixError(
            f"`{name}` is {samples[bad][0]} at sample {first}. Remove or repair such samples."
        )
    return samples
