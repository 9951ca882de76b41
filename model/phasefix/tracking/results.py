"""Where a tracker's arrays go, chunk after chunk: into memory, or into a .npz file."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from phasefix import __version__
from phasefix.receiver.stream import Fields
from phasefix.storage.growing_npz import GrowingNpz
from phasefix.storage.writing import atomic_writer, writing_together

RESULT_FORMAT_VERSION = 1


def _arrays(fields: Fields) -> dict[str, NDArray[Any]]:
    return {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}


class Gathered:
    def __init__(self) -> None:
        self._chunks: dict[str, list[NDArray[Any]]] = defaultdict(list)

    def add(self, fields: Fields) -> None:
        for name, array in _arrays(fields).items():
            self._chunks[name].append(array)

    def arrays(self) -> Fields:
        return cast(Fields, {name: np.concatenate(chunks) for name, chunks in self._chunks.items()})


class Stored:
    """Collects the arrays in a .npz file."""

    def __init__(self, archive: GrowingNpz) -> None:
        self._archive = archive
        self.notes: dict[str, Any] = {"format": RESULT_FORMAT_VERSION, "version": __version__}

    def describe(
        self, design_toml: str, arith: str, snr_db: float | None, scales: Mapping[str, float]
    ) -> None:
        """Records what made the arrays. None of it needs pickle to be read back."""
        factors = np.array(tuple(scales.values()), [(name, float) for name in scales])
        tuning_db = np.nan if snr_db is None else float(snr_db)
        self.notes |= {"design_toml": design_toml, "arith": arith, "snr_db": tuning_db, "scales": factors}

    def add(self, fields: Fields) -> None:
        for name, array in _arrays(fields).items():
            self._archive.append(name, array)


@contextmanager
def result_file(path: Path, inputs: Iterable[Path], samples: int) -> Iterator[Stored]:
    """Opens a .npz file for the results of this many samples. It appears once the last chunk is in."""
    with writing_together([path], inputs), atomic_writer(path) as target:
        archive = GrowingNpz(target, samples)
        yield (stored := Stored(archive))
        archive.finish(stored.notes)
