"""BER against SNR."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

from phasefix.base.errors import PhasefixError
from phasefix.base.jobs import Progress, no_progress
from phasefix.designs.design import Arith, Design, frames_for
from phasefix.engines.ranges import Range, total_saturations
from phasefix.metrics.intervals import ber_interval
from phasefix.receiver.tally import YARDSTICK_BER, Tally
from phasefix.simulation.batch import Trial
from phasefix.simulation.executor import Executor, StorePath

STOP_ERRORS = 2000
MAX_SYMBOLS = 250_000_000


@dataclass(frozen=True)
class BerPoint:
    """A point gives the BER that was measured at one SNR, with its 95% interval.

    The interval allows for errors that come in bursts. With no errors, only `ber_high` says anything.

    Attributes:
        snr_db: The Es/N0, in dB.
        ebn0_db: The Eb/N0, in dB. The overhead of pilots is not counted.
        ber: The bit error ratio, which is `errors / bits`.
        errors: The number of wrong bits.
        bits: The number of data bits that were compared.
        ber_low: The bottom of the 95% interval.
        ber_high: The top of the 95% interval.
        saturations: The number of overflows, summed over the named quantisers.
        ranges: The `Range` that each named quantiser saw.
        yardstick_ber: For a radio receiver, the BER on the same channels of the best equaliser of its length,
            with every phase known. It is None for other trackers.
    """

    snr_db: float
    ebn0_db: float
    ber: float
    errors: int
    bits: int
    ber_low: float
    ber_high: float
    saturations: int
    ranges: tuple[Range, ...]
    yardstick_ber: float | None = None


def measured_point(trial: Trial, tally: Tally) -> BerPoint:
    link = trial.design.ber_link
    errors, bits = int(tally.frame_errors.sum()), len(tally.frame_errors) * link.bits_per_frame
    return BerPoint(
        round(trial.snr_db, 9),
        round(trial.snr_db - link.snr_over_ebn0_db, 9),
        errors / bits,
        errors,
        bits,
        *ber_interval(tally.frame_errors, link.bits_per_frame),
        total_saturations(tally.ranges),
        tally.ranges if trial.records_ranges else (),
        float(tally.scores[YARDSTICK_BER].mean()) if YARDSTICK_BER in tally.scores else None,
    )


def ber_curve(
    design: Design,
    *,
    snr_db: Sequence[float] | None = None,
    ebn0_db: Sequence[float] | None = None,
    arith: Arith = "fixed",
    symbols: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    store: StorePath = None,
    progress: Progress = no_progress,
    ranges: bool = True,
) -> list[BerPoint]:
    """Measures BER against SNR on the design's link, with the tracker tuned to each point.

    Args:
        design: The design to simulate. A canceller decides no bits, and is refused.
        snr_db: The Es/N0 of each point, in dB. Give either this or `ebn0_db`.
        ebn0_db: The Eb/N0 of each point, in dB.
        arith: "fixed" for the bit-true model, or "float" for floating point.
        symbols: The number of symbols for each point, which is rounded up to whole frames. By default, a
            point stops at the first batch of 128 frames that brings it to 2,000 errors, or at 250 million
            symbols.
        seed: The seed of every random number, from 0 up. Results do not depend on `workers` or `scheduler`.
        workers: The number of threads. By default there is one for each processor core.
        scheduler: The address of a Dask cluster to run on. By default the work is done on this machine.
        store: A file in which partial results are kept, so that the same call resumes.
        progress: A function that is called with a label, the work done and the work expected. The last is
            None if it cannot be known.
        ranges: False leaves each point's `ranges` empty, which is a little faster. Saturations still count.

    Returns:
        A `BerPoint` for each SNR, in the order given.

    Example:
        design = phasefix.load_design("xpic-pll", {"link.frame_symbols": 5000})
        for point in phasefix.ber_curve(design, snr_db=[32, 34], symbols=40_000):
            print(f"{point.snr_db} dB: BER {point.ber:.1e}, at most {point.ber_high:.1e}")
    """
    if (snr_db is None) == (ebn0_db is None):
        raise PhasefixError("give the points either as SNR or as Eb/N0, and not as both.")
    link = design.ber_link
    if ebn0_db is not None:
        snr_db = [value + link.snr_over_ebn0_db for value in ebn0_db]
    assert snr_db is not None
    trials = [Trial(design, design.is_float(arith), float(value), records_ranges=ranges) for value in snr_db]
    for trial in trials:
        design.settings(trial.snr_db)  # refuse a bad point before spending time on the others
    frames = frames_for(MAX_SYMBOLS if symbols is None else symbols, design)

    points: list[BerPoint] = []
    with Executor(workers, scheduler, store) as executor:
        for trial in trials:
            parts: list[Tally] = []
            with closing(executor.batches([trial], frames, seed)) as batches:
                for (tally,) in batches:
                    parts = [total := Tally.join([*parts, tally])]
                    done, errors = len(total.frame_errors), int(total.frame_errors.sum())
                    share = min(max(done / frames, errors / STOP_ERRORS if symbols is None else 0), 1)
                    label = f"SNR {trial.snr_db:g} dB, point {len(points) + 1} of {len(trials)}"
                    progress(f"{label}: {errors:,} errors", share, 1)
                    if share == 1:
                        break
            points.append(measured_point(trial, total))
    return points
