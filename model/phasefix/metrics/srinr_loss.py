"""The SRINR loss of fixed-point cancellers against their float reading, on one stimulus."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phasefix.designs.design import Design, frames_for
from phasefix.engines.lanes import LANES
from phasefix.engines.ranges import total_saturations
from phasefix.metrics.intervals import mean_half_width
from phasefix.metrics.metric import Comparison, Losses, Measure, Metric
from phasefix.metrics.results import Baseline, Loss
from phasefix.receiver.tally import RESIDUAL_POWER, Tally
from phasefix.simulation.batch import Trial

Residuals = NDArray[np.float64]  # for each frame, the power of residual and noise over the wanted signal's


class SrinrMetric(Metric):
    """Measures how far a canceller's SRINR falls short of its float reading's, at the link's own SNR."""

    def frame_budget(self, design: Design, symbols: int | None) -> int:
        return LANES if symbols is None else frames_for(symbols, design)

    def losses(self, comparison: Comparison, measure: Measure, frames: int) -> Losses:
        design = comparison.design
        published = comparison.published
        snr_db = comparison.design.link.operating_snr_db
        floats = ({published.baseline_key: published} if published else {}) | comparison.baselines()
        trials = [Trial(other, True, snr_db) for other in floats.values()]
        trials += [Trial(candidate, False, snr_db) for candidate in comparison.candidates]
        tallies = measure(trials, frames, "Measuring the residual")
        exact = dict(zip(floats, map(_residuals, tallies), strict=False))

        def baseline(other: Design) -> Baseline:
            return Baseline(snr_db, (), srinr_db(exact[other.baseline_key]))

        def loss(candidate: Design, tally: Tally) -> Loss:
            fixed, ranges = _residuals(tally), tally.ranges
            own = shortfall_db(fixed, exact[candidate.baseline_key])
            total = shortfall_db(fixed, exact[published.baseline_key]) if published else (None, None, None)
            found = Loss(None, *own, None, total_saturations(ranges), ranges, (), *total)
            return replace(found, srinr_db=srinr_db(fixed))

        losses = list(map(loss, comparison.candidates, tallies[len(floats) :]))
        return baseline(design), baseline(published) if published else None, losses

    def label(self, design: Design) -> str:
        return "in SRINR"

    def describe(self, design: Design, baseline: Baseline, published: Baseline | None) -> list[str]:
        assert baseline.srinr_db is not None
        return [
            f"In floating point, the SRINR is {baseline.srinr_db:.2f} dB at an SNR of {baseline.snr_db:g} "
            f"dB: a rate of {rate_bits(baseline.srinr_db):.2f} bits a sample.",
            *["Total loss is against that."] * bool(published),
        ]


def _residuals(tally: Tally) -> Residuals:
    return np.asarray(tally.scores[RESIDUAL_POWER], np.float64)


def srinr_db(residuals: Residuals) -> float:
    return -10 * math.log10(residuals.mean())


def rate_bits(srinr_db: float) -> float:
    """Gives the bits a sample that the wanted signal can carry, taking the residual as Gaussian noise."""
    return math.log2(1 + 10 ** (srinr_db / 10))


def shortfall_db(residuals: Residuals, baseline: Residuals) -> tuple[float, float | None, float | None]:
    """Gives the loss of SRINR, with a 95% interval from the scatter between the paired frames.

    One frame bounds nothing.
    """
    loss_db = srinr_db(baseline) - srinr_db(residuals)
    if len(residuals) < 2:
        return loss_db, None, None
    pulls_db = 10 / math.log(10) * (residuals / residuals.mean() - baseline / baseline.mean())
    half_db = mean_half_width(pulls_db)
    return loss_db, loss_db - half_db, loss_db + half_db
