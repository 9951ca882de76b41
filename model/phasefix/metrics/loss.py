"""The metrics by name, and measuring a loss by whichever one a design's family names."""

from collections.abc import Sequence

from phasefix.designs.design import Design
from phasefix.metrics.ber_loss import BerMetric
from phasefix.metrics.coded_loss import CodedMetric
from phasefix.metrics.metric import Comparison, Losses, Metric
from phasefix.metrics.srinr_loss import SrinrMetric
from phasefix.receiver.link import BerLink
from phasefix.receiver.tally import Tally
from phasefix.simulation.batch import Trial
from phasefix.simulation.executor import Executor

METRICS: dict[str, Metric] = {"ber": BerMetric(), "gmi": CodedMetric(), "srinr": SrinrMetric()}


def metric_name(design: Design) -> str:
    return "gmi" if isinstance(design.link, BerLink) and design.link.coded_rate else design.family.metric


def metric_of(design: Design) -> Metric:
    return METRICS[metric_name(design)]


def measure_losses(
    comparison: Comparison, symbols: int | None, seed: int, executor: Executor, label: str = ""
) -> Losses:
    """Measures the losses by the design's own metric.

    `label` is the stage to report progress under, if this is part of a longer job.
    """
    design, metric = comparison.design, metric_of(comparison.design)
    design.link.check_fixed_point()

    def measure(trials: Sequence[Trial], count: int, step: str) -> list[Tally]:
        return executor.tallies(trials, count, seed, label or step)

    return metric.losses(comparison, measure, metric.frame_budget(design, symbols))
