"""Plain HDF5 files. A dataset is named by its groups, like `lab.rx`, and so is each field of its records."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.captures.capture import as_matrix
from phasefix.captures.readers.stored import Contents, Stored, check_size

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MAX_CHUNK_BYTES = 256 << 20  # HDF5 unpacks a whole chunk to read any of it


def read_hdf5(path: Path) -> Contents:
    openers = {
        ".".join([name, *fields]): partial(_array, ".".join([name, *fields]), dataset, fields)
        for name, dataset in datasets(path).items()
        if dataset.size != 1
        for fields in _fields(dataset.dtype)
    }

    def find(text: str) -> str | None:
        name = text.lstrip("/").replace("/", ".")
        return name if name in openers else None

    return replace(Contents.lazy(openers), find=find)


def datasets(path: Path) -> dict[str, Any]:
    import h5py  # slow to import, and few jobs need it

    found = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):  # as MATLAB's own groups do
            found[name.replace("/", ".")] = item

    h5py.File(path, "r", locking=False).visititems(note)
    return found


def check_numbers(name: str, dataset: Any) -> None:
    """Refuses a dataset that is too large, or whose numbers are not of a standard type.

    Where a damaged header describes others, HDF5 overruns a buffer as it converts them.
    """
    from h5py import h5t

    check_size(dataset.nbytes)
    if dataset.id.get_type() != h5t.py_create(dataset.dtype, logical=True):
        raise ValueError(f"`{name}` has numbers of no known layout")


class Matrix:
    """Shows a dataset, or one field of its records, as a matrix. A vector is a row."""

    def __init__(self, dataset: Any, fields: tuple[str, ...] = ()) -> None:
        self._dataset, self._fields, self.dtype = dataset, fields, dataset.dtype
        self.shape = dataset.shape if dataset.ndim == 2 else (1, len(dataset))
        for field in fields:
            self.dtype = self.dtype[field]

    def __getitem__(self, at: tuple[slice, slice]) -> Any:
        values = self._dataset[at] if self._dataset.ndim == 2 else self._dataset[at[1]][None]
        for field in self._fields:
            values = values[field]
        return values


def _fields(dtype: np.dtype[Any]) -> Iterator[tuple[str, ...]]:
    """Yields the path to each number of a record. `real` and `imag` are one complex number."""
    if not dtype.names or set(dtype.names) == {"real", "imag"}:
        yield ()
    else:
        yield from ((name, *path) for name in dtype.names for path in _fields(dtype[name]))


def _array(name: str, dataset: Any, fields: tuple[str, ...]) -> Stored:
    as_matrix(name, dataset.shape or ())
    stored = Stored.of(name, Matrix(dataset, fields))
    check_numbers(name, dataset)
    _check_storage(name, dataset)
    return stored


def _check_storage(name: str, dataset: Any) -> None:
    """Refuses a dataset whose samples are not all to be had. HDF5 would give zeros for those that are not."""
    from h5py import h5z

    if dataset.is_virtual or dataset.external:
        raise PhasefixError(f"`{name}` is kept in other files. Give one of those, or copy it into this one.")
    settings = dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5z.filter_avail(code):
            raise PhasefixError(f"`{name}` needs the HDF5 plug-in filter {code}. Save it with gzip, or none.")
    if chunk := dataset.chunks:
        if math.prod(chunk) * dataset.dtype.itemsize > MAX_CHUNK_BYTES:
            raise PhasefixError(
                f"the chunks of `{name}` are over the limit of {MAX_CHUNK_BYTES >> 20} MiB. Use less."
            )
        counts = (math.ceil(size / step) for size, step in zip(dataset.shape, chunk, strict=True))
        is_whole = dataset.id.get_num_chunks() >= math.prod(counts)
    else:
        is_whole = dataset.id.get_storage_size() >= dataset.nbytes
    if not is_whole:
        raise PhasefixError(
            f"some of `{name}` was never written. Its recorder may have stopped. Save it again."
        )
