"""The loss of fixed-point designs against their float reading, by BER or by SRINR."""

from collections.abc import Sequence

from phasefix.designs.design import Design
from phasefix.metrics.ber_loss import ber_frames, ber_losses
from phasefix.metrics.results import Baseline, Loss
from phasefix.metrics.srinr_loss import srinr_frames, srinr_losses
from phasefix.simulation.batch import Tally, Trial
from phasefix.simulation.executor import Executor


def measure_losses(
    candidates: Sequence[Design],
    published: Design | None,
    symbols: int | None,
    seed: int,
    executor: Executor,
    label: str = "",
    parent: Design | None = None,
    span_db: tuple[float, float] | None = None,
) -> tuple[Baseline, Baseline | None, list[Loss]]:
    """The float curves of the last candidate and of `rival`, and each candidate's losses, on one link.

    `label` is the stage to report progress under, if this is part of a longer job. `twin` is a design
    that differs from the candidates only in its formats: its float curve, which may be stored, is theirs.
    `span_db` spares the candidates their survey. It is where they should cross, and the highest SNR of
    interest; one that crosses above that looks like a floor.
    """
    design = parent or candidates[-1]
    design.link.check_fixed_point()
    frames = frame_budget(design, symbols)

    def measure(trials: Sequence[Trial], count: int, step: str) -> list[Tally]:
        return executor.tallies(trials, count, seed, label or step)

    if design.has_ber:
        return ber_losses(candidates, published, parent, measure, frames, span_db)
    return srinr_losses(candidates, published, parent, measure, frames)


def frame_budget(design: Design, symbols: int | None) -> int:
    return (ber_frames if design.has_ber else srinr_frames)(design, symbols)
