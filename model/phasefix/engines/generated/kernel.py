"""Calling a generated kernel in place of the table-walking one."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Integers, Reals
from phasefix.engines import kernels
from phasefix.engines.generated.function import COUNTS, HIGHEST, LOWEST, OVERFLOWS, POINTERS, write_function
from phasefix.engines.generated.machine_code import MachineCode
from phasefix.engines.program import Program

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(POINTERS), *[ctypes.c_int64] * len(COUNTS))
State = tuple[NDArray[np.int32], NDArray[Any]]  # `[group, row, lane]` for 32-bit values, and for the others
_DTYPES = {"i32": np.int32, "i64": np.int64}


class Kernel:
    """Runs a program as machine code, `width` lanes at a time. It holds no state, and releases the GIL."""

    def __init__(self, program: Program, width: int, records_ranges: bool) -> None:
        function = write_function(program, width, records_ranges)
        self._code, self._lines = MachineCode(function.text), list(function.seen_lines.values())
        self._width, self._call = width, _SIGNATURE(self._code.address)
        self._unseen = []
        for kind, lines in function.seen_lines.items():
            blank = np.zeros((len(lines), 3, width), _DTYPES[kind])
            blank[:, LOWEST], blank[:, HIGHEST] = np.iinfo(blank.dtype).max, np.iinfo(blank.dtype).min
            self._unseen.append(blank)

    def state_from(self, rows: NDArray[Any]) -> State:
        """Rearranges the table-walking kernel's `[row, lane]`, for a whole number of groups of lanes."""
        grouped = rows.reshape(len(rows), -1, self._width).swapaxes(0, 1)
        narrow, wide = aligned_zeros(grouped.shape, np.int32), aligned_zeros(grouped.shape, rows.dtype.type)
        narrow[:], wide[:] = grouped if rows.dtype.kind == "i" else 0, grouped
        return narrow, wide

    def run(
        self,
        state: State,
        quantisers: Integers,
        inputs: Reals,
        outputs: NDArray[Any],
        first_symbol: int,
        first_lane: int,
    ) -> None:
        """Takes the table-walking kernel's arrays, and runs as many of their lanes as `state` has."""
        seen, (_, symbols, lanes) = [blank.copy() for blank in self._unseen], inputs.shape
        arrays = *state, inputs[..., first_lane:], outputs[..., first_lane:], *seen
        self._call(
            *(x.ctypes.data for x in arrays), lanes, symbols, first_symbol, len(state[0]) * self._width
        )
        for lines, found in zip(self._lines, seen, strict=True):
            np.minimum.at(quantisers[:, kernels.SEEN_MIN], lines, found[:, LOWEST].min(axis=1))
            np.maximum.at(quantisers[:, kernels.SEEN_MAX], lines, found[:, HIGHEST].max(axis=1))
            quantisers[lines, kernels.OVERFLOWS] += found[:, OVERFLOWS].sum(axis=1)


_CACHE_LINE_BYTES = 64


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> NDArray[Any]:
    """Makes rows that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)
