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
    design: Design  # with the proposed binary points; every LSB is as it was
    before: tuple[Range, ...]  # over all corners, with the formats as given
    after: tuple[Range, ...]  # with those proposed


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
    """Fit each quantiser's range to `headroom` times its peak, on the design's link and at `corners`.

    A corner is a change of link, like `{"link.xpd_db": 25}`. The other arguments are as for `sweep`.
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
    """A saturated signal hides the peaks of those behind it, so this repeats until nothing has to grow."""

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
    """The shortest word with the same LSB. A signal that never left zero says nothing about its range."""
    fmt, peak = seen.format, seen.peak
    if peak <= 0:
        return fmt
    with suppress(PhasefixError):
        return replace(fmt, word_bits=math.ceil(headroom * peak / fmt.lsb).bit_length() + fmt.signed)
    return fmt
