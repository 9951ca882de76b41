"""Loss against word length, or against a numerical option of the tracker."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from phasefix.base.errors import PhasefixError
from phasefix.base.jobs import Progress, no_progress
from phasefix.designs.design import Design
from phasefix.designs.loading import published_design, with_option
from phasefix.metrics.loss import measure_losses
from phasefix.metrics.metric import Comparison
from phasefix.metrics.results import Baseline, Loss
from phasefix.simulation.executor import Executor, StorePath


@dataclass(frozen=True)
class Sweep:
    """A sweep holds the loss at each word length, or at each value of an option.

    Attributes:
        design: The design that was swept.
        signal: The only quantiser whose length was varied, or None if no single one was chosen.
        baseline: The design's own `Baseline` in floating point.
        rows: A `Loss` for each word length or each value, in the order given.
        as_designed: The `Loss` with the design's own formats and options.
        option: The key of the `tracker` table that was varied, if any was.
        rival: The `Baseline` against which total loss is measured, if there is one. For a MIMO or pipelined
            tracker, it is the paper's EKF in floating point. For any other, it is the same as `baseline` in a
            sweep of an option.
    """

    design: Design
    signal: str | None
    baseline: Baseline
    rows: tuple[Loss, ...]
    as_designed: Loss
    option: str | None = None
    rival: Baseline | None = None


def takes_fractions(design: Design, option: str | None) -> bool:
    return isinstance(getattr(design.options, (option or "").removeprefix("tracker."), None), float)


def sweep(
    design: Design,
    bits: Iterable[int] = (),
    *,
    signal: str | None = None,
    option: str | None = None,
    values: Iterable[float] = (),
    symbols: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    store: StorePath = None,
    progress: Progress = no_progress,
) -> Sweep:
    """Measures the loss of fixed point against word length, or against an option of the tracker.

    The loss is measured at `link.target_ber`, or at `link.code_rate` if that is given. For a canceller, it is
    the fall in SRINR on the design's link.
    With neither `bits` nor `option`, only the design as it stands is measured.

    Args:
        design: The design to measure.
        bits: The word lengths to try. Each quantiser keeps its range.
        signal: The name of the only quantiser to set to those lengths. By default they are all set.
        option: A key of the `tracker` table that takes a number, such as `"loop_delay"`, to vary in
            place of the word length.
        values: The values of that option to try.
        symbols: The number of symbols at each SNR near the target. By default it is enough for 10,000 errors,
            and at least 8,192 frames for MIMO or 2,048 bursts for OFDM. A canceller gets 128 frames.
        seed: The seed of every random number, from 0 up. Results do not depend on `workers` or `scheduler`.
        workers: The number of threads. By default there is one for each processor core.
        scheduler: The address of a Dask cluster to run on. By default the work is done on this machine.
        store: A file in which partial results are kept, so that the same call resumes.
        progress: A function that is called with a label, the work done and the work expected. The last is
            None if it cannot be known.

    Returns:
        A `Sweep` with a row for each word length or value.

    Example:
        quick = {"link.modulation": "qam64", "link.target_ber": 1e-2, "link.frame_symbols": 4000}
        found = phasefix.sweep(phasefix.load_design("xpic-pll", quick), [6, 10], signal="rx", symbols=32_000)
        for row in found.rows:
            print(f"{row.bits} bits lose {row.loss_db:.2f} dB")
    """
    option = option and option.removeprefix("tracker.")
    bits, values = [*map(int, bits)], [*map(float if takes_fractions(design, option) else int, values)]
    if (option is None) == bool(values) or (bits and values):
        raise PhasefixError("sweep either word lengths, or an option with a list of its values.")
    candidates = [design.with_bits(n, signal) for n in bits] + [
        with_option(design, str(option), n) for n in values
    ]
    comparison = Comparison(
        design, [*candidates, design], published_design(design) or (design if option else None)
    )
    with Executor(workers, scheduler, store, progress) as executor:
        baseline, published, (*rows, as_designed) = measure_losses(comparison, symbols, seed, executor)
    rows = [
        replace(row, value=n) if option else replace(row, bits=int(n))
        for row, n in zip(rows, [*bits, *values], strict=True)
    ]
    return Sweep(design, signal, baseline, tuple(rows), as_designed, option, published)
