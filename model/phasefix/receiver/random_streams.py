"""Random numbers for several frames at once. Each frame's depend only on the seed and its number."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba.typed import List
from numpy.typing import NDArray

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Reals, Samples


class RandomStreams:
    def __init__(self, seed: int, frames: Sequence[int]) -> None:
        self.noise = [np.random.Generator(np.random.SFC64([seed, frame, 0])) for frame in frames]
        self._data = [np.random.SFC64([seed, frame, 1]) for frame in frames]
        # Handing a generator to compiled code takes longer than a stretch's draws, so it is done once.
        self._compiled_noise = _list_of(self.noise[0])
        for rng in self.noise[1:]:
            _append(self._compiled_noise, rng)

    def fill_normals(self, normals: Reals) -> None:
        """Fills `[frame, ...]` as `noise[frame].standard_normal` would, in less than half the time."""
        _fill_normals(self._compiled_noise, normals.reshape(len(normals), -1))

    def complex_normals(self, *shape: int) -> Samples:
        """Gives complex Gaussian numbers of unit variance, as `[frame, *shape]`."""
        normals = np.empty((len(self.noise), *shape, 2))
        self.fill_normals(normals)
        normals *= 0.5**0.5
        return normals.view(np.complex128)[..., 0]

    def words(self, *shape: int) -> NDArray[np.uint64]:
        """Gives words of 64 random bits each, as `[frame, *shape]`."""
        return np.array([source.random_raw(shape) for source in self._data])


@compiled
def _list_of(rng: np.random.Generator) -> Any:
    generators = List()
    generators.append(rng)
    return generators


@compiled
def _append(generators: Any, rng: np.random.Generator) -> None:
    generators.append(rng)


@compiled
def _fill_normals(generators: Any, normals: Reals) -> None:
    for frame in range(len(normals)):
        rng = generators[frame]
        for index in range(normals.shape[1]):
            normals[frame, index] = rng.standard_normal()
