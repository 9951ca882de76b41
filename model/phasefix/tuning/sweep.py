"""Loss against word length, or against a whole-number option of the tracker."""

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
    design: Design
    signal: str | None
    baseline: Baseline
    rows: tuple[Loss, ...]  # one for each word length, or each value of the option
    as_designed: Loss  # with the design's own formats and options
    option: str | None = None
    # The paper's float EKF, for a MIMO or pipelined tracker. For another, with `option`, it is `baseline`.
    rival: Baseline | None = None


def sweep(
    design: Design,
    bits: Iterable[int] = (),
    *,
    signal: str | None = None,
    option: str | None = None,
    values: Iterable[int] = (),
    symbols: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    store: StorePath = None,
    progress: Progress = no_progress,
) -> Sweep:
    """The loss at `link.target_ber` with every quantiser, or only `signal`, at each of `bits`.

    For a canceller, it is the loss of SRINR on the design's link.

    Or give `option`, a key of the `tracker` table such as `loop_delay`, and its `values`.

    `symbols` is the budget of each SNR point near the target. By default it is enough for 10,000 errors,
    and for MIMO at least 8,192 frames. A canceller gets 128 frames.
    `scheduler` and `store` are as for `ber_curve`.
    """
    bits, values = [*map(int, bits)], [*map(int, values)]
    if (option is None) == bool(values) or (bits and values):
        raise PhasefixError("sweep either word lengths, or an option with a list of its values.")
    option = option and option.removeprefix("tracker.")
    candidates = [design.with_bits(n, signal) for n in bits] + [
        with_option(design, str(option), n) for n in values
    ]
    comparison = Comparison(
        design, [*candidates, design], published_design(design) or (design if option else None)
    )
    with Executor(workers, scheduler, store, progress) as executor:
        baseline, published, (*rows, as_designed) = measure_losses(comparison, symbols, seed, executor)
    rows = [
        replace(row, value=n) if option else replace(row, bits=n)
        for row, n in zip(rows, bits + values, strict=True)
    ]
    return Sweep(design, signal, baseline, tuple(rows), as_designed, option, published)
