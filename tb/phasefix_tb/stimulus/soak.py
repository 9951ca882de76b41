"""Vectors for a long run, made as they are consumed."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from phasefix import Capture, Design, PhasefixError, Recording
from phasefix.datapath.graph import Op
from phasefix.engines.lanes import LANES, Lanes
from phasefix.tracking.feed import beat_chunks, capture_beats
from phasefix_tb.exchange.vectors import Vectors
from phasefix_tb.stimulus.records import Packer, Records
from phasefix_tb.stimulus.segments import LONGEST_TRAINING, Segment, compared_nodes, model_vectors

BATCH_SYMBOLS, LONGEST_STRETCH = 1 << 19, 1 << 16
LONGEST_IN_MEMORY = 100_000  # of a capture's symbols, for the cocotb bench


class LinkSoak:
    """Streams `opening` and then frames of the link, each after a reset, up to `symbols` in all."""

    def __init__(self, design: Design, opening: Vectors, symbols: int, snr_db: float, seed: int) -> None:
        self.symbols, self._packer = symbols, Packer(design.graph)
        self._design, self._opening, self._snr_db, self._seed = design, opening, snr_db, seed

    def records(self) -> Iterator[Records]:
        yield self._packer.of_vectors(self._opening)
        length = min(self._design.frame_beats, LONGEST_STRETCH)
        whole, rest = divmod(self.symbols - len(self._opening.beats), length)
        lanes = min(BATCH_SYMBOLS // length, LANES)
        for first in range(0, whole, lanes):
            yield from self._frames(range(first, min(first + lanes, whole)), length)
        if rest:
            yield from self._frames(range(whole, whole + 1), min(rest + LONGEST_TRAINING, length), rest)

    def around(self, symbol: int) -> Vectors:
        """Gives the stretch that holds `symbol`."""
        for records in self.records():
            if symbol < len(records):
                break
            symbol -= len(records)
        return self._packer.vectors(records)

    def _frames(self, frames: range, length: int, used: int | None = None) -> Iterable[Records]:
        design, graph, used = self._design, self._design.graph, used or length
        core = design.tuned(self._snr_db)
        lanes = Lanes(graph, core.settings, compared_nodes(graph), len(frames), records_ranges=False)
        records, start = self._packer.blank(core.settings, len(frames), used), 0
        flush = np.zeros((len(graph.named(Op.INPUT)), graph.look_ahead, len(frames)))
        for inputs in chain(design.family.beats(core, self._seed, frames, length), [flush]):
            inputs[:, max(used - start, 0) :] = 0  # what the bench flushes the core with
            self._packer.fill(records, start, lanes.run_raw(inputs))
            start += inputs.shape[1]
        return records


class CaptureSoak:
    """Streams a capture, or its first `most` beats, as one stream from reset."""

    def __init__(
        self, design: Design, capture: Capture | Recording, most: int | None, snr_db: float | None
    ) -> None:
        self._design, self._capture, self._snr_db = design, capture, snr_db
        # A core in a loop takes more beats than there are samples, and the bench must be told how many.
        self.symbols = sum(chunk.shape[1] for chunk in beat_chunks(design, capture, snr_db, most)[1])

    def records(self) -> Iterator[Records]:
        graph = self._design.graph
        settings, chunks = beat_chunks(self._design, self._capture, self._snr_db, self.symbols)
        packer, lanes = Packer(graph), Lanes(graph, settings, compared_nodes(graph), records_ranges=False)
        waiting, done = packer.blank(settings, 1, 0), 0  # a core that looks ahead still owes these results
        for inputs in chunks:
            records = np.hstack([waiting, packer.blank(settings, 1, inputs.shape[1], resets=not done)])
            packer.fill(records, waiting.shape[1], lanes.run_raw(inputs[..., None]))
            ready = max(records.shape[1] - graph.look_ahead, 0)
            waiting, done = records[:, ready:].copy(), done + inputs.shape[1]
            yield records[0, :ready]
        packer.fill(waiting, waiting.shape[1], lanes.run_raw(np.zeros((len(inputs), graph.look_ahead, 1))))
        yield waiting[0]

    def around(self, symbol: int) -> Vectors:
        """Gives the vectors from reset to past `symbol`."""
        if symbol >= LONGEST_IN_MEMORY:
            raise PhasefixError("the mismatch is too far into the capture. Try a stretch of it from there.")
        count = min(symbol + 1 + self._design.graph.look_ahead, self.symbols)
        return model_vectors(
            self._design.graph, [Segment(*capture_beats(self._design, self._capture, self._snr_db, count))]
        )
