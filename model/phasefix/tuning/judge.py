"""Whether formats meet a loss budget, by BER at every corner."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from phasefix.designs.design import Design
from phasefix.metrics.loss import measure_losses
from phasefix.metrics.metric import Comparison
from phasefix.metrics.results import Baseline, Loss
from phasefix.receiver.link import Link
from phasefix.simulation.executor import Executor
from phasefix.tuning.corners import Changes, Corner, describe

SCREENED_BUDGETS = 2  # a greater loss is not followed up


@dataclass(frozen=True)
class CornerLoss:
    """This is a design's loss at one operating corner. `bound_db` gives the figure that a budget limits.

    Attributes:
        corner: The keys that the corner changes, like `{"link.xpd_db": 25}`. It is empty for the design's own
            link.
        link: The link with those changes made.
        baseline: The floating-point `Baseline` on that link.
        loss: The `Loss` against that baseline.
    """

    corner: Changes
    link: Link
    baseline: Baseline
    loss: Loss

    def bound_db(self, margins: int = 1) -> float:
        """Gives the loss with a margin for the uncertainty of its measurement.

        A negative loss counts as zero, since rounding that happens to help on this link would not on another.

        Args:
            margins: How many times to add the upper half of the loss's 95% interval.

        Returns:
            The bound in dB. It is infinite at a floor, or if a margin is wanted and there is no interval.
        """
        loss_db, high_db = self.loss.loss_db, self.loss.loss_high_db
        if loss_db is None or (margins and high_db is None):
            return math.inf
        return max(loss_db, 0) + margins * ((high_db or 0) - loss_db)


@dataclass
class Judge:
    corners: Sequence[Corner]
    budget_db: float
    symbols: int | None
    executor: Executor
    _failures: list[int] = field(default_factory=list)  # corners by index, the latest first

    def measure(self, design: Design, seed: int, label: str) -> tuple[CornerLoss, ...]:
        """Measures the loss at each corner, on whole curves."""
        return tuple(self._at(corner, design, seed, label, None) for corner in self.corners)

    def screen(self, design: Design, seed: int, label: str, margins: int) -> tuple[CornerLoss, ...] | None:
        """Measures the loss only near the target, for the seed of the corners' baselines.

        It gives None if a failure cuts it short.
        """
        found = {}
        for index in dict.fromkeys([*self._failures, *range(len(self.corners))]):
            start_db = self.corners[index].baseline.snr_db
            span_db = start_db, start_db + SCREENED_BUDGETS * self.budget_db
            found[index] = there = self._at(self.corners[index], design, seed, label, span_db)
            if not self.passes([there], margins):
                self._failures.insert(0, index)
                if len(found) < len(self.corners) or there.loss.loss_db is None:
                    return None
        return tuple(found[index] for index in sorted(found))

    def _at(
        self, corner: Corner, design: Design, seed: int, label: str, span_db: tuple[float, float] | None
    ) -> CornerLoss:
        link = corner.design.link
        label += f", on {describe(corner.changes)}" if len(self.corners) > 1 else ""
        comparison = Comparison(corner.design, [design.on(link)], span_db=span_db)
        baseline, _, (loss,) = measure_losses(comparison, self.symbols, seed, self.executor, label)
        return CornerLoss(corner.changes, link, baseline, loss)

    def passes(self, losses: Sequence[CornerLoss], margins: int = 1) -> bool:
        return worst(losses, margins).bound_db(margins) <= self.budget_db


def worst(losses: Sequence[CornerLoss], margins: int = 1) -> CornerLoss:
    return max(losses, key=lambda found: found.bound_db(margins))
