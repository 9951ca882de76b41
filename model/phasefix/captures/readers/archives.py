"""The files inside a tar or zip archive."""

import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from phasefix.base.errors import PhasefixError
from phasefix.captures.readers.stored import Bytes, check_size, pieces

MAX_METADATA_BYTES = 64 << 20


@dataclass(frozen=True)
class Member:
    """Locates a file, which may be inside an archive."""

    data: Bytes
    start: int
    size: int

    @classmethod
    def whole(cls, data: Bytes) -> "Member":
        return cls(data, 0, data.size)

    def metadata(self) -> bytes:
        """Reads the whole of a file that describes samples."""
        if self.size > MAX_METADATA_BYTES:
            raise PhasefixError(f"its metadata is over the limit of {MAX_METADATA_BYTES >> 20} MiB. Trim it.")
        return self.data.read(self.start, self.size)


Members = dict[str, Callable[[], Member]]


def zip_members(path: Path) -> Members:
    def unpack(name: str) -> Member:
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            check_size(archive.getinfo(name).file_size)
            return Member.whole(Bytes.unpacked(pieces(file)))

    with zipfile.ZipFile(path) as archive:
        return {str(PurePosixPath(name)): partial(unpack, name) for name in archive.namelist()}


def tar_members(path: Path) -> Members:
    data = Bytes.open(path)
    with tarfile.open(path) as archive:
        if type(archive.fileobj) is not type(data.file):  # it is compressed
            archive.fileobj.seek(0)
            data = Bytes.unpacked(pieces(archive.fileobj))  # type: ignore[arg-type]
    data.file.seek(0)
    with tarfile.open(fileobj=data.file, mode="r:") as archive:
        return {
            str(PurePosixPath(member.name)): partial(Member, data, member.offset_data, member.size)
            for member in archive
            if member.isfile() and not member.issparse()
        }
