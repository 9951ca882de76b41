"""Everything that one tracker's name leads to."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from phasefix.base.schema import Table
from phasefix.captures.capture import Capture, Samples
from phasefix.captures.recording import Recording
from phasefix.datapath.format import Format
from phasefix.datapath.recorder import Datapath
from phasefix.engines.runner import Runner
from phasefix.receiver.link import Link
from phasefix.receiver.snr_estimator import Gauge
from phasefix.receiver.stream import Stream


@dataclass(frozen=True)
class Signal:
    """A named quantiser's default format, and what passes through it."""

    format: Format
    about: str
    modular: bool = False  # a phase in turns, which must wrap at one turn
    judged_by_ber: bool = True  # false if it serves only lock or acquisition, so that no search shortens it


def signal(text: str, about: str, judged_by_ber: bool = True) -> Signal:
    return Signal(Format.parse(text), about, judged_by_ber=judged_by_ber)


def phase_signal(bits: int, about: str) -> Signal:
    return Signal(Format.parse(f"fxp-s{bits}/{bits} wrap"), f"{about}, in turns", modular=True)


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
    gauge: Gauge | None  # None if a capture may have any scale, and `stream` measures its noise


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


def no_corrections(_link: Link, _settings: Mapping[str, float]) -> Mapping[str, float]:
    return {}


@dataclass(frozen=True, eq=False)
class Tracker:
    name: str
    summary: str
    family: Family
    options: type[Table]  # the design file's `tracker` table
    signals: Mapping[str, Signal]
    ports: Mapping[str, str]  # what each input, setting, output and state means
    datapath: Callable[[Datapath, Any, Any], None]  # given the link and the options
    settings: Callable[[Any, Any, float], dict[str, float]]  # given the same, and the SNR in dB
    reference: Callable[..., Any] | None  # given the same, and a simulated capture
    defaults: Mapping[str, Any] = field(default_factory=dict)  # like `link.receivers`, where a preset differs
    rival: "Tracker | None" = None  # the published algorithm, if this one departs from it for hardware's sake
    # Given the link and `settings`, better values for some. A released core's reset values cannot take them.
    corrections: Callable[[Any, Mapping[str, float]], Mapping[str, float]] = no_corrections
    source: Path | None = None  # the file that registered a user's own tracker
