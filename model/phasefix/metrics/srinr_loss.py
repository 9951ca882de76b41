"""The SRINR loss of fixed-point cancellers against their float reading, on one stimulus."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phasefix.designs.design import Design, frames_for
from phasefix.engines.lanes import LANES
from phasefix.engines.ranges import total_saturations
from phasefix.metrics.intervals import mean_half_width
from phasefix.metrics.results import Baseline, Loss, Measure
from phasefix.simulation.batch import Tally, Trial

Residuals = NDArray[np.float64]  # for each frame, the power of residual and noise over the wanted signal's


def srinr_losses(
    candidates: Sequence[Design],
    published: Design | None,
    parent: Design | None,
    measure: Measure,
    frames: int,
) -> tuple[Baseline, Baseline | None, list[Loss]]:
    design = parent or candidates[-1]
    snr_db = design.link.operating_snr_db
    floats = {
        other.options: other
        for other in [*([published] if published else []), *([parent] if parent else candidates)]
    }
    trials = [Trial(other, True, snr_db) for other in floats.values()]
    trials += [Trial(candidate, False, snr_db) for candidate in candidates]
    tallies = measure(trials, frames, "Measuring the residual")
    exact = {options: tally.frame_errors for options, tally in zip(floats, tallies, strict=False)}

    def baseline(other: Design) -> Baseline:
        return Baseline(snr_db, (), srinr_db(exact[other.options]))

    def loss(candidate: Design, tally: Tally) -> Loss:
        fixed, ranges = tally.frame_errors, tally.ranges
        own = shortfall_db(fixed, exact[candidate.options])
        found = Loss(None, *own, None, total_saturations(ranges), ranges, (), srinr_db=srinr_db(fixed))
        if published is None:
            return found
        total_db, low_db, high_db = shortfall_db(fixed, exact[published.options])
        return replace(found, total_loss_db=total_db, total_loss_low_db=low_db, total_loss_high_db=high_db)

    losses = list(map(loss, candidates, tallies[len(floats) :]))
    return baseline(design), baseline(published) if published else None, losses


def srinr_db(residuals: Residuals) -> float:
    return -10 * math.log10(residuals.mean())


def rate_bits(srinr_db: float) -> float:
    """Bits a sample that the wanted signal can carry, if the residual is taken as Gaussian noise."""
    return math.log2(1 + 10 ** (srinr_db / 10))


def shortfall_db(residuals: Residuals, baseline: Residuals) -> tuple[float, float | None, float | None]:
    """With a 95% interval from the scatter between the paired frames. One frame bounds nothing."""
    loss_db = srinr_db(baseline) - srinr_db(residuals)
    if len(residuals) < 2:
        return loss_db, None, None
    pulls_db = 10 / math.log(10) * (residuals / residuals.mean() - baseline / baseline.mean())
    half_db = mean_half_width(pulls_db)
    return loss_db, loss_db - half_db, loss_db + half_db


def srinr_frames(design: Design, symbols: int | None) -> int:
    return LANES if symbols is None else frames_for(symbols, design)
