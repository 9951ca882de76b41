"""The base of a family whose core is one part of a receiver, which works out its beats from its results."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from threading import Event
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from phasefix.base.signal_math import Reals, Samples
from phasefix.engines.runner import Runner
from phasefix.receiver.family import Family, OptionsT, SoftSignal, TunedCore, soft_frames
from phasefix.receiver.link import LinkT
from phasefix.receiver.tally import Scores, Tally

FramesT = TypeVar("FramesT")


class Reception(NamedTuple):
    """Holds what a receiver made of several simulated frames. The first axis of each array is the frame."""

    scores: Scores
    soft: Samples  # the signal that the core has cleaned
    ideal: Samples  # what that should be


class LoopFamily(Family[LinkT, OptionsT], Generic[LinkT, OptionsT, FramesT]):
    """Serves a family whose core is one part of a receiver.

    The rest of the receiver is plain numpy around a `Runner`. `FramesT` holds simulated frames.
    """

    unit = "samples"

    @abstractmethod
    def simulate(self, link: LinkT, seed: int, frames: range) -> FramesT:
        """Simulates whole frames. A frame depends only on the seed and its number."""

    @abstractmethod
    def receive(self, core: TunedCore[LinkT, OptionsT], made: FramesT, runner: Runner) -> Reception:
        """Runs the whole receiver on those frames at the core's SNR, with `runner` as its core."""

    def score_batch(
        self, cores: Sequence[TunedCore[LinkT, OptionsT]], seed: int, frames: range, abandoned: Event
    ) -> list[Tally]:
        made, tallies = self.simulate(cores[0].link, seed, frames), []
        for core in cores:
            if abandoned.is_set():
                return []
            tallies.append(Tally(self.receive(core, made, runner := core.runner()).scores, runner.ranges()))
        return tallies

    def beats(
        self, core: TunedCore[LinkT, OptionsT], seed: int, frames: range, count: int
    ) -> Iterator[Reals]:
        self.receive(core, self.simulate(core.link, seed, frames), runner := core.runner(recording=True))
        whole = runner.recorded().reshape(-1, len(frames), self.frame_beats(core.link, core.options))
        yield whole.mT[:, :count]

    def soft_signal(self, core: TunedCore[LinkT, OptionsT], seed: int) -> SoftSignal[LinkT, OptionsT]:
        made = self.simulate(core.link, seed, soft_frames(core.link.frame_symbols))
        ideal = _real_parts(self.receive(core, made, core.runner()).ideal)
        return SoftSignal(
            lambda variant: _real_parts(self.receive(variant, made, variant.runner()).soft), ideal
        )

    def usage(self, link: LinkT, options: OptionsT) -> str:
        beats = self.frame_beats(link, options) / link.frame_symbols
        return (
            f"On this page a symbol is one beat. The link needs {beats:.3g} of them for each sample. The "
            "clock above allows no time between passes, which wait for your logic.\n\n"
        )


def _real_parts(samples: Samples) -> Reals:
    by_frame = samples.reshape(len(samples), -1).T
    return np.array([by_frame.real, by_frame.imag])
