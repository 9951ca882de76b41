"""Beats as binary records, which the Verilog bench reads from a pipe."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Integers
from phasefix.datapath.graph import Graph
from phasefix_rtl.buses.layout import Interface, width
from phasefix_tb.exchange.vectors import Beat, Vectors, header
from phasefix_tb.stimulus.segments import packed_settings

Records = NDArray[np.uint8]  # [..., symbol, byte]: the five words of a beat, most significant byte first


class Packer:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._interface = graph, Interface.of(graph)
        buses = self._interface.inputs, self._interface.outputs, self._interface.states
        self._word_bytes = [1, *(width(bus) // 8 for bus in (self._interface.settings, *buses))]
        places = [
            (end - 1 - field.offset // 8, field.slot_bits // 8, 0 if bus is buses[0] else graph.look_ahead)
            for bus, end in zip(buses, np.cumsum(self._word_bytes)[2:], strict=True)
            for field in bus
        ]
        self._places = np.array(places)

    def blank(self, settings: Mapping[str, float], lanes: int, symbols: int, resets: bool = True) -> Records:
        """Makes records with only the settings, and a reset before each lane's first symbol."""
        records, size = np.zeros((lanes, symbols, sum(self._word_bytes)), np.uint8), self._word_bytes[1]
        records[:, :1, 0] = resets
        records[..., 1 : 1 + size] = list(packed_settings(self._graph, settings).to_bytes(size))
        return records

    def fill(self, records: Records, start: int, raws: Integers) -> None:
        """Fills in the records.

        `raws` are what `compared_nodes` gave while the symbols from `start` on went in.
        """
        _pack(raws, self._places, start, records)

    def of_vectors(self, vectors: Vectors) -> Records:
        sized = (zip(beat, self._word_bytes, strict=True) for beat in vectors.beats)
        data = b"".join(word.to_bytes(size) for beat in sized for word, size in beat)
        return np.frombuffer(data, np.uint8).reshape(len(vectors.beats), -1)

    def vectors(self, records: Records) -> Vectors:
        edges = np.cumsum(self._word_bytes[:-1])
        words = (np.split(record, edges) for record in records)
        return Vectors(
            self._interface, [Beat(*(int.from_bytes(w.tobytes()) for w in beat)) for beat in words]
        )

    def stream(
        self, parts: Iterable[Records], symbols: int, progress: Callable[[int], None]
    ) -> Iterator[bytes]:
        yield header(self._interface, symbols).encode()
        done = 0
        for records in parts:
            yield records.tobytes()
            progress(done := done + len(records))


@compiled
def _pack(raws: Integers, places: Integers, start: int, records: Records) -> None:
    """Packs stored integers into records.

    For each node, `places` gives its lowest byte's place, its bytes, and how many symbols late it is.
    """
    for lane in range(raws.shape[2]):
        for t in range(raws.shape[1]):
            for node in range(len(places)):
                symbol = start + t - places[node, 2]
                if 0 <= symbol < records.shape[1]:
                    for byte in range(places[node, 1]):
                        records[lane, symbol, places[node, 0] - byte] = raws[node, t, lane] >> (8 * byte)
