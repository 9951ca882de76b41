"""Runs that watch a radio receiver over time, for its lock, its recovery and its taps."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phasefix.base.schema import DesignTable
from phasefix.base.signal_math import Flags, Integers, Reals, Samples
from phasefix.datapath.graph import Graph, Node, Op
from phasefix.engines.lanes import Lanes
from phasefix.engines.runner import port_names
from phasefix.families.radio import stimulus
from phasefix.families.radio.link import RadioLink
from phasefix.receiver.family import TunedCore

Core = TunedCore[RadioLink, DesignTable]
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
        bits = outputs.shape[1] * link.streams * link.constellation.bits_per_symbol
        yield Window(stretch.start + outputs.shape[1] - late, outputs[-1].all(axis=0), errors / bits)


def working_from(core: Core, seed: int, frames: Sequence[int], symbols: int) -> Integers:
    """Gives each frame's first symbol from which the receiver works until the end, to a window's length."""
    first = np.zeros(len(frames), np.int64)
    for window in windows(core, seed, frames, symbols):
        first[~window.is_working] = window.stop
    return first


def tap_states(graph: Graph) -> list[Node]:
    """Lists the real and imaginary parts of the taps, by stream, receiver and tap, without any image's."""
    return [
        node for name, node in graph.named(Op.STATE).items() if re.fullmatch(r"tap(_\d+){3}_(re|im)", name)
    ]


def taps_over_time(
    core: Core, seed: int, frames: Sequence[int], symbols: int, every: int
) -> Iterator[Samples]:
    """Gives the taps as `[stream, receiver, tap, frame]`, at about every multiple of `every` symbols."""
    link, inputs = core.link, stimulus.input_names(core.link)
    lanes = Lanes(core.graph, core.settings, tap_states(core.graph), len(frames), core.exact, inputs, False)
    lanes.expect(symbols)
    for stretch in stimulus.stretches(link, seed, frames, symbols, 4 * WINDOW_SYMBOLS):
        raws = lanes.run_raw(stretch.inputs(core.snr_db))
        if (stretch.start + raws.shape[1]) // every > stretch.start // every:
            parts = raws[:, -1] * lanes.lsbs[:, None]
            yield (parts[::2] + 1j * parts[1::2]).reshape(link.streams, link.streams, -1, len(frames))
