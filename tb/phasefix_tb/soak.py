"""Vectors for a long run, made as they are consumed: binary records for the Verilog bench."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from phasefix import Design
from phasefix.ber.batch import input_names, link_beats
from phasefix.compiled import compiled
from phasefix.datapath.lanes import LANES, Lanes
from phasefix_rtl.interface import Interface, width
from phasefix_tb.stimulus import model_probes, packed_settings
from phasefix_tb.vectors import Beat, Vectors, header

BATCH_SYMBOLS, LONGEST_STRETCH = 1 << 19, 1 << 16
Records = NDArray[np.uint8]  # [symbol, byte]: the five words of a beat, most significant byte first


class Soak:
    """`opening` and then frames of the link, each after a reset, up to `symbols` in all."""

    def __init__(self, design: Design, opening: Vectors, symbols: int, snr_db: float, seed: int) -> None:
        self.design, self.opening, self.symbols, self.snr_db, self.seed = (
            design,
            opening,
            symbols,
            snr_db,
            seed,
        )
        buses = self.interface = Interface.of(design.graph)
        self.word_bytes = [
            1,
            *(width(bus) // 8 for bus in (buses.settings, buses.inputs, buses.outputs, buses.states)),
        ]

    def stream(self, progress: Callable[[int], None]) -> Iterator[bytes]:
        yield header(self.interface, self.symbols).encode()
        done = 0
        for records in self._stretches():
            yield records.tobytes()
            progress(done := done + len(records))

    def around(self, symbol: int) -> Vectors:
        """The stretch that holds `symbol`."""
        for records in self._stretches():
            if symbol < len(records):
                break
            symbol -= len(records)
        edges = np.cumsum(self.word_bytes[:-1])
        beats = [
            Beat(*(int.from_bytes(word.tobytes()) for word in np.split(record, edges))) for record in records
        ]
        return Vectors(self.interface, beats)

    def _stretches(self) -> Iterator[Records]:
        words = (
            word.to_bytes(size)
            for beat in self.opening.beats
            for word, size in zip(beat, self.word_bytes, strict=True)
        )
        yield np.frombuffer(b"".join(words), np.uint8).reshape(len(self.opening.beats), -1)
        length = min(self.design.frame_beats, LONGEST_STRETCH)
        whole, rest = divmod(self.symbols - len(self.opening.beats), length)
        lanes = min(BATCH_SYMBOLS // length, LANES)
        for first in range(0, whole, lanes):
            yield from self._frames(range(first, min(first + lanes, whole)), length)
        if rest:  # a link needs its whole training, so this makes at least that much
            yield from self._frames(range(whole, whole + 1), min(rest + 128, length), rest)

    def _frames(self, frames: range, length: int, used: int | None = None) -> Iterable[Records]:
        design, graph, used = self.design, self.design.graph, used or length
        settings, late, names = design.settings(self.snr_db), graph.look_ahead, input_names(design)
        lanes = Lanes(graph, settings, model_probes(graph), len(frames), inputs=names)
        records = np.zeros((len(frames), used, sum(self.word_bytes)), np.uint8)
        records[:, 0, 0] = 1
        records[..., 1 : 1 + self.word_bytes[1]] = list(
            packed_settings(graph, settings).to_bytes(self.word_bytes[1])
        )

        buses, ends = (
            (self.interface.inputs, self.interface.outputs, self.interface.states),
            np.cumsum(self.word_bytes)[2:],
        )
        places = [
            (end - 1 - field.offset // 8, field.slot_bits // 8, 0 if bus is buses[0] else late)
            for bus, end in zip(buses, ends, strict=True)
            for field in bus
        ]
        blocks = link_beats(design, self.snr_db, self.seed, frames, length)
        start = 0
        for inputs in chain(blocks, [np.zeros((len(names), late, len(frames)))]):
            inputs[:, max(used - start, 0) :] = 0  # what the bench flushes the core with
            _pack(lanes.run_raw(inputs), np.array(places), start, records)
            start += inputs.shape[1]
        return records


@compiled
def _pack(raws: NDArray[np.int64], places: NDArray[np.int64], start: int, records: Records) -> None:
    """For each probe, `places` gives its lowest byte's place, its bytes, and how many symbols late it is."""
    for lane in range(raws.shape[2]):
        for t in range(raws.shape[1]):
            for probe in range(len(places)):
                symbol = start + t - places[probe, 2]
                if 0 <= symbol < records.shape[1]:
                    for byte in range(places[probe, 1]):
                        records[lane, symbol, places[probe, 0] - byte] = raws[probe, t, lane] >> (8 * byte)
