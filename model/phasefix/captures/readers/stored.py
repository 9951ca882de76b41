"""An array that stays in its file, and what the readers of every format share."""

import math
import os
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples
from phasefix.captures.capture import time_is_last

UNNAMED = ""  # the name of a file's only array, where the format gives it none
MAX_BYTES = 1 << 40
COPY_BYTES = 1 << 20


class Bytes:
    """Holds an open file, which is closed once no array needs it."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.size = file, os.fstat(file.fileno()).st_size
        weakref.finalize(self, file.close)

    @classmethod
    def open(cls, path: Path) -> "Bytes":
        return cls(path.open("rb"))

    @classmethod
    def unpacked(cls, pieces: Iterable[bytes]) -> "Bytes":
        """Fills a scratch file, for what is compressed or is text and so cannot be read in place."""
        scratch = cls(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        scratch.append(pieces)
        return scratch

    def append(self, pieces: Iterable[bytes]) -> None:
        """Adds to the end of a scratch file."""
        self.file.seek(self.size)
        for piece in pieces:
            check_size(self.size + len(piece))
            try:
                while piece:
                    written = self.file.write(piece)
                    piece, self.size = piece[written:], self.size + written
            except OSError as error:
                raise PhasefixError(
                    f"cannot unpack it into {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to a "
                    "folder with more room."
                ) from error

    def read(self, start: int, count: int) -> bytes:
        self.require(start + count)
        self.file.seek(start)
        if len(data := self.file.read(count)) < count:
            raise PhasefixError("it shrank while it was being read. Let its writer finish first.")
        return data

    def pieces(self, start: int, count: int) -> Iterator[bytes]:
        for first in range(start, start + count, COPY_BYTES):
            yield self.read(first, min(COPY_BYTES, start + count - first))

    def require(self, size: int) -> None:
        if size > self.size:
            raise PhasefixError(f"it is cut short, by at least {size - self.size:,} bytes. Save it again.")


def pieces(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(COPY_BYTES), b"")


def check_size(size_bytes: int) -> None:
    if size_bytes > MAX_BYTES:
        raise PhasefixError(f"it holds more than the limit of {MAX_BYTES >> 40} TiB. Split it.")


@dataclass(frozen=True)
class Flat:
    """Reads a matrix that lies row after row in a file. It is sliced along one axis at a time."""

    data: Bytes
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, int]

    def __post_init__(self) -> None:
        self.data.require(self.end)

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def __getitem__(self, at: tuple[slice, slice]) -> NDArray[Any]:
        rows, columns = (range(size)[part] for size, part in zip(self.shape, at, strict=True))
        width = self.shape[1]
        if len(columns) == width:
            return self._values(rows.start * width, len(rows) * width).reshape(-1, width)
        return np.array([self._values(row * width + columns.start, len(columns)) for row in rows])

    def _values(self, first: int, count: int) -> NDArray[Any]:
        size = self.dtype.itemsize
        return np.frombuffer(self.data.read(self.offset + first * size, count * size), self.dtype)


@dataclass(frozen=True)
class Stored:
    """Describes a file's array of `[sample, column]`. A slice of it is read when it is asked for."""

    shape: tuple[int, int]
    is_complex: bool
    read: Callable[[slice], NDArray[Any]]

    @classmethod
    def of(cls, name: str, matrix: Any, by_column: bool = False, field: str | None = None) -> "Stored":
        """Wraps a `Flat` or an HDF5 dataset. `by_column` says that its axes are the reverse of the user's."""
        shape = matrix.shape[::-1] if by_column else matrix.shape
        turned = time_is_last(name, shape)
        dtype = matrix.dtype[field] if field else matrix.dtype
        parts = _complex_parts(dtype)
        if any(kind.kind not in "iufc" for kind in ([dtype[part] for part in parts] or [dtype])):
            raise PhasefixError(f"`{name}` holds {dtype} values. It must hold numbers.")

        def read(rows: slice) -> NDArray[Any]:
            values = matrix[:, rows].T if turned != by_column else matrix[rows, :]
            values = values[field] if field else values
            return joined(*(values[part] for part in parts)) if parts else values

        return cls(shape[::-1] if turned else shape, bool(parts) or dtype.kind == "c", read)


def joined(real: NDArray[Any], imaginary: NDArray[Any]) -> Samples:
    """Joins real and imaginary parts with no arithmetic, which would turn an infinity into NaN."""
    samples = np.empty(real.shape, complex)
    samples.real, samples.imag = real, imaginary
    return samples


def _complex_parts(dtype: np.dtype[Any]) -> tuple[str, ...]:
    """Names the parts of a complex number that is a record in HDF5, as MATLAB and Octave store it."""
    return ("real", "imag") if set(dtype.names or ()) == {"real", "imag"} else ()


@dataclass(frozen=True)
class Contents:
    """Describes what a file holds.

    `open` is given the names that are needed, so the others may hold anything.
    """

    names: Collection[str]
    open: Callable[[Collection[str]], Mapping[str, Stored]]
    rates_hz: Mapping[str, float] = field(default_factory=dict)  # of the arrays whose file states one
    other_paths: tuple[Path, ...] = ()  # that are read too
    header: tuple[str, ...] = ()  # the names in order, if they also go by number
    antennas: tuple[str, ...] = ()  # that make up `rx`, if no name says otherwise
    find: Callable[[str], str | None] = lambda _: None  # the name to open for text that is not in `names`
    taken: Collection[str] = ()  # the options that its reader has needed

    @classmethod
    def lazy(cls, openers: Mapping[str, Callable[[], Stored]]) -> "Contents":
        return cls(list(openers), lambda names: {name: openers[name]() for name in names})

    def sample_rates_hz(self, names: Collection[str]) -> set[float]:
        return {self.rates_hz[name] for name in names if name in self.rates_hz}
