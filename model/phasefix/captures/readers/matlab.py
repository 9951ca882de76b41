"""Telling which version of MATLAB's format a file has."""

from pathlib import Path

from phasefix.base.errors import PhasefixError
from phasefix.captures.readers import hdf5
from phasefix.captures.readers.mat4 import is_mat4, read_mat4
from phasefix.captures.readers.mat5 import HEADER_BYTES, read_mat5
from phasefix.captures.readers.mat73 import read_mat73
from phasefix.captures.readers.stored import Bytes, Contents

_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_LEVEL_5, _HDF5 = 1, 2


def read_mat(path: Path) -> Contents:
    data = Bytes.open(path)
    header = data.read(0, min(HEADER_BYTES, data.size))
    if header.startswith(hdf5.SIGNATURE):
        return read_mat73(path)
    if is_mat4(header):
        return read_mat4(data)
    if header.startswith(b"MATLAB"):
        data.require(HEADER_BYTES)
    if (order := _BYTE_ORDERS.get(header[126:])) is None:
        raise PhasefixError(
            "it is not a MATLAB file of v4 to v7.3. In MATLAB or Octave, save it with the option -v7."
        )
    version = header[125 if order == "<" else 124]
    if version not in (_LEVEL_5, _HDF5):
        raise PhasefixError("its MATLAB format is newer than v7.3. Save it with -v7.3, or upgrade phasefix.")
    return read_mat5(path, order) if version == _LEVEL_5 else read_mat73(path)
