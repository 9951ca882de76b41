"""MATLAB files. One of v7.3 is HDF5, with its axes reversed and its complex numbers as records."""

from functools import partial
from pathlib import Path
from typing import Any

from phasefix.base.errors import PhasefixError
from phasefix.captures.capture import as_matrix
from phasefix.captures.readers.mat5 import HEADER_BYTES, Openers, not_numeric, read_mat5
from phasefix.captures.readers.stored import Bytes, Contents, Stored, check_size

_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_LEVEL_5, _HDF5 = 1, 2
_HDF5_MAGIC = b"\x89HDF"
_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical")


def read_mat(path: Path) -> Contents:
    data = Bytes.open(path)
    header = data.read(0, min(HEADER_BYTES, data.size))
    if header.startswith(_HDF5_MAGIC):
        return _read_hdf5(path)
    if header.startswith(b"MATLAB"):
        data.require(HEADER_BYTES)
    if (order := _BYTE_ORDERS.get(header[126:])) is None:
        raise PhasefixError(
            "it is not a MATLAB file of v5 to v7.3. In MATLAB or Octave, save it with the option -v7."
        )
    version = header[125 if order == "<" else 124]
    if version not in (_LEVEL_5, _HDF5):
        raise PhasefixError("its MATLAB format is newer than v7.3. Save it with -v7.3, or upgrade phasefix.")
    return read_mat5(path, order) if version == _LEVEL_5 else _read_hdf5(path)


def _read_hdf5(path: Path) -> Contents:
    import h5py  # slow to import, and few jobs need it

    openers: Openers = {}

    def note(name: str, item: Any) -> None:
        """Notes one item of the file. Scalars and MATLAB's own groups are left out."""
        if isinstance(item, h5py.Dataset) and item.size != 1 and not name.startswith("#"):
            openers[name.replace("/", ".")] = partial(_dataset, name.replace("/", "."), item)

    h5py.File(path, "r", locking=False).visititems(note)
    return Contents.lazy(openers)


def _dataset(name: str, dataset: Any) -> Stored:
    kind = dataset.attrs.get("MATLAB_class", "double")
    if not (kind.decode() if isinstance(kind, bytes) else kind).startswith(_NUMERIC_CLASSES):
        return not_numeric(name)
    as_matrix(name, (0, 0) if dataset.attrs.get("MATLAB_empty") else dataset.shape[::-1])
    check_size(dataset.nbytes)
    if not _has_usual_numbers(dataset):
        raise ValueError(f"`{name}` has numbers of no known layout")
    return Stored.of(name, dataset if dataset.ndim == 2 else _Row(dataset), by_column=True)


def _has_usual_numbers(dataset: Any) -> bool:
    """Says whether a dataset's numbers are of a standard type.

    Where a damaged header describes others, HDF5 overruns a buffer as it converts them.
    """
    from h5py import h5t

    return bool(dataset.id.get_type() == h5t.py_create(dataset.dtype))


class _Row:
    """Makes a row of a dataset with one axis, which programs other than MATLAB write."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.dtype, self.shape = dataset, dataset.dtype, (1, len(dataset))

    def __getitem__(self, at: tuple[slice, slice]) -> Any:
        return self._dataset[at[1]][None]
