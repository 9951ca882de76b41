"""x"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from phasefix.base.signal_math import Samples
from phasefix.captures.capture import Capture
from phasefix.captures.recording import Recording
from phasefix.engines.runner import Runner
from phasefix.receiver.link import Link
from phasefix.receiver.snr_estimator import SnrEstimator
from phasefix.receiver.stream import Stream


class Block(Protocol):
    """The same stretch of several simulated frames."""

    def inputs(self, snr_db: float) -> NDArray[np.float64]:
        """`[input, symbol, frame]`."""

    def bit_errors(self, decisions: NDArray[Any], lsb: float, late: int = 0) -> NDArray[np.int64]:
        """For each frame, given the `decision` outputs in units of `lsb`, which are `late` symbols behind."""


class Reception(NamedTuple):
    """What a receiver made of several simulated frames. Arrays start with the frame."""

    errors: NDArray[Any]  # bit errors, or the residual's power over the wanted signal's
    soft: Samples  # the signal that the core has cleaned
    ideal: Samples  # and what that should be


@dataclass(frozen=True)
class Family:
    """What the trackers of one kind of link share. Each function is given the link first."""

    link: type[Link]
    capture: Callable[[Any, float, int, int], Capture]  # SNR in dB, symbols, seed
    stream: Callable[[Any, Any, Recording, float], Stream]  # the options, a capture, and the SNR in dB
    gauge: SnrEstimator | None  # None if a capture may have any scale, and `stream` measures its noise


@dataclass(frozen=True)
class DirectFamily(Family):
    """The core is the whole receiver, and takes one beat for each symbol."""

    input_names: Callable[[Any], Sequence[str]]  # of a block's inputs
    blocks: Callable[[Any, int, Sequence[int], int], Iterator[Block]]  # seed, frames, symbols of each


@dataclass(frozen=True)
class LoopFamily(Family):
    """The core is one part of a receiver, which works out its next beats from its results."""

    frames: Callable[[Any, int, Sequence[int]], Any]  # seed, frames
    receive: Callable[[Any, Any, Any, float, Runner], Reception]  # the options, those frames, the SNR in dB
    frame_beats: Callable[[Any, Any], int]  # the options
    usage: Callable[[Any, Any], str]  # the options; tells the datasheet how to drive the core
