"""Calling a generated kernel in place of the table-walking one."""

import ctypes
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Integers, Reals, aligned_empty
from phasefix.datapath.graph import Node
from phasefix.engines import kernels
from phasefix.engines.generated.builder import narrow_order
from phasefix.engines.generated.function import COUNTS, POINTERS, write_function
from phasefix.engines.generated.machine_code import MachineCode
from phasefix.engines.generated.watch import HIGHEST, LINE_VECTORS, LOWEST, OVERFLOWS
from phasefix.engines.program import Program

State = NDArray[np.uint8]  # the banks, one after another
MOST_COUNTED = 2**31 - 1  # overflows, in one call

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(POINTERS), *[ctypes.c_int64] * len(COUNTS))
_DTYPES = {"i32": np.int32, "i64": np.int64, "double": np.float64}


class Kernel:
    """Runs a program as machine code, `width` lanes at a time. It holds no state, and releases the GIL."""

    def __init__(self, program: Program, width: int, records_ranges: bool) -> None:
        function = write_function(program, width, records_ranges)
        self._code, self._banks = MachineCode(function.text), function.banks
        self._program, self._width, self._call = program, width, _SIGNATURE(self._code.address)
        self._lines, self._unseen = [], []
        for kind, nodes in function.watched.items():
            self._lines.append(np.array([program.quantised.index(node) for node in nodes], np.int64))
            blank = np.zeros((len(nodes), LINE_VECTORS, width), _DTYPES[kind])
            blank[:, LOWEST], blank[:, HIGHEST] = np.iinfo(blank.dtype).max, np.iinfo(blank.dtype).min
            self._unseen.append(blank)

    def state_from(self, rows: NDArray[Any]) -> State:
        """Rearranges the table-walking kernel's `[row, lane]`, for a whole number of groups of lanes."""
        grouped, parts = rows.reshape(len(rows), -1, self._width), [np.zeros(0, np.uint8)]
        first_rows = self._program.rings | self._program.resident | self._program.held
        next_rows = {
            node: itertools.count(row) for node, row in (first_rows | self._program.memories).items()
        }
        for bank, members in self._banks.items():
            values = np.stack([grouped[next(next_rows[node]) :][: bank.delay] for node in members], axis=2)
            values = values[..., narrow_order(self._width)] if bank.kind == "i32" else values
            parts.append(values.astype(_DTYPES[bank.kind]).ravel().view(np.uint8))
        return np.concatenate(parts, out=aligned_empty((sum(map(len, parts)),), np.uint8))

    def set_everywhere(self, state: State, lanes: int, setting: Node, word: float) -> None:
        """Gives a setting one value in all the lanes of a state."""
        for bank, members in self._banks.items():
            own, state = np.split(state, [bank.delay * lanes * len(members) * bank.word_bytes])
            if setting in members:
                own.view(_DTYPES[bank.kind]).reshape(-1, len(members), self._width)[
                    :, members.index(setting)
                ] = word

    def run(
        self,
        state: State,
        quantisers: Integers,
        inputs: Reals,
        outputs: NDArray[Any],
        first_symbol: int,
        lanes: slice,
    ) -> None:
        """Takes the table-walking kernel's arrays, and runs those of their lanes that `state` is for."""
        (_, symbols, all_lanes), count = inputs.shape, lanes.stop - lanes.start
        most_symbols = max(MOST_COUNTED // (count * len(quantisers) + 1), 1)
        for start in range(0, symbols, most_symbols):
            seen = [blank.copy() for blank in self._unseen]
            arrays: list[NDArray[Any]] = [state, inputs[:, start:, lanes], outputs[:, start:, lanes], *seen]
            counts = count, min(symbols - start, most_symbols), first_symbol + start
            self._call(*(x.ctypes.data for x in arrays), symbols * all_lanes, all_lanes, *counts)
            for lines, found in zip(self._lines, seen, strict=True):
                _add_seen(quantisers, lines, found.astype(np.int64))


@compiled
def _add_seen(quantisers: Integers, lines: Integers, seen: Integers) -> None:
    for index, line in enumerate(lines):
        totals = quantisers[line]
        for lane in range(seen.shape[2]):
            totals[kernels.SEEN_MIN] = min(totals[kernels.SEEN_MIN], seen[index, LOWEST, lane])
            totals[kernels.SEEN_MAX] = max(totals[kernels.SEEN_MAX], seen[index, HIGHEST, lane])
            totals[kernels.OVERFLOWS] += seen[index, OVERFLOWS, lane]
