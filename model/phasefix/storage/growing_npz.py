"""Writes a .npz file whose arrays all grow together, a chunk at a time.

A zip file takes one member after another. So each array is given room for the most rows that it can have, and
the members' headers and the directory are written around the arrays at the end.
"""

import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

MOVE_BYTES = 1 << 16


@dataclass
class _Member:
    name: str
    row: NDArray[Any]  # with no rows, but the type and shape of one
    data_offset: int = 0
    rows: int = 0
    crc: int = 0  # as it will be if all its room is used

    def npy_header(self, rows: int) -> bytes:
        """Gives the array's header, whose length is the same for any number of rows."""
        shape, header = (rows, *self.row.shape[1:]), io.BytesIO()
        npy.write_array_header_1_0(
            header, {"descr": self.row.dtype.str, "fortran_order": False, "shape": shape}
        )
        return header.getvalue()

    def data_bytes(self, rows: int) -> int:
        return rows * self.row.itemsize * int(np.prod(self.row.shape[1:]))

    def entry(self, offset: int) -> zipfile.ZipInfo:
        entry = zipfile.ZipInfo(f"{self.name}.npy")
        entry.file_size = entry.compress_size = len(self.npy_header(self.rows)) + self.data_bytes(self.rows)
        entry.header_offset, entry.CRC, entry.external_attr = offset, self.crc, 0o600 << 16
        return entry

    def headers(self, offset: int) -> bytes:
        return self.entry(offset).FileHeader(zip64=True) + self.npy_header(self.rows)


class GrowingNpz:
    """Fills `file`, which must be readable too. No array may have more than `most_rows`."""

    def __init__(self, file: IO[bytes], most_rows: int) -> None:
        self._file, self._most_rows, self._end = file, most_rows, 0
        self._members: dict[str, _Member] = {}

    def append(self, name: str, array: NDArray[Any]) -> None:
        if not (member := self._members.get(name)):
            member = self._members[name] = _Member(name, array[:0].copy())
            member.data_offset = self._end + len(member.headers(self._end))
            member.crc = zlib.crc32(member.npy_header(self._most_rows))
            self._end = member.data_offset + member.data_bytes(self._most_rows)
        assert member.rows + len(array) <= self._most_rows
        assert array.dtype == member.row.dtype
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        self._file.seek(member.data_offset + member.data_bytes(member.rows))
        self._file.write(data)
        member.rows, member.crc = member.rows + len(array), zlib.crc32(data, member.crc)

    def finish(self, small_arrays: Mapping[str, Any]) -> None:
        """Completes the file, with some further arrays."""
        entries, offset = [], 0
        for member in self._members.values():
            data_offset = offset + len(member.headers(offset))
            if (data_offset, member.rows) != (member.data_offset, self._most_rows):
                self._move(member, data_offset)
            self._file.seek(offset)
            self._file.write(member.headers(offset))
            entries.append(member.entry(offset))
            offset = data_offset + member.data_bytes(member.rows)
        self._file.seek(offset)
        self._file.truncate()
        with zipfile.ZipFile(self._file, "w") as archive:
            archive.filelist += entries
            for name, value in small_arrays.items():
                with archive.open(f"{name}.npy", "w") as stream:
                    npy.write_array(stream, np.array(value))

    def _move(self, member: _Member, data_offset: int) -> None:
        """Closes the gap that shorter arrays have left, and works out the member's checksum afresh."""
        size, member.crc = member.data_bytes(member.rows), zlib.crc32(member.npy_header(member.rows))
        for start in range(0, size, MOVE_BYTES):
            self._file.seek(member.data_offset + start)
            data = self._file.read(min(size - start, MOVE_BYTES))
            self._file.seek(data_offset + start)
            self._file.write(data)
            member.crc = zlib.crc32(data, member.crc)
