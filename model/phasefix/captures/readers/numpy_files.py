""".npy and .npz files. Nothing is ever unpickled."""

import struct
import zipfile
from collections.abc import Collection
from functools import partial
from pathlib import Path

from numpy.lib import format as npy

from phasefix.base.errors import PhasefixError
from phasefix.captures.capture import as_matrix
from phasefix.captures.readers.stored import UNNAMED, Bytes, Contents, Flat, Stored, check_size, pieces

_HEADERS = {1: npy.read_array_header_1_0, 2: npy.read_array_header_2_0, 3: npy.read_array_header_2_0}
_ZIP_LENGTHS_AT, _ZIP_HEADER_BYTES = 26, 30  # of the name and the extra field, in a member's own header


def read_npy(path: Path) -> Contents:
    """Reads one array, or one for each field of its records."""
    data = Bytes.open(path)
    matrix, by_column = _matrix(path.name, data, 0, data.size)
    if matrix.dtype.names:
        return Contents.lazy({f: partial(Stored.of, f, matrix, by_column, f) for f in matrix.dtype.names})
    return Contents.lazy({UNNAMED: partial(Stored.of, path.name, matrix, by_column)})


def read_npz(path: Path) -> Contents:
    with zipfile.ZipFile(path) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    if list(members) == ["arr_0"]:  # numpy's name for an array that was given none
        members = {UNNAMED: members["arr_0"]}

    def open_members(names: Collection[str]) -> dict[str, Stored]:
        with zipfile.ZipFile(path) as archive:
            return {name: _member(path, archive, members[name], name or path.name) for name in names}

    return Contents(list(members), open_members)


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> Stored:
    check_size(member.file_size)
    with archive.open(member) as file:
        if member.compress_type == zipfile.ZIP_STORED:
            for _ in pieces(file):  # the checksum is tested at the end
                pass
            data = Bytes.open(path)
            lengths = struct.unpack("<HH", data.read(member.header_offset + _ZIP_LENGTHS_AT, 4))
            start = member.header_offset + _ZIP_HEADER_BYTES + sum(lengths)
        else:
            data, start = Bytes.unpacked(pieces(file)), 0
    return Stored.of(name, *_matrix(name, data, start, start + member.file_size))


def _matrix(name: str, data: Bytes, start: int, end: int) -> tuple[Flat, bool]:
    """Reads an array's header. It gives the matrix, and whether that lies column after column."""
    data.file.seek(start)
    version, _ = npy.read_magic(data.file)
    if version not in _HEADERS:
        raise PhasefixError(
            f"`{name}` has .npy format {version}, and this phasefix reads up to {max(_HEADERS)}. "
            "Upgrade phasefix."
        )
    shape, by_column, dtype = _HEADERS[version](data.file)
    if dtype.hasobject:
        raise PhasefixError(
            f"`{name}` holds pickled Python objects, which could run code and are not loaded. Save plain "
            "arrays, as in np.savez(path, rx=np.asarray(rx, complex))."
        )
    rows, columns = as_matrix(name, shape)
    matrix = Flat(data, data.file.tell(), dtype, (columns, rows) if by_column else (rows, columns))
    if matrix.end != end:
        raise PhasefixError(
            f"`{name}` is not the size that its header gives. It is damaged, or several arrays were saved "
            "in a row. Save them with np.savez."
        )
    return matrix, by_column
