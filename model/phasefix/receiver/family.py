"""The contract of a family: all that the trackers of one kind of link share.

A family does not implement this directly. It builds on `DirectFamily` if its core is the whole receiver,
or on `LoopFamily` if its core is one part of a receiver that is written in numpy.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from threading import Event
from typing import ClassVar, Generic, NamedTuple, TypeVar

from phasefix.base.schema import DesignTable
from phasefix.base.signal_math import Reals
from phasefix.captures.capture import Capture
from phasefix.captures.recording import Recording
from phasefix.datapath.graph import Graph
from phasefix.engines.runner import Runner
from phasefix.receiver.link import LinkT
from phasefix.receiver.snr_estimator import SnrEstimator
from phasefix.receiver.stream import Stream
from phasefix.receiver.tally import Tally

# A family that accepts any options serves a tracker that has options of its own.
OptionsT = TypeVar("OptionsT", bound=DesignTable, contravariant=True)
SOFT_SYMBOLS, FEWEST_SOFT_FRAMES, MOST_SOFT_FRAMES = 400_000, 16, 256


@dataclass(frozen=True)
class TunedCore(Generic[LinkT, OptionsT]):
    """Holds a tracker's graph, with the settings for one link and SNR. `exact` chooses the float reading."""

    link: LinkT
    options: OptionsT
    graph: Graph
    settings: Mapping[str, float]
    snr_db: float
    exact: bool
    records_ranges: bool = True  # false lets a family count only saturations, which is quicker

    def runner(self, recording: bool = False) -> Runner:
        return Runner(self.graph, self.settings, self.exact, recording)


class SoftSignal(NamedTuple, Generic[LinkT, OptionsT]):
    """Holds the signal that a core cleans, on one fixed stimulus.

    Its arrays are `[real part, symbol, frame]`.
    """

    of: Callable[[TunedCore[LinkT, OptionsT]], Reals]  # runs a core on that stimulus
    ideal: Reals  # what the signal should be


class Exercise(NamedTuple, Generic[LinkT]):
    """Describes the start of a frame for the benches, with some of the settings replaced."""

    link: LinkT
    symbols: int
    settings: Mapping[str, float]
    snr_db: float | None = None  # if it is not the co-simulation's own


class Family(ABC, Generic[LinkT, OptionsT]):
    """Simulates one kind of link, tracks its captures and scores its trackers. It holds no state."""

    title: ClassVar[str]  # for messages; in lower case, it is the `link` that `register` takes
    link_type: type[LinkT]
    options_type: type[DesignTable] = DesignTable  # the keys of `tracker` that the family itself reads
    capture_arrays: ClassVar[tuple[str, ...]]  # a capture with any other is refused
    ports: ClassVar[Mapping[str, str]]  # what each input and output means, for the datasheet
    signal_model: ClassVar[str] = ""  # for the datasheet too: equations and a diagram, in Markdown
    metric = "ber"  # the name of the metric by which a loss is measured
    unit = "symbols"  # what a capture's length counts
    whole_frames_only = False  # true if a capture may not end within a frame
    snr_estimator: SnrEstimator[LinkT] | None  # None if any scale will do, and `stream` measures the noise

    @abstractmethod
    def input_names(self, link: LinkT, options: OptionsT) -> Sequence[str]:
        """Names the real inputs that the family can feed. A tracker takes any of them."""

    @abstractmethod
    def output_names(self, link: LinkT) -> Sequence[str]:
        """Names the real outputs that every tracker must give."""

    @abstractmethod
    def simulate_capture(self, link: LinkT, snr_db: float, symbols: int, seed: int) -> Capture:
        """Simulates `symbols` of the link, with every array that a user's capture of it could have."""

    @abstractmethod
    def stream(self, link: LinkT, options: OptionsT, capture: Recording, snr_db: float) -> Stream:
        """Checks the whole of a capture, and gives the way to track it."""

    @abstractmethod
    def score_batch(
        self, cores: Sequence[TunedCore[LinkT, OptionsT]], seed: int, frames: range, abandoned: Event
    ) -> list[Tally]:
        """Runs cores that share a link on the same frames. It may give nothing once `abandoned` is set."""

    @abstractmethod
    def beats(
        self, core: TunedCore[LinkT, OptionsT], seed: int, frames: range, count: int
    ) -> Iterator[Reals]:
        """Gives each frame's first `count` beats, in pieces of `[input of the graph, beat, frame]`."""

    @abstractmethod
    def soft_signal(self, core: TunedCore[LinkT, OptionsT], seed: int) -> SoftSignal[LinkT, OptionsT]:
        """Makes a short stimulus, on which a core's variants can be compared without counting errors."""

    @abstractmethod
    def usage(self, link: LinkT, options: OptionsT) -> str:
        """Tells the reader of the datasheet how to scale the core's input and drive it."""

    def bench_link(self, link: LinkT) -> LinkT:
        """Gives a link on which a bench's few thousand symbols reach all the stages of a frame."""
        return link

    def exercises(self, link: LinkT) -> Sequence[Exercise[LinkT]]:
        """Lists short runs for what a core does only once it is trained, which edge cases cannot reach."""
        return ()

    def samples_per_symbol(self, link: LinkT) -> int:
        """Counts the rows that a capture's `rx` has for each row of its other arrays."""
        return 1

    def longest_lag(self, options: OptionsT) -> int | None:
        """Gives any lag beyond which a core would wait for beats that depend on its own results."""
        return None

    def frame_beats(self, link: LinkT, options: OptionsT) -> int:
        """Counts the beats that a core takes for one frame."""
        return link.frame_symbols


def soft_frames(symbols: int) -> range:
    """Chooses the frames of a `SoftSignal`, if each has this many symbols."""
    return range(min(max(SOFT_SYMBOLS // symbols // 8 * 8, FEWEST_SOFT_FRAMES), MOST_SOFT_FRAMES))
