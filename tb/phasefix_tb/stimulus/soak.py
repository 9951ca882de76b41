"""Vectors for a long run, made as they are consumed."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from phasefix import Capture, Design, PhasefixError, Recording
from phasefix.engines.lanes import LANES, Lanes
from phasefix.simulation.batch import input_names, link_beats
from phasefix_tb.exchange.vectors import Vectors
from phasefix_tb.stimulus.records import Packer, Records
from phasefix_tb.stimulus.segments import Segment, compared_nodes, model_vectors

BATCH_SYMBOLS, LONGEST_STRETCH = 1 << 19, 1 << 16
LONGEST_IN_MEMORY = 100_000  # of a capture's symbols, for the cocotb bench


class LinkSoak:
    """`opening` and then frames of the link, each after a reset, up to `symbols` in all."""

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
        if rest:  # a link needs its whole training, so this makes at least that much
            yield from self._frames(range(whole, whole + 1), min(rest + 128, length), rest)

    def around(self, symbol: int) -> Vectors:
        """The stretch that holds `symbol`."""
        for records in self.records():
            if symbol < len(records):
                break
            symbol -= len(records)
        return self._packer.vectors(records)

    def _frames(self, frames: range, length: int, used: int | None = None) -> Iterable[Records]:
        design, graph, used = self._design, self._design.graph, used or length
        settings, names = design.settings(self._snr_db), input_names(design)
        lanes = Lanes(graph, settings, compared_nodes(graph), len(frames), inputs=names)
        records, start = self._packer.blank(settings, len(frames), used), 0
        chunks = link_beats(design, self._snr_db, self._seed, frames, length)
        for inputs in chain(chunks, [np.zeros((len(names), graph.look_ahead, len(frames)))]):
            inputs[:, max(used - start, 0) :] = 0  # what the bench flushes the core with
            self._packer.fill(records, start, lanes.run_raw(inputs))
            start += inputs.shape[1]
        return records


class CaptureSoak:
    """A capture, or its first `most` beats, as one stream from reset."""

    def __init__(
        self, design: Design, capture: Capture | Recording, most: int | None, snr_db: float | None
    ) -> None:
        self._design, self._capture, self._snr_db = design, capture, snr_db
        # A core in a loop takes more beats than there are samples, and the bench must be told how many.
        self.symbols = sum(chunk.shape[1] for chunk in design.beat_blocks(capture, snr_db, most)[1])

    def records(self) -> Iterator[Records]:
        graph = self._design.graph
        settings, chunks = self._design.beat_blocks(self._capture, self._snr_db, self.symbols)
        packer, lanes = Packer(graph), Lanes(graph, settings, compared_nodes(graph))
        waiting, done = (
            packer.blank(settings, 1, 0),
            0,
        )  # those whose results a core that looks ahead still owes
        for inputs in chunks:
            records = np.hstack([waiting, packer.blank(settings, 1, inputs.shape[1], resets=not done)])
            packer.fill(records, waiting.shape[1], lanes.run_raw(inputs[..., None]))
            ready = max(records.shape[1] - graph.look_ahead, 0)
            waiting, done = records[:, ready:].copy(), done + inputs.shape[1]
            yield records[0, :ready]
        packer.fill(waiting, waiting.shape[1], lanes.run_raw(np.zeros((len(inputs), graph.look_ahead, 1))))
        yield waiting[0]

    def around(self, symbol: int) -> Vectors:
        """From reset to past `symbol`."""
        if symbol >= LONGEST_IN_MEMORY:
            raise PhasefixError("the mismatch is too far into the capture. Try a stretch of it from there.")
        count = min(symbol + 1 + self._design.graph.look_ahead, self.symbols)
        return model_vectors(
            self._design.graph, [Segment(*self._design.beats(self._capture, self._snr_db, count))]
        )
