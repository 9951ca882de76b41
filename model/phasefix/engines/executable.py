"""Running a program by whichever kernel is the quicker for the work that it has been given.

The table-walking kernel starts at once. A generated one is several times as fast, but takes a moment to
compile, which the optimiser's thousands of short trials could not repay. So a program is walked until that
has cost about as much as compiling would, and is then compiled. Both kernels give the same bits.
"""

from functools import lru_cache
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Integers, Reals
from phasefix.datapath.graph import Graph, Node
from phasefix.engines import kernels
from phasefix.engines.generated.kernel import Kernel, State
from phasefix.engines.program import Program, assemble

VECTOR_LANES = 8
DISPATCH_LANES = 30  # choosing an instruction from the table costs as much as running it on this many lanes
WALKED_BEFORE_COMPILING = 3_000_000  # symbols times lanes; both costs grow with the size of the graph


class Executable:
    """A program with its kernels. Threads may share one, since the state is in their own arrays."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.quantisers = np.array(program.quantiser_lines(), np.int64).reshape(-1, 7)
        self._code = np.array(program.code, np.int64).reshape(-1, 7)
        self._factors = np.array(program.factors, np.float64)
        self._tables = np.array(program.tables, np.float64 if program.exact else np.int64)
        self._kernels: dict[tuple[int, bool], Kernel] = {}
        self._work, self._compiling = 0, Lock()

    def is_worth_compiling(self, symbols: int, lanes: int) -> bool:
        """Adds a run to the work that this program has been given, and judges the total."""
        self._work += symbols * (lanes + DISPATCH_LANES)
        return self._work > WALKED_BEFORE_COMPILING

    def walk(
        self,
        rows: NDArray[Any],
        quantisers: Integers,
        inputs: Reals,
        outputs: NDArray[Any],
        first_symbol: int,
    ) -> None:
        walk: Any = kernels.walk_float if self.program.exact else kernels.walk_fixed
        walk(self._code, rows, self._factors, self._tables, quantisers, inputs, outputs, first_symbol)

    def compiled(self, rows: NDArray[Any], records_ranges: bool) -> list[tuple[Kernel, State, slice]]:
        """Gives a kernel, its state from `rows` and its lanes: for whole vectors, and for the rest."""
        in_vectors = rows.shape[1] - rows.shape[1] % VECTOR_LANES
        return [
            (kernel := self._kernel(width, records_ranges), kernel.state_from(rows[:, lanes]), lanes)
            for width, lanes in ((VECTOR_LANES, slice(0, in_vectors)), (1, slice(in_vectors, rows.shape[1])))
            if lanes.stop > lanes.start
        ]

    def _kernel(self, width: int, records_ranges: bool) -> Kernel:
        with self._compiling:
            if (width, records_ranges) not in self._kernels:
                self._kernels[width, records_ranges] = Kernel(self.program, width, records_ranges)
            return self._kernels[width, records_ranges]


@lru_cache(64)  # a sweep starts the same few graphs afresh for every batch and SNR
def executable(graph: Graph, inputs: tuple[str, ...], watched: tuple[Node, ...], exact: bool) -> Executable:
    return Executable(assemble(graph, inputs, watched, exact))
