"""Range analysis: where each binary point should be."""

import math
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from phasefix.base.errors import PhasefixError
from phasefix.base.jobs import Progress, no_progress
from phasefix.datapath.format import Format
from phasefix.designs.design import Design
from phasefix.engines.ranges import Range, merge
from phasefix.metrics.loss import metric_of
from phasefix.simulation.batch import Trial
from phasefix.simulation.executor import Executor, StorePath
from phasefix.tuning.corners import Changes, Corner, describe, find_corners

HEADROOM = 1.5
SNR_OFFSETS_DB = (-3, 0, 6)  # from where the float reading meets the target BER
MOST_ROUNDS = 4


@dataclass(frozen=True)
class RangeAnalysis:
    """A range analysis holds the formats that `analyse_ranges` proposes, and the evidence for them.

    Attributes:
        design: The design with the proposed formats. Only their top bits differ, so every LSB is as it was.
        before: The `Range` that each named quantiser saw over all corners, with the formats as given.
        after: The same with the proposed formats.
    """

    design: Design
    before: tuple[Range, ...]
    after: tuple[Range, ...]


def analyse_ranges(
    design: Design,
    *,
    corners: Iterable[Changes] = (),
    headroom: float = HEADROOM,
    symbols: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    store: StorePath = None,
    progress: Progress = no_progress,
) -> RangeAnalysis:
    """Fits the range of each named quantiser to the peaks that it sees in simulation.

    Each link is simulated at its own SNR, at the SNR where floating point meets the target, and at 3 dB below
    and 6 dB above that. A word loses the top bits that it does not need, and gains bits only if it
    overflowed. Phases wrap, and words that serve only lock or acquisition are left alone.

    Args:
        design: The design to analyse.
        corners: Other links on which the same core must work. Each is a set of changes to keys of `link`,
            like `{"link.xpd_db": 25}`.
        headroom: The factor, from 1 to 1024, by which a quantiser's range must exceed the peak that it saw.
        symbols: The number of symbols to simulate at each SNR, with the same default as in `phasefix.sweep`.
        seed: The seed of every random number, from 0 up. Results do not depend on `workers` or `scheduler`.
        workers: The number of threads. By default there is one for each processor core.
        scheduler: The address of a Dask cluster to run on. By default the work is done on this machine.
        store: A file in which partial results are kept, so that the same call resumes.
        progress: A function that is called with a label, the work done and the work expected. The last is
            None if it cannot be known.

    Returns:
        A `RangeAnalysis` with the proposed design, and the ranges before and after.
    """
    check_headroom(headroom)
    with Executor(workers, scheduler, store, progress) as executor:
        found = find_corners(design, corners, symbols, seed, executor)
        return propose(found, design.adjustable(), headroom, symbols, seed, executor)


def check_headroom(headroom: float) -> None:
    if not 1 <= headroom <= 1024:
        raise PhasefixError(f"the headroom is {headroom:g}. It multiplies each peak, so use 1 to 1024.")


def propose(
    corners: Sequence[Corner],
    names: Collection[str],
    headroom: float,
    symbols: int | None,
    seed: int,
    executor: Executor,
) -> RangeAnalysis:
    """Proposes a range for each quantiser in `names`.

    A saturated signal hides the peaks of those behind it, so this repeats until nothing has to grow.
    """

    def observe(design: Design, number: int) -> tuple[Range, ...]:
        seen: list[Range] = []
        for corner in corners:
            there, crossing_db = design.on(corner.design.link), corner.baseline.snr_db
            snrs_db = [there.link.operating_snr_db, *(round(crossing_db, 1) + db for db in SNR_OFFSETS_DB)]
            trials = [Trial(there, False, snr_db) for snr_db in snrs_db]
            label = f"Recording ranges on {describe(corner.changes)}, round {number}"
            for tally in executor.tallies(trials, metric_of(there).frame_budget(there, symbols), seed, label):
                seen += tally.ranges
        return merge(seen)

    design = corners[0].design
    before = after = observe(design, 1)
    for number in range(2, MOST_ROUNDS + 2):
        earlier = design
        for seen in after:
            fitted = _fitted(seen, headroom)
            grows = fitted.word_bits > seen.format.word_bits
            # A range that held is never widened, and later rounds only mend.
            if seen.quantiser in names and (seen.saturations if grows else number == 2):
                with suppress(PhasefixError):  # too wide for the model: `after` shows it still saturating
                    design = design.with_formats({seen.quantiser: fitted})
        if design.formats == earlier.formats:
            break
        after = observe(design, number)
    return RangeAnalysis(design, before, after)


def _fitted(seen: Range, headroom: float) -> Format:
    """Gives the shortest word with the same LSB.

    A signal that never left zero says nothing about its range.
    """
    fmt, peak = seen.format, seen.peak
    if peak <= 0:
        return fmt
    with suppress(PhasefixError):
        return replace(fmt, word_bits=math.ceil(headroom * peak / fmt.lsb).bit_length() + fmt.signed)
    return fmt
