"""The record, in each folder, of the files that phasefix wrote there.

It holds checksums of contents, not times or paths, so it stays true in a copy or a checkout of the folder.
`sha256sum -c` reads it.
"""

import hashlib
import os
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from phasefix.base.errors import PhasefixError

RECORD_NAME, FORMAT_VERSION = ".phasefix.sha256", 1
LARGE_FILE_BYTES = 1 << 24
_HEADING = b"# Files that phasefix wrote, and may replace. Format "

Entry = tuple[str, str]  # a file's name, and the SHA-256 of what was written to it


def checksum(path: Path) -> str:
    """Gives a file's checksum.

    A large file is read once, for as long as the system says that it has not changed.
    """
    status = path.stat()
    if status.st_size < LARGE_FILE_BYTES:  # a quick edit may fall within one tick of the file system's clock
        return _checksum.__wrapped__(path)
    times_ns = status.st_ctime_ns, status.st_mtime_ns  # on Windows, the first is when it was created
    return _checksum(path, status.st_dev, status.st_ino, status.st_size, *times_ns)


@lru_cache
def _checksum(path: Path, *_state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_record(folder: Path) -> set[Entry]:
    """Reads a folder's record. A damaged line is passed over, which leaves its file protected."""
    path = folder / RECORD_NAME
    data = path.read_bytes() if path.is_file() else b""
    if (version := re.match(re.escape(_HEADING) + rb"(\d{1,9})", data)) and int(version[1]) > FORMAT_VERSION:
        raise PhasefixError(
            f"{path} has format {int(version[1])}, and this phasefix reads {FORMAT_VERSION}. "
            "Upgrade phasefix, or choose another folder."
        )
    lines = re.findall(rb"(?m)^\\?([0-9a-f]{64})  (.+?)\r?$", data)
    return {(os.fsdecode(_unescaped(name)), digest.decode()) for digest, name in lines}


def record_bytes(entries: Iterable[Entry]) -> bytes:
    lines = [b"%s%d" % (_HEADING, FORMAT_VERSION)]
    for name, digest in sorted(entries):
        plain = os.fsencode(name)
        escaped = plain.replace(b"\\", b"\\\\").replace(b"\n", b"\\n").replace(b"\r", b"\\r")
        lines.append(b"\\" * (escaped != plain) + digest.encode() + b"  " + escaped)
    return b"\n".join([*lines, b""])


def _unescaped(name: bytes) -> bytes:
    return re.sub(rb"\\(.)", lambda escape: {b"n": b"\n", b"r": b"\r"}.get(escape[1], escape[1]), name)
