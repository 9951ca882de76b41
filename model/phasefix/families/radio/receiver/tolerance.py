"""How far a pilot may miss. That follows the points' spacing, and where a coded modem works, the noise."""

import math
from dataclasses import dataclass

from phasefix.datapath.logic import all_of, any_of, larger, unless
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real, select, times
from phasefix.datapath.vectors import Vector
from phasefix.modulation.adaptive import AdaptiveSlicer
from phasefix.modulation.qam import GridQam
from phasefix.receiver.lock import outside

NARROWEST_SPACINGS, WIDEST_SPACINGS = 0.75, 1.5
WIDEST_PILOT_SHARE = 0.98  # of a pilot's distance from an axis, so that silence never passes
WORST_CELL_SHARE = 0.75  # of the mean square of errors that fill a decision cell evenly
# By the number of streams: twice the factor from the median of a pilot's worst part to 4.2 deviations.
TWICE_MEDIANS = {1: 8, 2: 6, 4: 5}
MEDIAN_WORD, LOWEST_MEDIAN, HIGHEST_MEDIAN = "fxp-u14/15 floor", 2.0**-9, 0.25
MEDIAN_SHIFT, DELAY = 5, 2  # each pilot moves the median by 2**-5 of itself, a few symbols later
TOLERANCE_BITS, MSE_BITS = 10, 20


@dataclass(frozen=True)
class Tolerance:
    miss: Real  # on either axis of the core's grid
    is_noisy: Real  # the noise sets the tolerance, so many decisions are wrong
    is_too_noisy: Real  # the pilots' errors would need more than the order allows
    worst_mse: Real


class PilotMedian:
    """Follows the median of the pilots' worst errors. Unlike a mean, it hardly notices a slip."""

    def __init__(self, dp: Datapath) -> None:
        self.value = dp.state("pilot_median", dp.structural(MEDIAN_WORD), LOWEST_MEDIAN)

    def learn(self, errors: Vector, counts: Real) -> None:
        dp, median = self.value.datapath, self.value
        is_beyond = any_of(*(outside(error, median) for error in errors))
        rises = dp.delay("median_rises", all_of(counts, is_beyond), DELAY)
        falls = dp.delay("median_falls", unless(is_beyond, counts), DELAY)
        rises, falls = all_of(rises, median < HIGHEST_MEDIAN), unless(median < LOWEST_MEDIAN, falls)
        step = dp.structural(MEDIAN_WORD)(median >> MEDIAN_SHIFT)
        dp.store(median, median + select(rises, step, select(falls, -step, 0)))


def tolerance(
    dp: Datapath, slicer: AdaptiveSlicer, tells_order: Real, median: Real, streams: int
) -> Tolerance:
    """Gives the limits for the order of the last symbol at which `tells_order` was 1."""
    order, highest = slicer.held("data_order", tells_order), slicer.highest
    least = dp.setting("least_tolerance", dp.q.tolerance)
    narrowest, widest = (
        larger(order.table(_spacings, highest, count, frac_bits=TOLERANCE_BITS, name=name), least)
        for name, count in (("narrowest", NARROWEST_SPACINGS), ("widest", WIDEST_SPACINGS))
    )
    wanted = dp.structural(f"fxp-u{TOLERANCE_BITS + 1}/{TOLERANCE_BITS} floor")(
        times(median, TWICE_MEDIANS[streams]) >> 1
    )
    is_too_noisy = widest < wanted
    allowed = dp.structural(f"fxp-u{TOLERANCE_BITS}/{TOLERANCE_BITS} wrap")(wanted)  # under 1 where it counts
    miss = dp.q.tolerance(select(is_too_noisy, widest, larger(allowed, narrowest)))
    worst_mse = order.table(_worst_mse, highest, frac_bits=MSE_BITS, name="worst_mse")
    shown = dp.delay("pilot_tolerance", miss, 1)
    dp.status("pilot_tolerance", shown)
    return Tolerance(
        shown,
        dp.delay("was_noisy", narrowest < wanted, 1),
        dp.delay("was_too_noisy", is_too_noisy, 1),
        worst_mse,
    )


def _spacings(highest: GridQam, count: float, qam: GridQam) -> float:
    return min(count * qam.least_distance, WIDEST_PILOT_SHARE * math.sqrt(0.5)) * highest.grid_scale


def _worst_mse(highest: GridQam, qam: GridQam) -> float:
    return WORST_CELL_SHARE * (qam.least_distance * highest.grid_scale) ** 2 / 6
