"""Where a tracker's arrays go, chunk after chunk: into memory, or into a .npz file."""

import shutil
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from phasefix import __version__
from phasefix.captures.readers.stored import COPY_BYTES
from phasefix.receiver.stream import Fields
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


class Spilled:
    """Collects the arrays of a .npz file on disk.

    A zip file takes one member at a time, so each array waits in a nameless file of its own.
    """

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._folder, self._stack = folder, stack
        self._files: dict[str, IO[bytes]] = {}
        self._headers: dict[str, dict[str, Any]] = {}
        self._notes: dict[str, Any] = {"format": RESULT_FORMAT_VERSION, "version": __version__}

    def describe(
        self, design_toml: str, arith: str, snr_db: float | None, scales: Mapping[str, float]
    ) -> None:
        """Records what made the arrays. None of it needs pickle to be read back."""
        factors = np.array(tuple(scales.values()), [(name, float) for name in scales])
        tuning_db = np.nan if snr_db is None else float(snr_db)
        self._notes |= {"design_toml": design_toml, "arith": arith, "snr_db": tuning_db, "scales": factors}

    def add(self, fields: Fields) -> None:
        for name, array in _arrays(fields).items():
            if name not in self._files:
                self._files[name] = self._stack.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
            rows = len(array) + self._headers.get(name, {"shape": [0]})["shape"][0]
            shape = rows, *array.shape[1:]
            self._headers[name] = {"descr": array.dtype.str, "fortran_order": False, "shape": shape}
            self._files[name].write(np.ascontiguousarray(array).data)

    def pack(self, target: IO[bytes]) -> None:
        with zipfile.ZipFile(target, "w") as archive:
            for name, note in self._notes.items():
                with archive.open(f"{name}.npy", "w") as member:
                    npy.write_array(member, np.array(note))
            for name, file in self._files.items():
                with file, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array_header_1_0(member, self._headers[name])
                    file.seek(0)
                    shutil.copyfileobj(file, member, COPY_BYTES)


@contextmanager
def result_file(path: Path, inputs: Iterable[Path]) -> Iterator[Spilled]:
    """Opens a .npz file for results. It appears once the last chunk is in."""
    with writing_together([path], inputs), atomic_writer(path) as target, ExitStack() as stack:
        yield (spilled := Spilled(path.parent, stack))
        spilled.pack(target)
