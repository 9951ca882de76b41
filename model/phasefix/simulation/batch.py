"""The unit of work: counting the errors of several trackers in one batch of frames."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasefix.datapath.format import Format
from phasefix.datapath.graph import Op
from phasefix.designs.design import Design
from phasefix.engines.lanes import Lanes
from phasefix.engines.ranges import Range, merge
from phasefix.engines.runner import Runner
from phasefix.receiver.family import Block, DirectFamily, LoopFamily, Reception


@dataclass(frozen=True)
class Trial:
    design: Design
    exact: bool  # the float reading
    snr_db: float
    settings: dict[str, float] | None = None  # if the tracker is to be tuned for something else

    def tuning(self) -> dict[str, float]:
        return self.settings or self.design.settings(self.snr_db)

    def identity(self) -> tuple[object, ...]:
        """All that its result depends on, but for the frames."""
        link = self.design.link.model_dump(exclude={"snr_db", "target_ber"})
        options = self.design.options.model_dump()  # some act outside the core
        return self.design.graph.digest, link, self.exact, self.snr_db, self.tuning(), options

    def lanes(self, prefix: str, count: int) -> Lanes:
        """Gives the outputs whose names start with `prefix`."""
        design = self.design
        probes = [node for name, node in design.graph.outputs.items() if name.startswith(prefix)]
        return Lanes(design.graph, self.tuning(), probes, count, self.exact, input_names(design))

    def receive(self, frames: Any, recording: bool = False) -> tuple[Reception, Runner]:
        """For a core in a loop, on what `link_frames` gave."""
        design, family = self.design, self.design.tracker.family
        assert isinstance(family, LoopFamily)
        runner = Runner(design.graph, self.tuning(), self.exact, recording)
        return family.receive(design.link, design.options, frames, self.snr_db, runner), runner


@dataclass(frozen=True)
class Tally:
    frame_errors: NDArray[Any]  # bit errors, or the residual's power over the wanted signal's
    ranges: tuple[Range, ...]

    @classmethod
    def join(cls, parts: Sequence["Tally"]) -> "Tally":
        ranges = merge(seen for part in parts for seen in part.ranges)
        return cls(np.concatenate([part.frame_errors for part in parts]), ranges)

    def plain(self) -> Any:
        """As JSON can hold it."""
        ranges = [(r.quantiser, str(r.format), r.low, r.high, r.saturations) for r in self.ranges]
        return self.frame_errors.tolist(), ranges

    @classmethod
    def from_plain(cls, plain: Any) -> "Tally":
        errors, ranges = plain
        ranges = tuple(Range(name, Format.parse(fmt), *seen) for name, fmt, *seen in ranges)
        return cls(np.array(errors), ranges)


def in_a_loop(design: Design) -> bool:
    return isinstance(design.tracker.family, LoopFamily)


def input_names(design: Design) -> Sequence[str]:
    """Of what `link_beats` gives."""
    family = design.tracker.family
    return (
        family.input_names(design.link)
        if isinstance(family, DirectFamily)
        else [*design.graph.named(Op.INPUT)]
    )


def link_blocks(design: Design, seed: int, frames: range, symbols: int) -> Iterator[Block]:
    assert isinstance(design.tracker.family, DirectFamily)
    return design.tracker.family.blocks(design.link, seed, frames, symbols)


def link_frames(design: Design, seed: int, frames: range) -> Any:
    assert isinstance(design.tracker.family, LoopFamily)
    return design.tracker.family.frames(design.link, seed, frames)


def link_beats(
    design: Design, snr_db: float, seed: int, frames: range, beats: int
) -> Iterator[NDArray[np.float64]]:
    """What the fixed-point core is given at the start of each frame, in pieces of `[input, beat, frame]`."""
    if in_a_loop(design):
        _, runner = Trial(design, False, snr_db).receive(link_frames(design, seed, frames), recording=True)
        yield runner.recorded().reshape(-1, len(frames), design.frame_beats).mT[:, :beats]
    else:
        yield from (block.inputs(snr_db) for block in link_blocks(design, seed, frames, beats))


def run_batch(trials: Sequence[Trial], frames: range, seed: int, abandoned: Event) -> list[Tally]:
    """The trials share a link, and get the same stimulus."""
    return (_in_a_loop if in_a_loop(trials[0].design) else _direct)(trials, frames, seed, abandoned)


def _in_a_loop(trials: Sequence[Trial], frames: range, seed: int, abandoned: Event) -> list[Tally]:
    stimulus, tallies = link_frames(trials[0].design, seed, frames), []
    for trial in trials:
        if abandoned.is_set():
            return []
        reception, runner = trial.receive(stimulus)
        tallies.append(Tally(reception.errors, runner.ranges()))
    return tallies


def _direct(trials: Sequence[Trial], frames: range, seed: int, abandoned: Event) -> list[Tally]:
    runners = [trial.lanes("decision", len(frames)) for trial in trials]
    by_snr: dict[float, list[int]] = {}
    for index, trial in enumerate(trials):
        by_snr.setdefault(trial.snr_db, []).append(index)

    design, errors = trials[0].design, np.zeros((len(trials), len(frames)), np.int64)
    lateness = [trial.design.graph.look_ahead for trial in trials]
    for block in link_blocks(design, seed, frames, design.link.frame_symbols + max(lateness)):
        if abandoned.is_set():
            return []
        for snr_db, indices in by_snr.items():
            inputs = block.inputs(snr_db)
            for index in indices:
                runner = runners[index]
                errors[index] += block.bit_errors(runner.run_raw(inputs), runner.lsbs[0], lateness[index])
    return [Tally(counts, runner.ranges()) for counts, runner in zip(errors, runners, strict=True)]
