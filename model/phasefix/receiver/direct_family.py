"""The base of a family whose core is the whole receiver, and takes one beat for each symbol."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from threading import Event
from typing import Protocol, TypeVar, cast

import numpy as np

from phasefix.base.schema import DesignTable
from phasefix.base.signal_math import Integers, Reals
from phasefix.datapath.graph import Op
from phasefix.engines.lanes import Lanes
from phasefix.modulation.information import SCALES
from phasefix.receiver.family import Family, SoftSignal, TunedCore, soft_frames
from phasefix.receiver.link import BerLink
from phasefix.receiver.tally import BIT_ERRORS, MISSING_BITS, Tally

BerLinkT = TypeVar("BerLinkT", bound=BerLink)
Core = TunedCore[BerLinkT, DesignTable]
COUNTED_SOFT_SYMBOLS = 6000  # of a frame
FLUSH_NOTE = "1, with every other field zero, moves results out and leaves the loops as they were"


class Stretch(Protocol):
    """Holds the same run of symbols from each of several simulated frames."""

    def inputs(self, snr_db: float) -> Reals:
        """Gives the family's inputs at this SNR, on the grid, as `[input, symbol, frame]`."""

    def bit_errors(self, decisions: Integers | Reals, lsb: float, late: int) -> Integers:
        """Counts each frame's errors in `decision` outputs, which are in `lsb` and `late` symbols behind."""


class CodedStretch(Protocol):
    """Adds what a stretch needs if its link has a code rate."""

    def missing_bits(self, llrs: Integers | Reals, lsbs: Reals, late: int) -> Reals:
        """Gives what `modulation.information.missing_bits` does, for the `llr` outputs."""


class DirectFamily(Family[BerLinkT, DesignTable]):
    """Serves a family whose core is the whole receiver.

    The stimulus does not depend on the core's results, so all cores share one, a stretch at a time. Of
    `output_names`, those that start with `soft` are the slicer's inputs, and those that start with `decision`
    are its results, in the same order.
    """

    @abstractmethod
    def stretches(self, link: BerLinkT, seed: int, frames: range, symbols: int) -> Iterator[Stretch]:
        """Simulates the first `symbols` of each frame. A frame depends only on the seed and its number."""

    def score_batch(
        self, cores: Sequence[Core[BerLinkT]], seed: int, frames: range, abandoned: Event
    ) -> list[Tally]:
        link, errors = cores[0].link, np.zeros((len(cores), len(frames)), np.int64)
        missing = np.zeros((len(cores), len(frames), len(SCALES)))
        running = [
            self.lanes(x, "decision", len(frames), x.records_ranges, bool(link.coded_rate)) for x in cores
        ]
        axes = sum(name.startswith("decision") for name in self.output_names(link))
        longest_lag = max(core.graph.look_ahead for core in cores)
        for lanes in running:
            lanes.expect(link.frame_symbols + longest_lag)
        for stretch in self.stretches(link, seed, frames, link.frame_symbols + longest_lag):
            if abandoned.is_set():
                return []
            for snr_db in {core.snr_db for core in cores}:
                inputs = stretch.inputs(snr_db)
                for n in (n for n, core in enumerate(cores) if core.snr_db == snr_db):
                    raws, lsbs, late = running[n].run_raw(inputs), running[n].lsbs, cores[n].graph.look_ahead
                    errors[n] += stretch.bit_errors(raws[:axes], lsbs[0], late)
                    if len(raws) > axes:
                        missing[n] += (
                            cast(CodedStretch, stretch).missing_bits(raws[axes:], lsbs[axes:], late).T
                        )
        coded = [{MISSING_BITS: x} if link.coded_rate else {} for x in missing]
        return [Tally({BIT_ERRORS: errors[n], **coded[n]}, lanes.seen()) for n, lanes in enumerate(running)]

    def beats(self, core: Core[BerLinkT], seed: int, frames: range, count: int) -> Iterator[Reals]:
        rows = [self.input_names(core.link, core.options).index(name) for name in core.graph.named(Op.INPUT)]
        return (
            stretch.inputs(core.snr_db)[rows] for stretch in self.stretches(core.link, seed, frames, count)
        )

    def soft_signal(self, core: Core[BerLinkT], seed: int) -> SoftSignal[BerLinkT, DesignTable]:
        link, late = core.link, core.graph.look_ahead
        symbols = min(link.frame_symbols, link.first_counted + COUNTED_SOFT_SYMBOLS) + late
        stretches = self.stretches(link, seed, frames := soft_frames(symbols), symbols)
        inputs = np.concatenate([stretch.inputs(core.snr_db).copy() for stretch in stretches], axis=1)

        def outputs(variant: Core[BerLinkT], signal: str = "soft") -> Reals:
            return self.lanes(variant, signal, len(frames), records_ranges=False).run(inputs)[
                :, link.first_counted + late :
            ]

        return SoftSignal(outputs, outputs(core, "decision"))

    def usage(self, link: BerLinkT, options: DesignTable) -> str:
        constellation, scale = link.constellation, link.constellation.grid_scale
        return (
            f"Samples are *on the grid*: for {link.modulation}, {scale:.6f} times a signal of unit mean "
            f"power.\nThat puts the outermost level at {constellation.peak * scale:g}, and neighbouring "
            f"points {constellation.least_distance * scale:g} apart."
        )

    def lanes(
        self, core: Core[BerLinkT], signal: str, count: int, records_ranges: bool = True, llrs: bool = False
    ) -> Lanes:
        """Starts copies of the core, which take the family's inputs. They give `signal`, and any `llrs`."""
        watched = [
            core.graph.outputs[name] for name in self.output_names(core.link) if name.startswith(signal)
        ]
        watched += [node for name, node in core.graph.outputs.items() if llrs and name.startswith("llr")]
        inputs = self.input_names(core.link, core.options)
        return Lanes(core.graph, core.settings, watched, count, core.exact, inputs, records_ranges)
