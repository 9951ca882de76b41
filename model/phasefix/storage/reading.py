"""Reading a small file whole, however it was saved."""

import codecs
import os
from contextlib import suppress
from pathlib import Path

from phasefix.base.errors import PhasefixError, warn
from phasefix.storage.writing import note_input

MAX_FILE_MIB = {"design file": 1, "tracker file": 1, "Verilog file": 256, "vector file": 1024}


def check_size(path: Path, kind: str, size_bytes: int) -> None:
    if kind in MAX_FILE_MIB and size_bytes > MAX_FILE_MIB[kind] << 20:
        raise PhasefixError(
            f"{kind} {path} is over the limit of {MAX_FILE_MIB[kind]:,} MiB. "
            "Check that it is the right file, or make it shorter."
        )


def read_bytes(path: Path, kind: str) -> bytes:
    """Reads a whole file. `kind` names the file in messages, and gives its limit in `MAX_FILE_MIB`."""
    note_input(path)
    try:
        with path.open("rb") as file:
            check_size(path, kind, os.fstat(file.fileno()).st_size)
            data = bytearray()
            while chunk := file.read(1 << 20):  # a pipe does not tell its size
                data += chunk
                check_size(path, kind, len(data))
        return bytes(data)
    except OSError as error:
        raise PhasefixError(f"cannot read {kind} {path}: {error.strerror}. Check the path.") from error


def encoding_of(start: bytes) -> str:
    """Tells a file's encoding from its first bytes.

    Without a byte-order mark, UTF-16 shows in the zeros of its ASCII.
    """
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, kind: str) -> str:
    """Reads UTF-8, UTF-16 or Windows-1252, and gives text with LF line ends."""
    data = read_bytes(path, kind)
    likely = encoding_of(data[:256])
    for encoding in [likely, "cp1252"] if likely == "utf-8-sig" else [likely]:
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if encoding == "cp1252":  # any other code page would decode too, as nonsense
                warn(f"{kind} {path} is not UTF-8, and was read as Windows-1252.")
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise PhasefixError(f"{kind} {path} is not a text file. Save it as UTF-8.")
