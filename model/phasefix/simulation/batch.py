"""The unit of work: scoring several trackers on one batch of frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from threading import Event
from typing import Any

import numpy as np

from phasefix.base.schema import DesignTable
from phasefix.datapath.format import Format
from phasefix.designs.design import Design
from phasefix.engines.ranges import Range
from phasefix.receiver.family import TunedCore
from phasefix.receiver.link import Link
from phasefix.receiver.tally import Tally


@dataclass(frozen=True)
class Trial:
    """Describes one reading of a design at one SNR. Unlike a graph, it can be sent to a cluster."""

    design: Design
    exact: bool  # the float reading
    snr_db: float
    settings: dict[str, float] | None = None  # if the tracker is to be tuned for something else
    records_ranges: bool = True  # if not, only the sum of a tally's saturations means anything

    def tuning(self) -> dict[str, float]:
        return self.settings or self.design.settings(self.snr_db)

    def identity(self) -> tuple[object, ...]:
        """Gives all that the trial's result depends on, apart from the frames."""
        link = self.design.link.model_dump(exclude={"snr_db", "target_ber"})
        options = self.design.options.model_dump()  # some act outside the core
        return (
            self.design.graph.digest,
            link,
            self.exact,
            self.snr_db,
            self.tuning(),
            options,
            self.records_ranges,
        )

    def core(self) -> TunedCore[Link, DesignTable]:
        design = self.design
        tuned = design.link, design.options, design.graph, self.tuning(), self.snr_db
        return TunedCore(*tuned, self.exact, self.records_ranges)


def run_batch(trials: Sequence[Trial], frames: range, seed: int, abandoned: Event) -> list[Tally]:
    """Runs trials that share a link on the same stimulus."""
    tallies: dict[int, Tally] = {}
    for family in dict.fromkeys(trial.design.family for trial in trials):  # of one link, but with other ports
        cores = {index: trial.core() for index, trial in enumerate(trials) if trial.design.family is family}
        tallies.update(
            zip(cores, family.score_batch([*cores.values()], seed, frames, abandoned), strict=False)
        )
    return [tallies[index] for index in sorted(tallies)]


def tally_to_json(tally: Tally) -> Any:
    ranges = [(r.quantiser, str(r.format), r.low, r.high, r.saturations) for r in tally.ranges]
    return {name: values.tolist() for name, values in tally.scores.items()}, ranges


def tally_from_json(stored: Any) -> Tally:
    scores, ranges = stored
    ranges = tuple(Range(name, Format.parse(fmt), *seen) for name, fmt, *seen in ranges)
    return Tally({name: np.array(values) for name, values in scores.items()}, ranges)
