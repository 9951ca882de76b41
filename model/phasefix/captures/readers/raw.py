"""Interleaved samples with no header, in one of SigMF's datatypes."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.errors import PhasefixError
from phasefix.captures.capture import MAX_COLUMNS
from phasefix.captures.readers.stored import UNNAMED, Bytes, Contents, Flat, Stored, joined

# What GNU Radio, UHD and SoapySDR call them. Each is also a file's suffix.
OTHER_NAMES = {"cfile": "cf32", "fc32": "cf32", "fc64": "cf64"}
OTHER_NAMES |= {"cs8": "ci8", "sc8": "ci8", "cs16": "ci16", "sc16": "ci16"}
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")


def is_datatype(text: str) -> bool:
    return text in OTHER_NAMES or bool(_DATATYPE.fullmatch(text))


def read_raw(path: Path, datatype: str, channels: int) -> Contents:
    data = Bytes.open(path)
    return Contents.lazy({UNNAMED: lambda: interleaved(data, 0, data.size, datatype, channels)})


def sample_layout(datatype: str) -> tuple[bool, np.dtype[Any]]:
    """Says whether the samples are complex, and gives the type of one part."""
    if not (match := _DATATYPE.fullmatch(OTHER_NAMES.get(datatype.lower(), datatype.lower()))):
        raise PhasefixError(
            f"unknown datatype {datatype!r}. Write c for complex, then f32, f64, i8, u8, i16, u16, i32 or "
            "u32, then _le or _be: for example, ci16_le."
        )
    dtype = np.dtype(f"{'>' if match[3] == 'b' else '<'}{match[2][0]}{int(match[2][1:]) // 8}")
    return match[1] == "c", dtype


def interleaved(data: Bytes, start: int, size: int, datatype: str, channels: int) -> Stored:
    """Reads interleaved samples.

    An integer is a fraction of its full scale, as the SigMF project's own reader has it.
    """
    is_complex, dtype = sample_layout(datatype)
    if not 1 <= channels <= MAX_COLUMNS:
        raise PhasefixError(f"{channels} channels are out of range. A capture has 1 to {MAX_COLUMNS}.")
    kind, bits, width = dtype.kind, 8 * dtype.itemsize, channels << is_complex
    count, spare = divmod(size, width * dtype.itemsize)
    if spare or count <= 0:
        raise PhasefixError(
            f"its {max(size, 0):,} bytes are not a whole number of {width * dtype.itemsize}-byte samples. It "
            f"is cut short, or is not {datatype} on {channels} channel{'s' * (channels > 1)}."
        )
    matrix, full_scale = Flat(data, start, dtype, (count, width)), 1 if kind == "f" else 2 ** (bits - 1)

    def read(rows: slice) -> NDArray[Any]:
        values = matrix[rows, :].astype(float) / full_scale - (kind == "u")
        return joined(values[:, ::2], values[:, 1::2]) if is_complex else values

    return Stored((count, channels), is_complex, read)
