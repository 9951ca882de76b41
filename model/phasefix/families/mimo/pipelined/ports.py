"""What a modem feeds a line-rate MIMO core: every sample, the known symbols, and the start of each frame."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Integers, Reals, Samples, aligned_empty
from phasefix.engines.runner import port_names
from phasefix.families.mimo import stimulus
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.pipelined.options import ESTIMATE_SYMBOLS
from phasefix.families.mimo.ports import axes
from phasefix.modulation.bit_errors import MAX_LOOK_AHEAD, count_bit_errors

GOOD_CONDITION, WORST_CONDITION = 1.5, 8


def input_names(link: MimoLink) -> list[str]:
    counts = {"rx": link.receivers, "known": link.transmitters, "training": link.transmitters}
    vectors = [port for name, count in counts.items() for port in port_names(name, count)]
    return [*vectors, *(f"pilot_{c}" for c in range(link.transmitters)), "start"]


def training_weights(training: Samples) -> Samples:
    """Gives the weights of a least-squares estimate of the channel, as `[symbol, transmitter]`.

    It uses as few symbols as tell the transmitters well apart, since the phases move meanwhile.
    """
    counts = range(training.shape[1], min(len(training), ESTIMATE_SYMBOLS) + 1)
    conditions = {count: max(np.linalg.cond(training[:count]), GOOD_CONDITION) for count in counts}
    count = min(counts, key=conditions.__getitem__)
    if not conditions[count] <= WORST_CONDITION:
        raise PhasefixError(
            f"the first {counts[-1]} training symbols of a frame hardly tell the transmitters apart, and "
            "this tracker takes its first estimate from them. Start the training with an orthogonal code."
        )
    weights = np.zeros((ESTIMATE_SYMBOLS, training.shape[1]), complex)
    weights[:count] = np.linalg.pinv(training[:count]).T
    return weights


def link_weights(link: MimoLink) -> Samples:
    """Gives the weights of the link's own training, for samples on the grid."""
    return training_weights(link.training_code.astype(complex)) / link.constellation.grid_scale


@dataclass(frozen=True)
class Stretch:
    """Holds the same stretch of several frames, as a line-rate core takes it."""

    signals: stimulus.MimoStimulus
    weights: Samples  # on the grid
    levels: NDArray[np.uint8]  # of the `MAX_LOOK_AHEAD` symbols before the stretch, and then its own

    def inputs(self, snr_db: float) -> Reals:
        """Gives the core's inputs at this SNR. The next call overwrites the result."""
        self.signals.write_rx(snr_db, self._ports)
        return self._ports

    def bit_errors(self, decisions: NDArray[Any], lsb: float, late: int) -> Integers:
        link, first = self.signals.link, self.signals.start - late
        index = np.arange(first, first + decisions.shape[1])
        counted = ~link.is_known(first, first + len(index)) & (index < link.frame_symbols)
        return count_bit_errors(decisions, lsb, self.levels, MAX_LOOK_AHEAD - late, counted, link.qam)

    @cached_property
    def _ports(self) -> Reals:
        signals, link = self.signals, self.signals.link
        ports = aligned_empty((len(input_names(link)), *signals.sent.T.shape[1:]), np.float64)
        counts = [link.receivers, link.transmitters, link.transmitters]
        _, known, training, flags = np.split(ports, 2 * np.cumsum(counts))
        # The beats that flush a frame announce another, as they would in a modem.
        position = (signals.start + np.arange(ports.shape[1])) % link.frame_symbols
        known[:], training[:], opening = 0, 0, position < ESTIMATE_SYMBOLS
        known[:, signals.is_known] = axes(signals.sent[:, signals.is_known] * link.constellation.grid_scale)
        training[:, opening] = axes(self.weights[None, position[opening]])
        flags[:-1], flags[-1] = signals.is_known[:, None], position[:, None] == 0
        return ports


def stretches(link: MimoLink, seed: int, frames: range, symbols: int) -> Iterator[Stretch]:
    """Simulates the same frames as the other MIMO trackers get."""
    weights = link_weights(link)
    levels = np.zeros((2 * link.transmitters, MAX_LOOK_AHEAD, len(frames)), np.uint8)
    for signals in stimulus.stretches(link, seed, frames, symbols):
        levels = np.concatenate([levels[:, -MAX_LOOK_AHEAD:], signals.levels], axis=1)
        yield Stretch(signals, weights, levels)
