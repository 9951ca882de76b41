"""The compiled readings: a datapath run on many independent frames at once."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Integers, Reals
from phasefix.datapath.graph import Graph, Node, Op
from phasefix.engines import kernels
from phasefix.engines.program import Program, assemble
from phasefix.engines.ranges import Range, merge

LANES = 128  # frames that run side by side
_CACHE_LINE_BYTES = 64


@lru_cache(32)  # a sweep starts the same few graphs afresh for every batch and SNR
def _assembled(
    graph: Graph, inputs: tuple[str, ...], watched: tuple[Node, ...], exact: bool
) -> tuple[Program, Integers, Reals, NDArray[Any], Integers]:
    program = assemble(graph, inputs, watched, exact)
    return (
        program,
        np.array(program.code, np.int64).reshape(-1, 7),
        np.array(program.factors, np.float64),
        np.array(program.tables, np.float64 if exact else np.int64),
        np.array(program.quantiser_lines(), np.int64).reshape(-1, 7),
    )


class Lanes:
    """Runs `lanes` copies of a datapath, fresh from reset. State carries over from one `run` to the next.

    With `exact`, this is the float reading: named quantisers are off and blocks are ideal.
    `inputs` names the first axis of what `run` is given; by default, the graph's inputs in order.
    """

    def __init__(
        self,
        graph: Graph,
        settings: Mapping[str, float],
        watched: Sequence[Node],
        lanes: int = 1,
        exact: bool = False,
        inputs: Sequence[str] | None = None,
    ) -> None:
        inputs = inputs or list(graph.named(Op.INPUT))
        program, self._code, self._factors, self._tables, quantisers = _assembled(
            graph, tuple(inputs), tuple(watched), exact
        )
        self._graph, self._program, self._exact = graph, program, exact
        self.lsbs = np.array([1.0 if exact else 2.0**-node.frac_bits for node in watched])  # of `run_raw`
        self._input_count = len(inputs)
        self._dtype = np.float64 if exact else np.int64
        self._quantisers = quantisers.copy()  # the kernel records ranges in it
        self._rows = _aligned_zeros((program.row_count, lanes), self._dtype)
        self._values = {n: settings[n.name] if n.op is Op.SETTING else n.value for n in program.resident}
        self._symbols = 0  # of each lane
        for node, row in program.rings.items():
            self._rows[row : row + node.delay] = node.value if exact else node.declared.quantise(node.value)
        for node, row in program.resident.items():
            if exact:
                self._rows[row] = self._values[node]
            else:
                self._rows[row] = node.format.quantise(self._values[node]) if node.format else node.low

    def run_raw(self, inputs: Reals) -> NDArray[Any]:
        """Runs `[input, symbol, lane]` through the datapath, and gives `[node, symbol, lane]`.

        The results are stored integers, or floats in the float reading.
        """
        lanes = self._rows.shape[1]
        if (inputs.shape[0], inputs.shape[2]) != (self._input_count, lanes):  # the kernels check no bounds
            raise ValueError(f"need {self._input_count} inputs on {lanes} lanes, not shape {inputs.shape}")
        outputs = np.empty((len(self.lsbs), *inputs.shape[1:]), self._dtype)
        walk: Any = kernels.walk_float if self._exact else kernels.walk_fixed
        inputs = np.ascontiguousarray(inputs, np.float64)
        program = self._code, self._rows, self._factors, self._tables, self._quantisers
        walk(*program, inputs, outputs, self._symbols)
        self._symbols += inputs.shape[1]
        return outputs

    def run(self, inputs: Reals) -> Reals:
        """Does what `run_raw` does, but gives real values in either reading."""
        return self.run_raw(inputs) * self.lsbs[:, None, None]

    def ranges(self) -> tuple[Range, ...]:
        """Gives the range so far of each named quantiser but the phases, which cannot overflow.

        The float reading has none.
        """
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


def _aligned_zeros(shape: tuple[int, int], dtype: type) -> NDArray[Any]:
    """Makes rows that start on a cache line, so that no vector load straddles two."""
    size = shape[0] * shape[1] * 8
    memory = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)
