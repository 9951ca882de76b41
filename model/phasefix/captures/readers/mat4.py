"""MATLAB files of level 4, which oscilloscopes still write: one matrix after another, each under a header."""

import struct
from functools import partial
from typing import NamedTuple

import numpy as np

from phasefix.captures.capture import as_matrix
from phasefix.captures.readers.mat_arrays import Openers, matrix_of, not_numeric, variables
from phasefix.captures.readers.stored import Bytes, Contents, Flat, Stored

_HEADER_BYTES, _LONGEST_NAME = 20, 4096
_NUMBERS = "f8", "f4", "i4", "i2", "u2", "u1"
_NUMERIC, _SPARSE = 0, 2  # with text between them


class _Header(NamedTuple):
    dtype: str
    kind: int
    shape: tuple[int, int]
    parts: int
    name_bytes: int


def is_mat4(start: bytes) -> bool:
    """Says whether a file starts with a valid header. The format has no signature."""
    return len(start) >= _HEADER_BYTES and _header(start) is not None


def read_mat4(data: Bytes) -> Contents:
    openers: Openers = {}
    at = 0
    while at < data.size:
        if not (header := _header(data.read(at, _HEADER_BYTES))):
            raise ValueError(f"there is no variable at byte {at:,}")
        name = data.read(at + _HEADER_BYTES, header.name_bytes).split(b"\0")[0].decode("latin-1")
        at, parts = at + _HEADER_BYTES + header.name_bytes, []
        for _ in range(header.parts):
            parts.append(Flat(data, at, np.dtype(header.dtype), header.shape[::-1]))
            at = parts[-1].end
        if header.kind != _NUMERIC:
            openers[name] = partial(not_numeric, name)
        elif header.shape != (1, 1):  # a workspace is full of scalars with names like `i`
            openers[name] = partial(_numeric, name, header.shape, parts)
    return variables(openers)


def _header(start: bytes) -> _Header | None:
    """Reads five integers. The first one's digits are the byte order, a zero, the type and the kind."""
    for machine, order in enumerate("<>"):
        code, rows, columns, is_complex, name_bytes = struct.unpack_from(f"{order}5I", start)
        number, kind = divmod(code - 1000 * machine, 10)
        if (
            0 <= number < len(_NUMBERS)
            and kind <= _SPARSE
            and is_complex < 2
            and 1 < name_bytes < _LONGEST_NAME
        ):
            parts = 1 + (is_complex and kind != _SPARSE)  # which keeps its imaginary parts in a column
            return _Header(order + _NUMBERS[number], kind, (rows, columns), parts, name_bytes)
    return None


def _numeric(name: str, shape: tuple[int, int], parts: list[Flat]) -> Stored:
    as_matrix(name, shape)
    return matrix_of(name, parts)
