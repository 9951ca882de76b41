"""MATLAB files of v7.3, which are HDF5 with the axes reversed and the complex numbers as records."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.captures.capture import as_matrix
from phasefix.captures.readers.hdf5 import Matrix, check_numbers, datasets
from phasefix.captures.readers.mat_arrays import Items, Openers, not_numeric, variables
from phasefix.captures.readers.stored import Contents, Stored

_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical")


def read_mat73(path: Path) -> Contents:
    return variables(_arrays(datasets(path)))


def _arrays(found: dict[str, Any]) -> Openers:
    """Sorts datasets into arrays, cell arrays and struct arrays. Scalars are left out.

    A cell array is a dataset of references. A struct array is a group with one of those for each field.
    """
    openers: Openers = {}
    for name, dataset in found.items():
        if dataset.dtype == object and _class(dataset) == "cell":
            openers[name] = Items(name, True, dataset.size, partial(_item, dataset))
        elif dataset.dtype == object and _class(dataset.parent) == "struct" and not _class(dataset):
            struct = name.rpartition(".")[0]
            openers[struct] = Items(struct, False, dataset.size, partial(_fields, dataset.parent))
        elif dataset.size != 1:
            openers[name] = partial(_numeric, name, dataset)
    return openers


def _item(references: Any, index: int, name: str) -> Openers:
    import h5py

    found = {name: references.file[references[np.unravel_index(index, references.shape)]]}

    def note(inner: str, item: Any) -> None:
        found[f"{name}.{inner.replace('/', '.')}"] = item

    if isinstance(found[name], h5py.Group):
        found[name].visititems(note)
    return _arrays({key: item for key, item in found.items() if isinstance(item, h5py.Dataset)})


def _fields(struct: Any, index: int, name: str) -> Openers:
    found = (_item(references, index, f"{name}.{field}") for field, references in struct.items())
    return {key: opener for arrays in found for key, opener in arrays.items()}


def _class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else kind


def _numeric(name: str, dataset: Any) -> Stored:
    if not (_class(dataset) or "double").startswith(_NUMERIC_CLASSES):
        return not_numeric(name)
    as_matrix(name, (0, 0) if dataset.attrs.get("MATLAB_empty") else dataset.shape[::-1])
    check_numbers(name, dataset)
    return Stored.of(name, Matrix(dataset), by_column=True)
