"""WAV files of integers or floating point, also as RIFX and RF64. Each channel is a real column.

The standard library's reader has no floating point, and SciPy's loads or maps the whole file.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.errors import PhasefixError
from phasefix.captures.capture import MAX_COLUMNS
from phasefix.captures.readers.stored import UNNAMED, Bytes, Contents, Flat, Stored

SIGNATURE = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)
_INTEGERS, _FLOATS, _EXTENSIBLE = 1, 3, 0xFFFE
_WORD_BYTES = {_INTEGERS: (1, 2, 3, 4), _FLOATS: (4, 8)}
_SIZE_IS_IN_DS64 = 0xFFFF_FFFF
_FIRST_CHUNK, _CHUNK_HEADER_BYTES, _SUBFORMAT_AT = 12, 8, 24


def read_wav(path: Path) -> Contents:
    data = Bytes.open(path)
    if not SIGNATURE.match(head := data.read(0, _FIRST_CHUNK)):
        raise ValueError("it does not start as one does")
    order, chunks = ">" if head.startswith(b"RIFX") else "<", dict[bytes, tuple[int, int]]()
    for name, start, size in _chunks(data, order):
        if name in (b"fmt ", b"data") and chunks.setdefault(name, (start, size)) != (start, size):
            raise PhasefixError("its samples are in several pieces. Save it as a plain WAV file.")
    if len(chunks) < 2:
        raise ValueError("it has no format or no samples")
    about = data.read(chunks[b"fmt "][0], min(chunks[b"fmt "][1], _SUBFORMAT_AT + 4))
    kind, channels, rate_hz, _, row_bytes, bits = struct.unpack_from(f"{order}HHIIHH", about)
    if kind == _EXTENSIBLE:
        (kind,) = struct.unpack_from(f"{order}I", about, _SUBFORMAT_AT)
    if (word_bytes := (bits + 7) // 8) not in _WORD_BYTES.get(kind, ()):
        raise PhasefixError(
            f"its samples have format {kind} and {bits} bits. Save them as PCM of up to 32 bits, or as "
            "floating point."
        )
    if not 1 <= channels <= MAX_COLUMNS:
        raise PhasefixError(f"{channels} channels are out of range. A capture has 1 to {MAX_COLUMNS}.")
    start, size = chunks[b"data"]
    if row_bytes != channels * word_bytes or size % row_bytes or not size:
        raise ValueError("the sizes in its header do not agree")
    matrix = Flat(data, start, np.dtype(np.uint8), (size // row_bytes, row_bytes))

    def read(rows: slice) -> NDArray[Any]:
        if kind == _FLOATS:
            return matrix[rows, :].view(f"{order}f{word_bytes}")
        return _fractions(matrix[rows, :].reshape(-1, channels, word_bytes), order)

    samples = Stored((size // row_bytes, channels), False, read)
    return Contents([UNNAMED], lambda _: {UNNAMED: samples}, rates_hz={UNNAMED: rate_hz} if rate_hz else {})


def _chunks(data: Bytes, order: str) -> Iterator[tuple[bytes, int, int]]:
    """Yields each chunk's name, start and size.

    It goes to the end of the file, since a recorder that was killed leaves more samples than its header says.
    """
    at, long_size = _FIRST_CHUNK, _SIZE_IS_IN_DS64
    while at + _CHUNK_HEADER_BYTES <= data.size:
        name, size = struct.unpack(f"{order}4sI", data.read(at, _CHUNK_HEADER_BYTES))
        if not re.fullmatch(rb"[ -~]{4}", name):
            raise PhasefixError(
                f"its header does not describe what follows byte {at:,}. Its recorder may have been stopped "
                "before it could finish the file. Save it again."
            )
        start = at + _CHUNK_HEADER_BYTES
        if name == b"ds64":
            (long_size,) = struct.unpack("<Q", data.read(start + 8, 8))
        size = long_size if size == _SIZE_IS_IN_DS64 else size
        data.require(start + size)
        yield name, start, size
        at = start + size + size % 2


def _fractions(words: NDArray[np.uint8], order: str) -> NDArray[Any]:
    """Reads `[sample, channel, byte]` as fractions of full scale. A word of one byte is offset by a half."""
    if (count := words.shape[2]) == 1:
        return words[:, :, 0] / 128 - 1
    padded = np.zeros((*words.shape[:2], 4), np.uint8)
    padded[:, :, 4 - count :] = words if order == "<" else words[:, :, ::-1]
    return padded.view("<i4")[:, :, 0] / 2**31
