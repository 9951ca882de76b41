"""The compiled readings: a datapath run on many independent frames at once."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Reals, aligned_empty
from phasefix.datapath.graph import Graph, Node, Op
from phasefix.engines import kernels
from phasefix.engines.executable import executable
from phasefix.engines.generated.kernel import Kernel, State
from phasefix.engines.ranges import Range, merge, total_saturations

LANES = 128  # frames that run side by side


class Lanes:
    """Runs `lanes` copies of a datapath, fresh from reset. State carries over from one `run` to the next.

    With `exact`, this is the float reading: named quantisers are off and blocks are ideal.
    `inputs` names the first axis of what `run` is given; by default, the graph's inputs in order.
    Without `records_ranges` a long run is faster, and only `saturations` can be asked for.
    """

    def __init__(
        self,
        graph: Graph,
        settings: Mapping[str, float],
        watched: Sequence[Node],
        lanes: int = 1,
        exact: bool = False,
        inputs: Sequence[str] | None = None,
        records_ranges: bool = True,
    ) -> None:
        _keep_freed_memory()
        inputs = inputs or list(graph.named(Op.INPUT))
        self._executable = executable(graph, tuple(inputs), tuple(watched), exact)
        program = self._executable.program
        self._graph, self._program, self._exact, self._records_ranges = graph, program, exact, records_ranges
        self.lsbs = np.array([1.0 if exact else 2.0**-node.frac_bits for node in watched])  # of `run_raw`
        self._input_count = len(inputs)
        self._quantisers = self._executable.quantisers.copy()  # the kernel records ranges in it
        self._rows = aligned_empty((program.row_count, lanes), np.float64 if exact else np.int64)
        self._rows[:] = 0
        self._values = {n: settings[n.name] if n.op is Op.SETTING else n.value for n in program.resident}
        self._symbols = self._expected = 0  # of each lane
        self._compiled: list[tuple[Kernel, State, slice]] = []  # once these take over from the rows
        for node, row in program.rings.items():
            self._rows[row : row + node.delay] = node.value if exact else node.declared.quantise(node.value)
        for node, row in program.resident.items():
            if exact:
                self._rows[row] = self._values[node]
            else:
                self._rows[row] = node.format.quantise(self._values[node]) if node.format else node.low

    def retune(self, settings: Mapping[str, float]) -> None:
        """Changes the settings from the next symbol on."""
        for node, row in self._program.resident.items():
            if node.op is Op.SETTING:
                value = settings[node.name]
                self._rows[row] = word = value if self._exact else node.declared.quantise(value)
                for kernel, state, lanes in self._compiled:
                    kernel.set_everywhere(state, lanes.stop - lanes.start, node, word)

    def expect(self, symbols: int) -> None:
        """Says that this many more symbols will come, so that a long run is compiled from its start."""
        self._expected += symbols
        if not self._compiled and self._executable.is_worth_compiling(symbols, self._rows.shape[1]):
            self._compiled = self._executable.compiled(self._rows, self._records_ranges)

    def run_raw(self, inputs: Reals) -> NDArray[Any]:
        """Runs `[input, symbol, lane]` through the datapath, and gives `[node, symbol, lane]`.

        The results are stored integers, or floats in the float reading.
        """
        lanes = self._rows.shape[1]
        if (inputs.shape[0], inputs.shape[2]) != (self._input_count, lanes):  # the kernels check no bounds
            raise ValueError(f"need {self._input_count} inputs on {lanes} lanes, not shape {inputs.shape}")
        inputs = np.ascontiguousarray(inputs, np.float64)
        outputs = aligned_empty((len(self.lsbs), *inputs.shape[1:]), self._rows.dtype)
        if (unexpected := self._symbols + inputs.shape[1] - self._expected) > 0:
            self.expect(unexpected)
        if not self._compiled:
            self._executable.walk(self._rows, self._quantisers, inputs, outputs, self._symbols)
        for kernel, state, its_lanes in self._compiled:
            kernel.run(state, self._quantisers, inputs, outputs, self._symbols, its_lanes)
        self._symbols += inputs.shape[1]
        return outputs

    def run(self, inputs: Reals) -> Reals:
        """Does what `run_raw` does, but gives real values in either reading."""
        return self.run_raw(inputs) * self.lsbs[:, None, None]

    def ranges(self) -> tuple[Range, ...]:
        """Gives the range so far of each named quantiser but the phases, which cannot overflow.

        The float reading has none.
        """
        assert self._records_ranges
        return self.seen()

    def saturations(self) -> int:
        return total_saturations(self.seen())

    def seen(self) -> tuple[Range, ...]:
        """Gives the ranges. If they were not recorded, only the sum of their saturations is right."""
        if self._exact or not self._symbols:
            return ()
        lines = self._quantisers[:, [kernels.SEEN_MIN, kernels.SEEN_MAX, kernels.OVERFLOWS]].tolist()
        seen = list(zip(self._program.quantised, lines, strict=True))
        for node, value in self._values.items():
            if node.format:
                raw = node.format.round(value)
                uses = self._rows.shape[1] * (1 if node.op is Op.STATE else self._symbols)
                seen.append((node, [raw, raw, uses * (node.format.fit(raw) != raw)]))
        return merge(
            Range(node.quantiser, node.declared, low * node.declared.lsb, high * node.declared.lsb, overflows)
            for node, (low, high, overflows) in seen
            if node.quantiser and node.quantiser not in self._graph.modular
        )


@cache
def _keep_freed_memory() -> None:
    """Frees one large block, after which glibc reuses smaller ones and does not return them to the system.

    Otherwise the page faults of each stretch's arrays can cost as much as the tracker. See mallopt(3).
    """
    np.empty(30 << 20, np.uint8)
