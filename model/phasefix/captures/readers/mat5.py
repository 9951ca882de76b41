"""MATLAB files of level 5, as `save -v6` and `-v7` write: numeric arrays, also inside structs and cells.

SciPy's reader loads whole arrays, and a damaged type code crashes the process.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from phasefix.captures.capture import as_matrix
from phasefix.captures.readers.mat_arrays import Items, Openers, matrix_of, not_numeric, variables
from phasefix.captures.readers.stored import COPY_BYTES, Bytes, Contents, Flat, Stored

HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # types of element
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _NUMERIC, _OPAQUE = 1, 2, range(6, 16), 17  # classes of array
_COMPLEX_FLAG = 0x800
_OWN_PARTS = 3  # an array's flags, shape and name, which come before what it holds


@dataclass(frozen=True)
class _Element:
    """Holds a type and a span of bytes, which may be more elements."""

    data: Bytes
    order: str  # of the bytes, as numpy writes it
    kind: int
    start: int
    size: int

    def children(self) -> Iterator["_Element"]:
        at, end = self.start, self.start + self.size
        while at < end:
            kind, size = np.frombuffer(self.data.read(at, 8), f"{self.order}u4").tolist()
            if kind >> 16:  # up to four bytes share the tag's eight
                kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                start, at = at + 8, at + 8 + size + (kind != _COMPRESSED) * (-size % 8)
            self.data.require(start + size)
            if start + size > min(at, end):
                raise ValueError("an element overruns its place")
            yield _Element(self.data, self.order, kind, start, size)

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.kind not in _NUMBERS:
            raise ValueError(f"type {self.kind} is no kind of number")
        return np.dtype(self.order + _NUMBERS[self.kind])

    def content(self) -> bytes:
        return self.data.read(self.start, self.size)

    def integers(self) -> list[int]:
        return list(map(int, np.frombuffer(self.content(), self.dtype)))

    def inflated(self, scratch: Bytes) -> "_Element":
        start = scratch.size
        scratch.append(_inflate(self.data.pieces(self.start, self.size)))
        return next(_Element(scratch, self.order, 0, start, scratch.size - start).children())


def read_mat5(path: Path, order: str) -> Contents:
    data = Bytes.open(path)
    openers: Openers = {}
    scratch = cache(lambda: Bytes.unpacked([]))  # one for all variables, as a process may open few files
    for element in _Element(data, order, 0, HEADER_BYTES, data.size - HEADER_BYTES).children():
        openers |= _arrays(element.inflated(scratch()) if element.kind == _COMPRESSED else element)
    return variables(openers)


def _arrays(element: _Element, name: str | None = None) -> Openers:
    """Finds the arrays of one variable, or of the field called `name`."""
    if element.kind != _MATRIX:
        raise ValueError(f"a variable has type {element.kind}")
    if not element.size:  # a field that is empty
        return {}
    parts = element.children()
    flags = next(parts).integers()[0]
    shape = () if flags & 0xFF == _OPAQUE else tuple(next(parts).integers())
    own_name = next(parts).content().decode("utf-8", "replace")
    if not (name := name or own_name):  # MATLAB's own notes on objects
        return {}
    if flags & 0xFF == _CELL:
        return {name: Items(name, True, math.prod(shape), partial(_cell, element))}
    if flags & 0xFF == _STRUCT:
        if set(shape) == {1}:
            return _struct(element, 0, name)
        return {name: Items(name, False, math.prod(shape), partial(_struct, element))}
    if flags & 0xFF not in _NUMERIC:
        return {name: partial(not_numeric, name)}
    values = list(islice(parts, 3))
    if len(values) != 1 + bool(flags & _COMPLEX_FLAG):
        raise ValueError(f"`{name}` has {len(values)} parts")
    # A workspace is full of scalars with names like `i`.
    return {} if set(shape) == {1} else {name: partial(_numeric, name, shape, values)}


def _cell(element: _Element, index: int, name: str) -> Openers:
    return _arrays(next(islice(element.children(), _OWN_PARTS + index, None)), name)


def _struct(element: _Element, index: int, name: str) -> Openers:
    """Finds the arrays in one item of a struct array. The fields of each item follow those of the last."""
    parts = islice(element.children(), _OWN_PARTS, None)
    (length,), fields = next(parts).integers(), next(parts).content()
    names = [fields[at : at + length].split(b"\0")[0].decode() for at in range(0, len(fields), length)]
    values = islice(parts, index * len(names), (index + 1) * len(names))
    found = (_arrays(part, f"{name}.{field}") for field, part in zip(names, values, strict=True))
    return {key: opener for arrays in found for key, opener in arrays.items()}


def _numeric(name: str, shape: tuple[int, ...], parts: list[_Element]) -> Stored:
    rows, columns = as_matrix(name, shape)
    if any(part.size != rows * columns * part.dtype.itemsize for part in parts):
        raise ValueError(f"`{name}` is not the size that its header gives")
    return matrix_of(name, [Flat(part.data, part.start, part.dtype, (columns, rows)) for part in parts])


def _inflate(packed: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for piece in packed:
        while piece and not inflater.eof:
            yield inflater.decompress(piece, COPY_BYTES)
            piece = inflater.unconsumed_tail
    yield inflater.flush()
    if not inflater.eof:
        raise ValueError("a compressed variable has no end")
