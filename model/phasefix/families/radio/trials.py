"""Runs that watch a radio receiver over time, for its lock, its recovery and its taps."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phasefix.base.signal_math import Flags, Integers, Reals, Samples
from phasefix.datapath.graph import Graph, Node, Op
from phasefix.engines.lanes import Lanes
from phasefix.engines.runner import port_names
from phasefix.families.radio import stimulus
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.receiver.equaliser import taps_by_lane
from phasefix.families.radio.receiver.options import Options
from phasefix.receiver.family import TunedCore

Core = TunedCore[RadioLink, Options]
WINDOW_SYMBOLS = 256
WORST_BER = 0.01  # of a window in which the receiver counts as working


class Window(NamedTuple):
    """Holds what a run of symbols showed in each frame."""

    stop: int  # the symbol after its last
    is_locked: Flags  # all through it
    ber: Reals

    @property
    def is_working(self) -> Flags:
        return self.is_locked & (self.ber <= WORST_BER)


def windows(core: Core, seed: int, frames: Sequence[int], symbols: int) -> Iterator[Window]:
    """Runs frames from their reset. Bits are compared with those that were sent, from the first one on."""
    link = core.link.model_copy(update={"settle_symbols": 0, "frame_symbols": symbols})
    names, late = [*port_names("decision", link.streams), "locked"], core.graph.look_ahead
    watched, inputs = [core.graph.outputs[name] for name in names], stimulus.input_names(link)
    lanes = Lanes(core.graph, core.settings, watched, len(frames), core.exact, inputs, records_ranges=False)
    lanes.expect(symbols)
    for stretch in stimulus.stretches(link, seed, frames, symbols, WINDOW_SYMBOLS):
        outputs = lanes.run_raw(stretch.inputs(core.snr_db))
        errors = stretch.bit_errors(outputs[:-1], lanes.lsbs[0], late)
        stop = stretch.start + outputs.shape[1] - late
        bits = link.streams * np.log2(link.orders(stretch.start - late, stop)).sum()
        yield Window(stop, outputs[-1].all(axis=0), errors / bits)


def working_from(core: Core, seed: int, frames: Sequence[int], symbols: int) -> Integers:
    """Gives each frame's first symbol from which the receiver works until the end, to a window's length."""
    first = np.zeros(len(frames), np.int64)
    for window in windows(core, seed, frames, symbols):
        first[~window.is_working] = window.stop
    return first


def watched_taps(graph: Graph, options: Options) -> tuple[Graph, list[Node]]:
    """Gives a graph that reads every tap but the images', and its nodes by stream, receiver, tap and part."""
    arrays = {name: node for name, node in graph.named(Op.ARRAY).items() if name.startswith("taps_")}
    (graph, words), taps = graph.with_words(arrays.values()), {}
    lanes = taps_by_lane(options.taps, options.updated_taps)
    for name, array in arrays.items():
        _, stream, receiver, lane, part = name.split("_")
        for tap, word in zip(lanes[int(lane)], words[array], strict=True):
            taps[stream, receiver, tap, part == "im"] = word
    return graph, [taps[key] for key in sorted(taps)]


def taps_over_time(
    core: Core, seed: int, frames: Sequence[int], symbols: int, every: int
) -> Iterator[Samples]:
    """Gives the taps as `[stream, receiver, tap, frame]`, at about every multiple of `every` symbols."""
    link, inputs = core.link, stimulus.input_names(core.link)
    graph, taps = watched_taps(core.graph, core.options)
    lanes = Lanes(graph, core.settings, taps, len(frames), core.exact, inputs, records_ranges=False)
    lanes.expect(symbols)
    for stretch in stimulus.stretches(link, seed, frames, symbols, 4 * WINDOW_SYMBOLS):
        raws = lanes.run_raw(stretch.inputs(core.snr_db))
        if (stretch.start + raws.shape[1]) // every > stretch.start // every:
            parts = raws[:, -1] * lanes.lsbs[:, None]
            yield (parts[::2] + 1j * parts[1::2]).reshape(link.streams, link.streams, -1, len(frames))
