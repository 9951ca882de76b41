"""The contract of a metric: how the scores of simulated frames become a loss in dB."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from phasefix.designs.design import Design
from phasefix.metrics.results import Baseline, Loss
from phasefix.receiver.tally import Tally
from phasefix.simulation.batch import Trial

Losses = tuple[Baseline, Baseline | None, list[Loss]]  # of the design, the published one and each candidate
Measure = Callable[[Sequence[Trial], int, str], list[Tally]]  # runs trials on so many frames, under a label


@dataclass(frozen=True)
class Comparison:
    """Holds designs on one link, whose fixed readings are to be compared with their float ones."""

    design: Design
    """Its float reading is the one that is reported, and serves every candidate with the same baseline."""
    candidates: Sequence[Design]
    published: Design | None = None
    """The design whose plain float reading a total loss is measured against."""
    span_db: tuple[float, float] | None = None
    """The SNRs between which the candidates should meet the target. A metric may search only there."""

    def baselines(self) -> dict[Hashable, Design]:
        """Gives each distinct baseline among the designs, under its `baseline_key`."""
        return {other.baseline_key: other.baseline() for other in (*self.candidates, self.design)}


class Metric(ABC):
    """Turns the scores of simulated frames into a loss.

    A family names its metric, and `metrics/loss.py` lists them all.
    """

    @abstractmethod
    def frame_budget(self, design: Design, symbols: int | None) -> int:
        """Gives the frames for each point of a measurement: enough for `symbols`, or else its own default."""

    @abstractmethod
    def losses(self, comparison: Comparison, measure: Measure, frames: int) -> Losses:
        """Measures the float readings, and each candidate's loss with its 95% interval."""

    @abstractmethod
    def label(self, design: Design) -> str:
        """Gives the words that follow a loss in a sentence, like "at BER 0.01"."""

    @abstractmethod
    def describe(self, design: Design, baseline: Baseline, published: Baseline | None) -> list[str]:
        """Says in whole sentences what the float readings achieve."""

    def json_fields(self, design: Design) -> dict[str, float]:
        """Gives any keys that the metric adds to a sweep's JSON."""
        return {}
